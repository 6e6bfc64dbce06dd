"""What terms along the path add to the multipoles at high k, in Limber's approximation.

They vary slowly with distance, so their power lies at mu = 0, and

    P_l(k) = (2l + 1) L_l(0) (pi / k) < s^2 C_L(s, s) >,   L = k s,
    C_L = int dx S(x) S'(x) / x^2.

S(x) is the weight of the matter at the distance x in the field seen at s, times the square root of
its spectrum at q = L / x. A prime marks the second sample, and the mean is over the product of the
two windows. Redshift errors put galaxies that are seen together at different distances, so that one
lenses the other: the cross term of lensing and density, which is otherwise of higher order, then
stays a fixed share of P_0. Under `angular_constraint: all`, S loses its polynomial trend in s.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import eval_legendre

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.cartesian.model import Taper, Window
from cobaya_hybrid.maths.quadrature import gauss_panels, gauss_rule
from cobaya_hybrid.physics.cosmology import Epochs, LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.population import Strand
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.redshifts import UnrelatedRedshifts
from cobaya_hybrid.physics.terms import Local, Path
from cobaya_hybrid.selection.radial import RadialSelection

_LENSES = gauss_panels(np.array([0, 0.02, 0.06, 0.18, 0.5, 1]), 5)
_TREND_NODES = 12


def _rule(
    strand: Strand, epochs: Epochs, radial: RadialSelection, s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The true places of a strand's objects that are seen at `s`, and their weights."""
    redshifts = strand.redshifts(epochs)
    true, chances = redshifts.rule(s, 19, reach=3.6, floor=0.02)
    chances = chances * strand.share_at(epochs, s)[:, None]
    if not radial.is_blind:
        return true, chances
    # The galaxies at all other distances enter with negative weights.
    shells, volume = radial.shells()
    others, counts = gauss_rule(shells, volume * radial.window(shells), _TREND_NODES)
    trend = radial.trend(others, counts, s).T * strand.share_at(epochs, others)
    if isinstance(redshifts, UnrelatedRedshifts):  # which have the same places
        return true, chances - np.outer(trend.sum(axis=1), redshifts.rule(s, 19)[1][0])
    places, weights = redshifts.rule(others, 7, reach=2.7, floor=0.02)
    weights = -(trend[..., None] * weights).reshape(s.size, -1)
    return np.hstack([true, np.tile(places.ravel(), (s.size, 1))]), np.hstack([chances, weights])


class Column:
    """The galaxies seen at each distance `s`. Fields have the axes (component, k, s, x)."""

    def __init__(
        self,
        theory: LinearTheory,
        field: Field,
        radial: RadialSelection,
        s: FloatArray,
        k: FloatArray,
    ) -> None:
        self.theory, self.size, self.degrees = theory, len(field.components), np.outer(k, s)
        rules = [_rule(strand, theory.epochs, radial, s) for strand in field.strands]
        places, self.chances = [true for true, _ in rules], np.hstack([x for _, x in rules])
        self.r = theory.along(np.hstack(places)).distance
        self.depth = self.r.max(axis=1, keepdims=True)
        self.pieces = field.joined_pieces(theory, places)

    def wavenumbers(self, x: FloatArray) -> FloatArray:
        return self.degrees[..., None] / x

    def galaxies(self) -> FloatArray:
        """S dx of the terms at the galaxy, at its true distances `r`."""
        q = self.wavenumbers(self.r)
        total, spectra = np.zeros((self.size, *q.shape)), (self.theory.amplitudes(q), q)
        for piece in self.pieces:
            if piece.plane_parallel and piece.operator == Local():
                total[piece.component] += self.chances * piece.profile * piece.spectrum(*spectra)
        return total

    def lenses(self, x: FloatArray) -> FloatArray:
        """S of the terms with an angular Laplacian, at the distances `x` with axes (s, x)."""
        q = self.wavenumbers(x)
        total, spectra = np.zeros((self.size, *q.shape)), (self.theory.amplitudes(q), q)
        behind = (self.r[:, None] > x[..., None]) * self.chances[:, None]
        for piece in self.pieces:
            if isinstance(piece.operator, Path) and piece.operator.transverse:
                line = self.theory.at_distance(np.minimum(x, self.depth))
                weight = piece.operator.kernel(line) * np.sum(behind * piece.profile[:, None], -1)
                total[piece.component] += weight * piece.spectrum(*spectra)
        return total * self.degrees[..., None] ** 2


def limber_templates(
    window: Window,
    product: Product,
    radials: Sequence[RadialSelection],
    k: FloatArray,
    taper: Taper = np.zeros_like,
) -> tuple[FloatArray, FloatArray]:
    """P_l of each of `product.pairs` as (template, l, k): all of it, and a part.

    That part is the cross term of lensing and density, with the power times 1 - `taper(q)`.
    """
    columns = [
        Column(*side, radial, window.distances, k)
        for side, radial in zip(product.sides(), radials, strict=False)
    ]
    weights = (window.weights * window.distances**2)[:, None]

    def summed(first: FloatArray, second: FloatArray, x: FloatArray) -> FloatArray:
        factors = np.array([np.ones_like(q := columns[0].wavenumbers(x)), 1 - taper(q)])
        return np.asarray(
            np.einsum("iksx,jksx,aksx->ijak", first, second, factors * weights / x**2)
        )

    depth = np.minimum(columns[0].depth, columns[-1].depth)
    x, dx = depth * _LENSES[0], depth * _LENSES[1]
    lenses = [column.lenses(x) for column in columns]
    lensed = [
        summed(near.galaxies(), far.lenses(near.r), near.r)
        for near, far in zip(columns, columns[::-1], strict=True)
    ]
    power = lensed[0] + lensed[-1].swapaxes(0, 1)
    power[:, :, 0] += summed(lenses[0] * dx, lenses[-1], x)[:, :, 0]
    ells = np.array(window.ells)[:, None]
    factor = (2 * ells + 1) * eval_legendre(ells, 0) * np.pi / k
    whole, part = (np.array([factor * power[i, j, a] for i, j in product.pairs]) for a in (0, 1))
    return whole, part
