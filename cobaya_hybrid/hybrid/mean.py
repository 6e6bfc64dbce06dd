"""The mean of the measured multipoles, with no plane-parallel approximation.

The estimator is a quadratic form in the field (Wen et al. 2024), so

    P_l(k) = (4 pi (2l + 1) / I) sum_a sum_L K[a, L] H^L[g_la(k s), j_a(k s)].

K couples the estimator's degree a to the matter field's L through the mask, H^L is the spherical
half's integral for a pair of radial functions, and g_la is `multipole_bessels`. All of these
functions lie in the span of a few dozen, so a cosmology needs H^L on those alone.
For a cross multipole, K holds both masks, and the two functions are the two samples'. Under
`angular_constraint: all`, each function first loses its polynomial trend in distance.

The sum gives the lowest bins, as a correction to the plane-parallel model. Both are taken with
the same taper on the matter field's short waves, for which that model is right. H^L has their
lensing. In higher bins the correction is Limber's lensing, and a rest that falls as P_0 / k^2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.constraint import Removal, bin_mean
from cobaya_hybrid.cartesian.limber import limber_templates
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.harmonics import degree_mixing
from cobaya_hybrid.maths.splines import degree_weights
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.product import Product, damped
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.radial import Cone
from cobaya_hybrid.spherical.kernels import RadialKernels

# Bins that end below this k R are exact. So is the first, unless it ends above the second.
PHASE, MAX_PHASE = 105.0, 300.0
# Matter waves are followed to this multiple of those bins' k R, and at least to the next q R; or
# to the last, for lenses or interlopers well in front. The taper starts at this share of that.
_WAVE_REACH, _LEAST_PHASE, _LENSING_PHASE, _TAPER_START = 3.0, 60.0, 400.0, 0.55
# Radial functions are dropped below this share of a wave's amplitude.
_NEGLIGIBLE = 3e-5
# Nodes in L are consecutive up to the first; then a step is at most this share of L, or this
# wavenumber, which resolves the acoustic oscillations.
_EVERY_DEGREE, _DEGREE_STEP, _WAVENUMBER_STEP = 12, 0.15, 0.01
_WAVES_AT_ONCE = 64


@dataclass(frozen=True)
class Coupling:
    """All that the exact mean needs of the footprints."""

    spectrum: FloatArray  # the product of the masks' harmonics, summed over m
    removal: Removal | None


def exact_bins(bins: Bins, radius: float) -> int:
    """How many of the first bins the exact sum gives."""
    phases = bins.edges[:, 1] * radius
    return max(int(np.count_nonzero(phases <= PHASE)), int(phases[0] <= MAX_PHASE))


def band_limited(
    low: float, high: float, k: float, order: int = 0
) -> tuple[FloatArray, FloatArray]:
    """Distances, and orthonormal columns on them that span all waves up to `k` (Slepian 1961).

    They also span the polynomials up to `order`.
    """
    half = k * (high - low) / 2
    x = -np.cos(np.linspace(0, np.pi, int(6 * half) + 48))
    phases = np.outer(x, np.linspace(0, half, int(2 * half) + 8))
    powers = x[:, None] ** np.arange(1, order + 1)
    vectors, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases), powers]), False)
    return low + (high - low) * (x + 1) / 2, vectors[:, sizes > _NEGLIGIBLE * sizes[0]]


def degree_nodes(resolved: int, highest: int, distance: float) -> IntArray:
    """Degrees L up to `highest` between which H^L is smooth, and sparser above `resolved`."""
    nodes = list(range(_EVERY_DEGREE + 1))
    while (last := nodes[-1]) < highest:
        step = min(_DEGREE_STEP * last, _WAVENUMBER_STEP * distance)
        nodes.append(last + max(2, round(step if last < resolved else 2 * _DEGREE_STEP * last)))
    return np.array(nodes)


class ExactBins:
    """The exact mean of the first `count` bins, from the matter waves under `taper`."""

    def __init__(self, coupling: Coupling, cones: Sequence[Cone], norm: float, bins: Bins) -> None:
        radials = [cone.radial for cone in cones]
        near, radius = min(each.r_max for each in radials), max(each.r_max for each in radials)
        self.count = exact_bins(bins, radius)
        k = bins.edges[self.count - 1, 1]
        kinds = [cone.population for cone in cones]
        is_near = any(each.magnification is not None or each.interlopers for each in kinds)
        q_max = max(_WAVE_REACH * k, (_LENSING_PHASE if is_near else _LEAST_PHASE) / radius)
        # Short of the kernels' limit, as the true distances may be longer than the fiducial ones.
        self._last_wave = 0.9 * q_max
        self.radials, order = radials, max(each.order for each in radials)
        s, vectors = band_limited(min(each.r_min for each in radials), radius, k, order)
        functions = CubicSpline(s, vectors.T, axis=1)
        trends = [vectors.T @ radial.spline_trend(s, k) @ vectors for radial in radials]
        rules = [(*radial.shells(k), radial.window) for radial in radials]
        distance = min(np.average(x, weights=volume * window(x)) for x, volume, window in rules)
        degrees = np.arange(int(k * near + 3 * np.cbrt(k * near)) + 6)
        top = min(cone.true_range[1] for cone in cones)
        nodes = degree_nodes(degrees.size, max(int(q_max * top), degrees.size), distance)
        self.kernels = RadialKernels([functions] * len(cones), cones, nodes, q_max)

        to_nodes = degree_weights(nodes, np.arange(nodes[-1] + 1))
        mixing = (degree_mixing(coupling.spectrum, degrees.size, len(to_nodes)) @ to_nodes).T
        removal, size = coupling.removal, vectors.shape[1]
        degrees = np.arange(max(degrees.size, removal.size if removal else 0))
        forms = np.zeros((len(ELLS), self.count, nodes.size, size**2), np.float32)
        (used,) = np.nonzero(bins.average[: self.count].any(axis=0))
        groups = np.array_split(bins.nodes[used], -(-used.size // _WAVES_AT_ONCE))
        waves = [multipole_bessels(ELLS, degrees, np.outer(each, s)) @ vectors for each in groups]
        table = np.concatenate(waves, axis=2)
        for index, average in enumerate(bins.average[: self.count, used]):
            weights, plain = average[average > 0], table[:, :, average > 0]
            fits = [plain @ trend for trend in trends]
            seen = [plain - fit * each.is_blind for fit, each in zip(fits, radials, strict=True)]
            direct = bin_mean(seen[0], seen[-1], weights).reshape(len(ELLS), degrees.size, -1)
            form = mixing @ direct[:, : mixing.shape[1]]
            if removal:
                seen, fits = ([each[:, : removal.size] for each in part] for part in (seen, fits))
                change = removal.change(seen, fits, weights)
                change = change.reshape(len(ELLS), removal.size, -1)
                form += degree_weights(nodes, np.arange(removal.size)).T @ change
            forms[:, index] = form * (4 * np.pi * (2 * np.array(ELLS) + 1) / norm)[:, None, None]
        self._forms = forms.reshape(len(ELLS) * self.count, -1)

    def taper(self, q: FloatArray) -> FloatArray:
        """A factor that is 1 up to well above the bins, and then a raised cosine in ln q."""
        place = np.clip(np.log(q / self._last_wave) / np.log(_TAPER_START), 0, 1)
        return np.asarray(np.sin(np.pi / 2 * place) ** 2)

    def templates(self, product: Product) -> FloatArray:
        """The exact P_l of each of `product.pairs`, with axes (template, l, bin)."""
        integrals = self.kernels.integrals(product, dtype=np.float32, taper=self.taper)
        values = integrals.reshape(len(integrals), -1) @ self._forms.T
        return np.asarray(values, float).reshape(len(integrals), len(ELLS), self.count)


class Mean:
    """The expected multipoles: the window's model, corrected by any `exact` bins."""

    def __init__(self, window: Window, bins: Bins, exact: ExactBins | None) -> None:
        self.window, self.exact, self._k = window, exact, bins.k
        self._split = window.angles.mu.size * window.k.size
        # Fingers of God barely touch the correction, so a typical direction serves.
        self._k_parallel_squared = bins.k**2 / 3

    def _decay(self, product: Product, count: int) -> FloatArray:
        """P_0 / k^2 of a usual bias in the bins after the first `count`, over the last of those."""
        fields = [Field(field.population.targets, ()).at(Tracer(2.0)) for field in product.fields]
        power = self.window.templates(Product(product.theories, fields))[0]
        shape = self.window.multipoles(power)[0] / self._k**2
        return np.asarray(shape[count:] / shape[count - 1])

    def templates(self, product: Product) -> FloatArray:
        """Rows for `product.pairs`, of the window's template and then each bin's correction."""
        window, exact = self.window, self.exact
        if exact is None:
            return window.templates(product)
        plain, tapered = np.split(window.templates(product, exact.taper), 2)
        low = exact.templates(product) - window.convolved(tapered)[..., : exact.count]
        decay, high = self._decay(product, exact.count), np.zeros(())
        if product.has_effects:
            whole, short = limber_templates(window, product, exact.radials, self._k, exact.taper)
            low += short[..., : exact.count]
            high = whole[..., exact.count :] - whole[..., exact.count - 1, None] * decay
        high = high + low[..., -1:] * decay
        return np.hstack([plain, np.concatenate([low, high], axis=-1).reshape(len(plain), -1)])

    def multipoles(self, summed: FloatArray, *tracers: Tracer) -> FloatArray:
        """The multipoles with axes (l, bin), from the weighted sum of the templates."""
        model = self.window.multipoles(summed[: self._split], *tracers)
        if self.exact is not None:
            correction = summed[self._split :].reshape(model.shape)
            model += damped(correction, tracers, self._k_parallel_squared)
        return model

    def predict(self, product: Product, *tracers: Tracer) -> FloatArray:
        """The multipoles at one point, with no templates to keep."""
        return self.multipoles(self.templates(product.at(*tracers))[0], *tracers)


def mean_of(
    window: Window, bins: Bins, coupling: Coupling, cones: Sequence[Cone], norm: float
) -> Mean:
    """The mean for samples whose selection functions are known."""
    if not exact_bins(bins, max(cone.radial.r_max for cone in cones)):
        return Mean(window, bins, None)
    return Mean(window, bins, ExactBins(coupling, cones, norm, bins))
