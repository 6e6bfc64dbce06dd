"""Radial functions times the galaxy field, as weights on the matter field along the line of sight.

A radial function f measures int ds s^2 nbar w f(s) Delta(s), where Delta is the observed
overdensity. Each term of Delta is a linear operator on the matter field's F(r), so this is
int dr S(r) F(r) for some source S. S is kept as its moments against a spline's basis functions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.maths.splines import SplineSpace
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.terms import Local, Operator, Path, Spectrum
from cobaya_hybrid.selection.radial import Cone

# From distances to the radial functions there, with axes (function, distance).
Functions = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Probes:
    """Radial functions as a quadrature over the galaxies' true redshifts."""

    places: list[FloatArray]  # the fiducial distances of those redshifts, for each strand
    counts: FloatArray  # s^2 nbar w f ds, with axes (function, all those places)
    slopes: FloatArray  # the same with the slope of the true counts in place of the counts
    top: float  # the greatest distance that they reach

    def depth(self, theory: LinearTheory) -> float:
        """The true distance of `top`."""
        return float(theory.along(np.array([self.top])).distance[0])


def probes_of(functions: Functions, cone: Cone, k: float) -> Probes:
    """The `functions` on a quadrature that resolves matter waves up to the wavenumber `k`."""
    radial = cone.radial
    s, volume = radial.shells(k)
    values = functions(s) * radial.weight(s)
    counts, slopes = values * (volume * radial.density(s)), values * radial.count_slopes(k)
    spreads = [each.spread(cone.epochs, s, radial.r_max, k) for each in cone.population.strands]
    return Probes(
        [each.true for each in spreads],
        np.hstack([counts @ each.chances for each in spreads]),
        np.hstack([slopes @ each.stretched + counts @ each.slopes for each in spreads]),
        cone.population.limits(cone.epochs, s[0], radial.r_max)[1],
    )


@dataclass(frozen=True)
class Source:
    """What one component draws from one spectrum, with axes (function, spline coefficient)."""

    component: int
    spectrum: Spectrum
    plain: FloatArray
    transverse: FloatArray | None  # multiplies L (L + 1)


def _moments(
    operator: Operator,
    weights: FloatArray,
    r: FloatArray,
    depth: float,
    spline: SplineSpace,
    theory: LinearTheory,
) -> FloatArray:
    """The moments of sum_i weights[:, i] operator[F](r_i), for F a spline in x = r / `depth`."""
    if isinstance(operator, Local):
        return spline.moments(weights, r / depth, operator.order) / depth**operator.order
    if isinstance(operator, Path):
        # Beside a deeper sample the spline outruns this one's theory, where nothing has weight.
        kernel = operator.kernel(
            theory.at_distance(np.minimum(depth * spline.points, 1.03 * r.max()))
        )
        return spline.of_product(spline.moments(weights, r / depth, -1), depth * kernel)
    return spline.moments(weights.sum(axis=1, keepdims=True), np.zeros(1))


def field_sources(
    probes: Probes, field: Field, theory: LinearTheory, spline: SplineSpace, depth: float
) -> list[Source]:
    """The sources on a `spline` in x = r / `depth`."""
    r = theory.along(np.concatenate(probes.places)).distance
    sums: dict[tuple[int, Spectrum], dict[bool, FloatArray]] = {}
    for piece in field.joined_pieces(theory, probes.places):
        weights = probes.counts * piece.profile
        if piece.slope_profile.any():
            weights += probes.slopes * piece.slope_profile
        moments = _moments(piece.operator, weights, r, depth, spline, theory)
        parts = sums.setdefault((piece.component, piece.spectrum), {False: np.zeros_like(moments)})
        is_transverse = isinstance(piece.operator, Path) and piece.operator.transverse
        parts[is_transverse] = parts.get(is_transverse, 0) + moments
    return [Source(*key, parts[False], parts.get(True)) for key, parts in sums.items()]
