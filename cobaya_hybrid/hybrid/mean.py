"""The mean of the measured multipoles, with no plane-parallel approximation.

The estimator is a quadratic form in the field (Wen et al. 2024), so

    P_l(k) = (4 pi (2l + 1) / I) sum_a sum_L K[a, L] H^L[g_la(k s), j_a(k s)].

K couples the estimator's degree a to the matter field's L through the mask, H^L is the spherical
half's integral for a pair of radial functions, and g_la is `multipole_bessels`. All of these
functions lie in the span of a few dozen, so a cosmology needs H^L on those alone.

The sum gives the lowest bins, as a correction to the plane-parallel model. Both are taken with
the same taper on the matter field's short waves, for which it and Limber's lensing are right. In
higher bins the correction is Limber's lensing, and a rest that falls as P_0 / k^2.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.constraint import Removal, bin_mean
from cobaya_hybrid.cartesian.limber import limber_templates
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.maths.splines import degree_weights
from cobaya_hybrid.physics.cosmology import Epochs, LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Population, Tracer
from cobaya_hybrid.spherical.kernels import RadialKernels
from cobaya_hybrid.survey.radial import RadialSelection

# Bins that end below this k R are exact. So is the first, unless it ends above the second.
PHASE, MAX_PHASE = 105.0, 300.0
# Matter waves are followed to this multiple of those bins' k R, and at least to the next q R; or
# to the last, for lenses well in front of the galaxies. The taper starts at this share of that.
_WAVE_REACH, _LEAST_PHASE, _LENSING_PHASE, _TAPER_START = 3.0, 60.0, 400.0, 0.55
# Radial functions are dropped below this share of a wave's amplitude.
_NEGLIGIBLE = 3e-5
# Nodes in L are consecutive up to the first; then a step is at most this share of L, or this
# wavenumber, which resolves the acoustic oscillations.
_EVERY_DEGREE, _DEGREE_STEP, _WAVENUMBER_STEP = 12, 0.15, 0.01


@dataclass(frozen=True)
class Coupling:
    """All that the exact mean needs of the footprint."""

    spectrum: FloatArray  # the mask's squared harmonics, summed over m
    removal: Removal | None

    def matrix(self, rows: int, columns: int) -> FloatArray:
        """K[a, L] = sum_mM M[am, LM]^2 = (2a + 1)(2L + 1) / (8 pi) int dmu xi(mu) L_a L_L.

        xi is the Legendre series of `spectrum` (Hivon et al. 2002).
        """
        spectrum = self.spectrum[: rows + columns]
        mu, weights = gauss_panels(np.array([-1, 1]), rows + columns)
        table = np.polynomial.legendre.legvander(mu, rows + columns - 1)
        xi = table[:, : spectrum.size] @ spectrum
        table *= 2 * np.arange(rows + columns) + 1
        return np.asarray((table[:, :rows].T * (weights * xi)) @ table[:, :columns] / (8 * np.pi))


def exact_bins(bins: Bins, radius: float) -> int:
    """How many of the first bins the exact sum gives."""
    phases = bins.edges[:, 1] * radius
    return max(int(np.count_nonzero(phases <= PHASE)), int(phases[0] <= MAX_PHASE))


def _band_limited(low: float, high: float, k: float) -> tuple[FloatArray, FloatArray]:
    """Distances, and orthonormal columns on them that span all waves up to `k` (Slepian 1961)."""
    half = k * (high - low) / 2
    x = -np.cos(np.linspace(0, np.pi, int(6 * half) + 48))
    phases = np.outer(x, np.linspace(0, half, int(2 * half) + 8))
    vectors, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), False)
    return low + (high - low) * (x + 1) / 2, vectors[:, sizes > _NEGLIGIBLE * sizes[0]]


def _degree_nodes(resolved: int, highest: int, distance: float) -> IntArray:
    nodes = list(range(_EVERY_DEGREE + 1))
    while (last := nodes[-1]) < highest:
        step = min(_DEGREE_STEP * last, _WAVENUMBER_STEP * distance)
        nodes.append(last + max(2, round(step if last < resolved else 2 * _DEGREE_STEP * last)))
    return np.array(nodes)


class ExactBins:
    """The exact mean of the first `count` bins, from the matter waves under `taper`."""

    def __init__(
        self,
        coupling: Coupling,
        radial: RadialSelection,
        norm: float,
        bins: Bins,
        epochs: Epochs,
        population: Population,
    ) -> None:
        self.count = exact_bins(bins, radial.r_max)
        k = bins.edges[self.count - 1, 1]
        least = _LEAST_PHASE if population.magnification is None else _LENSING_PHASE
        phase = max(_WAVE_REACH * k * radial.r_max, least)
        # Short of the kernels' limit, as the true distances may be longer than the fiducial ones.
        self._last_wave = 0.9 * phase / radial.r_max
        s, vectors = _band_limited(radial.r_min, radial.r_max, k)
        functions = CubicSpline(s, vectors.T, axis=1)
        shells, volume = radial.shells(k)
        counts = volume * radial.window(shells)
        degrees = np.arange(int(k * radial.r_max + 3 * np.cbrt(k * radial.r_max)) + 6)
        top = population.true_range(epochs, radial.r_min, radial.r_max)[1]
        nodes = _degree_nodes(
            degrees.size, int(phase * top / radial.r_max), np.average(shells, weights=counts)
        )
        self.kernels = RadialKernels(functions, radial, epochs, population, nodes, phase)

        to_nodes = degree_weights(nodes, np.arange(nodes[-1] + 1))
        mixing = (coupling.matrix(degrees.size, len(to_nodes)) @ to_nodes).T
        means, constant = functions(shells) @ counts / counts.sum(), vectors.sum(axis=0)
        removal, size = coupling.removal, vectors.shape[1]
        degrees = np.arange(max(degrees.size, removal.size if removal else 0))
        forms = np.zeros((len(ELLS), self.count, nodes.size, size**2), np.float32)
        for index in range(self.count):
            inside = bins.average[index] > 0
            weights = bins.average[index, inside]
            plain = multipole_bessels(ELLS, degrees, np.outer(bins.nodes[inside], s)) @ vectors
            direct = bin_mean(plain, plain, weights).reshape(len(ELLS), degrees.size, -1)
            form = mixing @ direct[:, : mixing.shape[1]]
            if removal:
                plain = plain[:, : removal.size]
                change = removal.change(plain, (plain @ means)[..., None] * constant, weights)
                change = change.reshape(len(ELLS), removal.size, -1)
                form += degree_weights(nodes, np.arange(removal.size)).T @ change
            forms[:, index] = form * (4 * np.pi * (2 * np.array(ELLS) + 1) / norm)[:, None, None]
        self._forms = forms.reshape(len(ELLS) * self.count, -1)

    def taper(self, q: FloatArray) -> FloatArray:
        """1 up to well above the bins, and a raised cosine in ln q from there to 0."""
        place = np.clip(np.log(q / self._last_wave) / np.log(_TAPER_START), 0, 1)
        return np.asarray(np.sin(np.pi / 2 * place) ** 2)

    def remainder(self, q: FloatArray) -> FloatArray:
        return 1 - self.taper(q)

    def templates(self, theory: LinearTheory, field: Field) -> FloatArray:
        """For each of `field.pairs`, with axes (template, l, bin)."""
        integrals = self.kernels.integrals(theory, field, dtype=np.float32, taper=self.taper)
        values = integrals.reshape(len(integrals), -1) @ self._forms.T
        return np.asarray(values, float).reshape(len(integrals), len(ELLS), self.count)


class Mean:
    """The expected multipoles: the window's model, corrected by any `exact` bins."""

    def __init__(self, window: Window, bins: Bins, exact: ExactBins | None) -> None:
        self.window, self.exact, self._k = window, exact, bins.k
        self._split = window.angles.mu.size * window.k.size
        # Fingers of God barely touch the correction, so a typical direction serves.
        self._k_parallel_squared = bins.k**2 / 3

    def templates(self, theory: LinearTheory, field: Field) -> FloatArray:
        """For each of `field.pairs`: the window's template, and then the correction to each bin."""
        window, exact = self.window, self.exact
        plain = window.templates(theory, field)
        if exact is None:
            return plain
        tapered = np.array([*map(window.multipoles, window.templates(theory, field, exact.taper))])
        low = exact.templates(theory, field) - tapered[..., : exact.count]
        if field.effects:
            low += limber_templates(window, theory, field, self._k[: exact.count], exact.remainder)
        shape = window.predict(theory, field.population, Tracer(2.0))[0] / self._k**2
        decay = shape[exact.count :] / shape[exact.count - 1]
        high = low[..., -1:] * decay
        if field.effects and decay.size:
            lasting = limber_templates(window, theory, field, self._k[exact.count - 1 :])
            high += lasting[..., 1:] - lasting[..., :1] * decay
        return np.hstack([plain, np.concatenate([low, high], axis=-1).reshape(len(plain), -1)])

    def multipoles(self, summed: FloatArray, tracer: Tracer) -> FloatArray:
        """Axes (l, bin), from the weighted sum of the templates."""
        model = self.window.multipoles(summed[: self._split], tracer)
        if self.exact is not None:
            correction = summed[self._split :].reshape(model.shape)
            if tracer.sigma_v:
                correction = correction * tracer.damping(self._k_parallel_squared) ** 2
            model += correction
        return model

    def predict(self, theory: LinearTheory, field: Field, tracer: Tracer) -> FloatArray:
        """`multipoles` at one point, with no templates to keep."""
        return self.multipoles(self.templates(theory, field.at(tracer))[0], tracer)


def mean_of(
    window: Window,
    bins: Bins,
    coupling: Coupling,
    radial: RadialSelection,
    norm: float,
    epochs: Epochs,
    population: Population,
) -> Mean:
    """For a survey whose selection function is known."""
    if not exact_bins(bins, radial.r_max):
        return Mean(window, bins, None)
    return Mean(window, bins, ExactBins(coupling, radial, norm, bins, epochs, population))
