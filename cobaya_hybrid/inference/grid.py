"""Posteriors of f_NL and b1 on a grid, for many catalogues at once, at the fiducial cosmology."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.optimize import minimize

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.fisher import fisher_errors
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.maths.quadrature import chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import Measurement

PARAMETERS = ("fnl", "b1")
# The likelihoods' default priors, and the grid's reach in Fisher errors.
_PRIORS = {"fnl": (-1000.0, 1000.0), "b1": (0.1, 10.0)}
_REACH = -9.0, 11.7
# The percentiles of a median and its central 68% interval.
LEVELS = 0.158655, 0.5, 0.841345
# ln L is smooth, so splines refine the grid by this factor.
_REFINEMENT = 4


@dataclass(frozen=True)
class Marginal:
    """One parameter's posterior for each catalogue, not normalised."""

    x: FloatArray
    density: FloatArray  # axes (x, catalogue)

    def quantiles(self, levels: Sequence[float]) -> FloatArray:
        """With axes (level, catalogue)."""
        totals = cumulative_trapezoid(self.density, axis=0, initial=0)
        return np.transpose([np.interp(levels, total / total[-1], self.x) for total in totals.T])

    def mass_above(self, value: float) -> FloatArray:
        """The probability in the smallest region of highest density that holds `value`."""
        spline = CubicSpline(self.x, self.density)
        fine = spline(np.linspace(self.x[0], self.x[-1], 8 * self.x.size))
        return np.asarray(np.sum(fine * (fine > spline(value)), axis=0) / fine.sum(axis=0))


@dataclass(frozen=True)
class PosteriorGrid:
    """Flat priors over the grid."""

    fnl: FloatArray
    b1: FloatArray
    loglike: FloatArray  # axes (fnl, b1, catalogue)

    def averaged(self) -> "PosteriorGrid":
        """The mean of ln L over the catalogues, as the paper shows it."""
        return replace(self, loglike=self.loglike.mean(axis=-1, keepdims=True))

    def refined(self) -> "PosteriorGrid":
        axes = [
            np.linspace(x[0], x[-1], _REFINEMENT * (x.size - 1) + 1) for x in (self.fnl, self.b1)
        ]
        loglike = CubicSpline(self.fnl, self.loglike, axis=0)(axes[0])
        return PosteriorGrid(axes[0], axes[1], CubicSpline(self.b1, loglike, axis=1)(axes[1]))

    @property
    def density(self) -> FloatArray:
        return np.asarray(np.exp(self.loglike - self.loglike.max(axis=(0, 1))))

    def peak(self, fnl: float, b1: float) -> FloatArray:
        """The first catalogue's maximum of ln L that is nearest to this point."""
        surface = RectBivariateSpline(self.fnl, self.b1, -self.loglike[..., 0], kx=5, ky=5)
        steps = np.array([self.fnl[1] - self.fnl[0], self.b1[1] - self.b1[0]])
        start = np.array([fnl, b1])
        best = minimize(lambda x: surface.ev(*(start + x * steps)).item(), np.zeros(2), tol=1e-4)
        return np.asarray(start + best.x * steps)

    def marginals(self) -> tuple[Marginal, Marginal]:
        """Of f_NL and of b1."""
        sums = []
        for start in range(0, self.loglike.shape[-1], 50):
            fine = replace(self, loglike=self.loglike[..., start : start + 50]).refined()
            density = fine.density
            sums.append((density.sum(axis=1), density.sum(axis=0)))
        fnl, b1 = (np.hstack(parts) for parts in zip(*sums, strict=True))
        return Marginal(fine.fnl, fnl), Marginal(fine.b1, b1)


def scores(fit: Fit, measurements: Sequence[Measurement], tracers: Sequence[Tracer]) -> FloatArray:
    """ln L with axes (spherical or Cartesian half, tracer, catalogue).

    Catalogues share each factorisation. Their noise levels differ slightly, so ln L is
    interpolated between three levels.
    """
    data, noise = fit.observe(measurements), np.array([each.noise for each in measurements])
    levels, weights = noise[:1], np.ones((noise.size, 1))
    if np.ptp(noise) > 0:
        span = noise.min(), noise.max(), 3
        levels, weights = chebyshev_nodes(*span), chebyshev_weights(*span, noise)
    result = np.zeros((2, len(tracers), noise.size))
    for level, weight in zip(levels, weights.T, strict=True):
        at_level = replace(data, noise=level)
        for index, tracer in enumerate(tracers):
            halves = fit.evaluate(fit.fiducial, tracer, at_level)
            result[0, index] += weight * halves.spherical
            result[1, index] += weight * halves.cartesian
    return result


def _on_grid(
    fit: Fit, truth: dict[str, float], points: int, loglike: Callable[[list[Tracer]], FloatArray]
) -> PosteriorGrid:
    """The grid spans the default priors, or as much of them as the posteriors can reach."""
    errors, axes = fisher_errors(fit, truth, PARAMETERS), []
    for name in PARAMETERS:
        low, high = np.clip(truth[name] + errors[name] * np.array(_REACH), *_PRIORS[name])
        axes.append(np.linspace(low, high, points))
    tracers = [Tracer.universal(**truth | {"fnl": x, "b1": y}) for x, y in product(*axes)]
    return PosteriorGrid(axes[0], axes[1], loglike(tracers).reshape(points, points, -1))


def fit_mocks(fit: Fit, mocks: Sequence[Measurement], truth: dict[str, float]) -> PosteriorGrid:
    return _on_grid(fit, truth, 45, lambda tracers: scores(fit, mocks, tracers).sum(axis=0))


def expected_posterior(fit: Fit, truth: dict[str, float]) -> PosteriorGrid:
    """Of the Asimov data."""
    data = fit.expect(Tracer.universal(**truth))

    def loglike(tracers: list[Tracer]) -> FloatArray:
        return np.array([fit.evaluate(fit.fiducial, tracer, data).loglike for tracer in tracers])

    return _on_grid(fit, truth, 25, loglike)
