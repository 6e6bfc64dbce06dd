"""Posteriors of f_NL and several samples' biases, for many catalogues at once.

A grid would need too many points. But at a given f_NL the biases are close to normal. So f_NL keeps
its grid, and ln L is expanded to second order in the biases about the catalogues' mean best fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.fisher import Point, fisher_covariance
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.grid import PRIORS, Marginal, grid_axis, scores
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.keys import own_name
from cobaya_hybrid.physics.field import OFFSETS
from cobaya_hybrid.storage.dataset import Dataset, Reading

_POINTS, _FINE_POINTS, _NEWTON_STEPS = 31, 241, 6
# A posterior has ended below this share of its peak. A grid may move this often to hold it.
_FADED, _SEARCHES = 1e-3, 8
_STEP, _LONGEST_MOVE = 0.5, 3.0  # in standard deviations at a fixed f_NL


@dataclass(frozen=True)
class PosteriorRidge:
    """Flat priors. The first axis runs over `fnl`, and any last one over the catalogues."""

    fnl: FloatArray
    centre: FloatArray  # of the biases
    covariance: FloatArray  # of the biases, from the catalogues' mean curvature
    value: FloatArray  # ln L at the centre
    slope: FloatArray  # and its gradient

    def averaged(self) -> "PosteriorRidge":
        value, slope = (each.mean(axis=-1, keepdims=True) for each in (self.value, self.slope))
        return replace(self, value=value, slope=slope)

    def _refined(self) -> list[FloatArray]:
        """f_NL, and there the best biases, their log variances, the best ln L and ln(volume)."""
        fine, move = (
            np.linspace(self.fnl[0], self.fnl[-1], _FINE_POINTS),
            self.covariance @ self.slope,
        )
        parts = (
            self.centre[..., None] + move,
            np.log(self.covariance.diagonal(0, 1, 2)),
            self.value + np.sum(move * self.slope, axis=1) / 2,
            np.linalg.slogdet(self.covariance)[1][:, None] / 2,
        )
        return [fine, *(CubicSpline(self.fnl, part)(fine) for part in parts)]

    def peak(self, *start: float) -> FloatArray:
        """The first catalogue's maximum of ln L, which needs no `start`."""
        fnl, biases, _, best, _ = self._refined()
        near = np.clip(best[:, 0].argmax(), 1, fnl.size - 2) + np.arange(-1, 2)
        curvature, slope, _ = np.polyfit(fnl[near], best[near, 0], 2)
        top = np.clip(-slope / (2 * curvature), *fnl[near[[0, -1]]])
        return np.append(top, CubicSpline(fnl, biases[..., 0])(top))

    def fnl_marginal(self) -> Marginal:
        fnl, _, _, best, volume = self._refined()
        return Marginal(fnl, np.exp(best + volume - (best + volume).max(axis=0)))

    def holds_first(self) -> bool:
        """Whether the first catalogue's posterior lies where the expansions describe it."""
        marginal, slope = self.fnl_marginal(), self.slope[..., :1]
        density, moves = marginal.density[:, 0], np.sum(slope * (self.covariance @ slope), (1, 2))
        has_ended = (density[[0, -1]] < _FADED) | (self.fnl[[0, -1]] == PRIORS["fnl"])
        move = np.interp(marginal.x[density.argmax()], self.fnl, moves)
        return bool(has_ended.all() and move < _LONGEST_MOVE**2 + self.centre.shape[1])

    def marginals(self) -> tuple[Marginal, ...]:
        """Of f_NL and of each bias."""
        result, (biases, variances) = [self.fnl_marginal()], self._refined()[1:3]
        density, likely = result[0].density, result[0].density > 1e-5
        for means, sigma in zip(
            biases.swapaxes(0, 1), np.exp(variances.T / 2)[..., None], strict=True
        ):
            low, high = (means - 5 * sigma)[likely].min(), (means + 5 * sigma)[likely].max()
            x = np.linspace(low, high, _FINE_POINTS)
            sums = [
                np.sum(density / sigma * np.exp(-(((b - means) / sigma) ** 2) / 2), 0) for b in x
            ]
            result.append(Marginal(x, np.array(sums)))
        return tuple(result)


def _expansion(loglike: Callable[[FloatArray], FloatArray], size: int) -> tuple[FloatArray, ...]:
    """The value and gradient at 0 for each catalogue, and minus the mean second derivatives."""
    steps, pairs = _STEP * np.eye(size), list(combinations(range(size), 2))
    corners = [sign * (steps[i] + steps[j]) for i, j in pairs for sign in (1, -1)]
    values = loglike(np.vstack([np.zeros(size), steps, -steps, *corners]))
    ahead, behind, rest = np.split(values[1:], [size, 2 * size])
    drops = np.mean(2 * values[0] - ahead - behind, axis=1)
    curvature = np.diag(drops)
    for (i, j), both in zip(pairs, rest.reshape(len(pairs), 2 * rest.shape[1]), strict=True):
        curvature[i, j] = curvature[j, i] = values[0].mean() - both.mean() - drops[[i, j]].mean()
    return values[0], (ahead - behind) / (2 * _STEP), curvature / _STEP**2


def fit_ridge(fit: Fit, mocks: Sequence[Reading], truth: Point) -> PosteriorRidge:
    names = fit.parameters()
    covariance, data = fisher_covariance(fit, truth, names), fit.observe(mocks)
    fnl = grid_axis("fnl", truth["fnl"], np.sqrt(covariance[0, 0]), _POINTS)
    drift = covariance[0, 1:] / covariance[0, 0]
    start = np.linalg.cholesky(covariance[1:, 1:] - np.outer(drift, covariance[0, 1:]))

    def climbed(value: float, centre: FloatArray, axes: FloatArray) -> tuple[FloatArray, ...]:
        def loglike(offsets: FloatArray) -> FloatArray:
            points = [
                dict(zip(names, [value, *each], strict=True)) for each in centre + offsets @ axes.T
            ]
            tracers = [fit.tracers({**truth, **point}) for point in points]
            return np.asarray(scores(fit, mocks, tracers, data).sum(axis=0))

        for remaining in range(_NEWTON_STEPS, -1, -1):
            top, slope, curvature = _expansion(loglike, centre.size)
            sizes, directions = np.linalg.eigh(curvature)
            # Far from the truth, ln L need not have a peak.
            root = directions / np.sqrt(np.maximum(sizes, 0.1))
            move = np.clip(root.T @ slope.mean(axis=1), -_LONGEST_MOVE, _LONGEST_MOVE)
            ahead = centre + axes @ root @ move
            is_settled = np.abs(move).max() < _STEP and np.all((sizes > 0.5) & (sizes < 2))
            if is_settled or not remaining:
                break
            centre, axes = ahead, axes @ root
        return centre, axes @ root, top, np.linalg.solve(axes.T, slope), ahead

    rows, middle = {}, int(np.abs(fnl - truth["fnl"]).argmin())
    for walk in (range(middle, fnl.size), range(middle - 1, -1, -1)):
        last, centre, axes = truth["fnl"], np.array([truth[name] for name in names[1:]]), start
        for index in walk:
            rows[index] = climbed(fnl[index], centre + drift * (fnl[index] - last), axes)
            last, (_, axes, *_, centre) = fnl[index], rows[index]
    centres, roots, values, slopes, _ = map(
        np.array, zip(*map(rows.__getitem__, range(fnl.size)), strict=True)
    )
    return PosteriorRidge(fnl, centres, roots @ roots.swapaxes(1, 2), values, slopes)


def usual_fit(data: Dataset, kind: str, options: FitOptions) -> Fit:
    """For f_NL and the biases alone, which need fewer templates."""
    fit, held = Fit(data, kind, options), {"f_scale": 1.0, **dict.fromkeys(OFFSETS, 0.0)}
    fit.fields = fit.fixing(dict.fromkeys(fit.fields, held))
    return fit


def usual_point(data: Dataset) -> dict[str, float]:
    """f_NL = 0, with each sample's fiducial bias and p."""
    point = {"fnl": 0.0}
    for name, tracer in data.fiducial_tracers.items():
        keys = data.survey["samples"][name] if name else data.survey
        point |= {own_name(name, "b1"): tracer.b1, own_name(name, "p_png"): keys["fiducial_p_png"]}
    return point


def best_fit(fit: Fit, reading: Reading, start: Point) -> tuple[Point, PosteriorRidge]:
    """The peak of one catalogue's ln L, and a grid that holds it."""
    names, ridge = fit.parameters(), fit_ridge(fit, [reading], start)
    for remaining in range(_SEARCHES, -1, -1):
        fnl, *biases = ridge.peak().tolist()
        is_central = abs(fnl - start["fnl"]) < np.ptp(ridge.fnl) / 20
        start = {**start, **dict(zip(names, [fnl, *np.clip(biases, *PRIORS["b1"])], strict=True))}
        if ridge.holds_first() or is_central or not remaining:
            break
        try:
            ridge = fit_ridge(fit, [reading], start)
        except InputError:  # the peak is at b1 = p, where f_NL has no effect
            break
    return start, ridge
