"""Posteriors of f_NL and one sample's b1 on a grid, for many catalogues at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.optimize import minimize

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.fisher import Point, fisher_errors
from cobaya_hybrid.inference.fit import Fit, Observation, Tracers
from cobaya_hybrid.maths.quadrature import chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.storage.dataset import Reading

# The likelihoods' default priors, and the grid's reach in Fisher errors.
PRIORS = {"fnl": (-1000.0, 1000.0), "b1": (0.1, 10.0)}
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

    def peak(self, *point: float) -> FloatArray:
        """The first catalogue's maximum of ln L that is nearest to this point."""
        surface = RectBivariateSpline(self.fnl, self.b1, -self.loglike[..., 0], kx=5, ky=5)
        steps = np.array([self.fnl[1] - self.fnl[0], self.b1[1] - self.b1[0]])
        start = np.array(point)
        best = minimize(lambda x: surface.ev(*(start + x * steps)).item(), np.zeros(2), tol=1e-4)
        return np.asarray(start + best.x * steps)

    def marginals(self) -> tuple[Marginal, ...]:
        """Of f_NL and of b1."""
        sums = []
        for start in range(0, self.loglike.shape[-1], 50):
            fine = replace(self, loglike=self.loglike[..., start : start + 50]).refined()
            density = fine.density
            sums.append((density.sum(axis=1), density.sum(axis=0)))
        fnl, b1 = (np.hstack(parts) for parts in zip(*sums, strict=True))
        return Marginal(fine.fnl, fnl), Marginal(fine.b1, b1)


def scores(
    fit: Fit,
    readings: Sequence[Reading],
    points: Sequence[Tracers],
    data: Observation | None = None,
) -> FloatArray:
    """ln L at the fiducial cosmology, with axes (spherical or Cartesian half, point, catalogue).

    Catalogues share each factorisation. Their noise levels differ slightly, so ln L is
    interpolated between three levels for each sample. `data` is their observation, if it is known.
    """
    data, middle, changes = data or fit.observe(readings), {}, []
    for name in fit.fields:
        noise = np.array([each[name,].noise for each in readings])
        middle[name] = float(noise.min() + noise.max()) / 2
        if np.ptp(noise) > 0:
            span = noise.min(), noise.max(), 3
            levels, weights = chebyshev_nodes(*span), chebyshev_weights(*span, noise).T
            changes += [({name: levels[end]}, weights[end]) for end in (0, 2)]
    changes.append(({}, np.ones(len(readings)) - sum(weight for _, weight in changes)))
    result = np.zeros((2, len(points), len(readings)))
    for change, weight in changes:
        at_level = replace(data, noises=middle | change)
        for index, point in enumerate(points):
            halves = fit.evaluate(fit.fiducial, point, at_level)
            result[0, index] += weight * halves.spherical
            result[1, index] += weight * halves.cartesian
    return result


def grid_axis(kind: str, truth: float, error: float, points: int) -> FloatArray:
    """The default prior of `fnl` or of `b1`, or as much of it as the posteriors can reach."""
    low, high = np.clip(truth + error * np.array(_REACH), *PRIORS[kind])
    return np.linspace(low, high, points)


def _on_grid(
    fit: Fit, truth: Point, size: int, loglike: Callable[[Sequence[Tracers]], FloatArray]
) -> PosteriorGrid:
    errors = fisher_errors(fit, truth, names := fit.parameters())
    fnl, b1 = (
        grid_axis(kind, truth[n], errors[n], size) for kind, n in zip(PRIORS, names, strict=True)
    )
    points = [fit.tracers({**truth, names[0]: x, names[1]: y}) for x, y in product(fnl, b1)]
    return PosteriorGrid(fnl, b1, loglike(points).reshape(size, size, -1))


def fit_mocks(fit: Fit, mocks: Sequence[Reading], truth: Point) -> PosteriorGrid:
    return _on_grid(fit, truth, 45, lambda points: scores(fit, mocks, points).sum(axis=0))


def expected_posterior(fit: Fit, truth: Point) -> PosteriorGrid:
    """Of the Asimov data."""
    data = fit.expect(fit.tracers(truth))

    def loglike(points: Sequence[Tracers]) -> FloatArray:
        return np.array([fit.evaluate(fit.fiducial, point, data).loglike for point in points])

    return _on_grid(fit, truth, 25, loglike)
