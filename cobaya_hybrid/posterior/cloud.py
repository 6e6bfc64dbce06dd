"""Importance sampling of many posteriors on one cloud of points, checked against ln P itself.

The cloud is a Sobol sequence with heavy tails about the `Ridge`. ln P on it is either computed, or
predicted as the ridge's expansion plus a polynomial. A prediction counts only once it has been
compared with ln P at points that it was not fitted to. By Cauchy and Schwarz, an rms error e over a
posterior moves no mean by more than e standard deviations.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from cobaya_hybrid.base.arrays import BoolArray, FloatArray, IntArray
from cobaya_hybrid.posterior.ridge import LogDensity, Ridge

_DEGREES, _REACH = 4, 1.15  # of the tails, and of the cloud beyond the posteriors
# The cloud follows this power of the ridge's marginals, and the checks the next of the posteriors.
_CLOUD_POWER, _CHECK_POWER = 0.4, 0.6
# This share of a wide cloud is spread over all that the ridge spans, where other peaks may be.
_STRAYS = 0.4
# The polynomial's highest degree, and its range: it may not raise a far point into the posterior.
_TOP_DEGREE, _RANGE = 7, (-6.0, 3.0)
_LEAST_EFFECTIVE = 30
_FEW = 8  # log2 of the points that set the strays' spread, which no cloud has fewer of
# The slope of a quantile is taken over a span about each level. The outer two may err twice as far.
_HALF_SPAN, _CARE = 0.02, np.array([[0.7], [1.4], [0.7]])
_SPANS = np.add.outer([-_HALF_SPAN, _HALF_SPAN], [0.16, 0.5, 0.84]).ravel()


@lru_cache(maxsize=8)
def _sequence(size: int, power: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For 2^`power` points: two uniform shares, and `size` deviates with Student's tails."""
    shares = stats.qmc.Sobol(size + 2, rng=np.random.default_rng(0)).random_base2(power)
    deviates = stats.t.ppf(np.clip(shares[:, 1:-1], 1e-6, 1 - 1e-6), _DEGREES)
    return shares[:, 0], shares[:, -1], deviates


def _log_tails(deviates: FloatArray) -> FloatArray:
    """ln of the density of rows of `deviates`, up to a constant."""
    return np.asarray(-(_DEGREES + 1) / 2 * np.log1p(deviates**2 / _DEGREES).sum(axis=1))


def normalised(log_weights: FloatArray) -> FloatArray:
    """Weights that sum to 1 in each column."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=0), -60))
    return np.asarray(weights / weights.sum(axis=0))


def _monomials(coordinates: FloatArray, most: float) -> FloatArray:
    """Those up to the highest degree that has at most `most` of them, as columns."""
    size = coordinates.shape[1]
    columns = {(): np.ones(len(coordinates))}
    for degree in range(1, _TOP_DEGREE + 1):
        if comb(size + degree, degree) <= most:
            for term in combinations_with_replacement(range(size), degree):
                columns[term] = columns[term[:-1]] * coordinates[:, term[-1]]  # type: ignore[index]
    return np.transpose(list(columns.values()))


def weighted_quantiles(x: FloatArray, weights: FloatArray, levels: FloatArray) -> FloatArray:
    """The quantiles of the values `x` under each column of `weights`, as (level, catalogue)."""
    order, columns = np.argsort(x), np.arange(weights.shape[1])[:, None]
    weights = weights.T[:, order]
    # Each column's shares rise from 0 to 1, so one table serves all if they lie 2 apart.
    totals = np.cumsum(weights, axis=1) - weights / 2
    wanted = np.clip(levels, totals[:, :1], totals[:, -1:]) + 2 * columns
    return np.interp(wanted, (totals + 2 * columns).ravel(), np.tile(x[order], columns.size)).T


class Cloud:
    """2^`power` points about a `ridge`. A larger cloud begins with the points of a smaller one."""

    def __init__(self, log_density: LogDensity, ridge: Ridge, power: int, is_wide: bool) -> None:
        places = ridge.places
        t = np.interp(np.arange(0, places.size - 0.99, 1 / 8), np.arange(places.size), places)
        fine = ridge.at(t)
        heights = fine.log_marginal - fine.log_marginal.max(axis=0)
        envelope = np.exp(np.maximum(_CLOUD_POWER * heights.max(axis=1), -25))
        if is_wide:
            envelope += _STRAYS * envelope ** (1 / 4) * np.exp(-(t**2) / 4)
        totals = cumulative_trapezoid(envelope, t, initial=0)
        offsets = np.take_along_axis(fine.slope, heights.argmax(axis=0)[None, None], 0)[0]
        spread = _REACH * np.sqrt(1 + np.mean(np.minimum(offsets**2, 9), axis=1))

        shares, kinds, deviates = _sequence(spread.size, power)
        first = np.interp(shares, totals / totals[-1], t)
        here = ridge.at(first)
        others = here.centre + np.einsum("pij,pj->pi", here.axes, deviates * spread)
        middle = here.centre[: 2**_FEW].mean(axis=0)
        scales = here.centre[: 2**_FEW].var(axis=0) + np.sum(here.axes[: 2**_FEW] ** 2, 2).mean(0)
        scales, strays = _REACH * np.sqrt(scales), _STRAYS if is_wide else 1e-300
        others = np.where(kinds[:, None] < strays, middle + scales * deviates, others)
        u = np.linalg.solve(here.axes, (others - here.centre)[..., None])[..., 0]
        self.points = np.column_stack([first, others])
        # ln of the density that the points were drawn from.
        self._log_chances = np.logaddexp(
            np.log((1 - strays) / spread.prod()) + _log_tails(u / spread) - here.log_volume,
            np.log(strays / scales.prod()) + _log_tails((others - middle) / scales),
        )
        stretch = np.searchsorted(totals[1:-1] / totals[-1], shares)
        self._log_chances += np.log(np.diff(totals) / np.diff(t))[stretch]
        self._expanded = here.value + np.einsum("pi,pic->pc", u, here.slope)
        self._expanded -= np.sum(u**2, axis=1, keepdims=True) / 2
        self._coordinates = np.column_stack([2 * shares - 1, np.tanh(deviates / 4) * 2])
        self._log_density, self._rng = log_density, np.random.default_rng(0)
        self.known, self._true = np.zeros(0, int), self._expanded[:0]
        self._take(self._expanded)

    def _take(self, log_values: FloatArray) -> None:
        self.log_values = log_values
        self.weights = normalised(log_values - self._log_chances[:, None])

    def compute(self, earlier: "Cloud | None") -> None:
        """Compute ln P at every point, but for those of an `earlier`, smaller cloud that did so."""
        done = earlier.log_values if earlier else self._expanded[:0]
        self._take(np.vstack([done, self._log_density(self.points[len(done) :])]))

    def _chosen(self, count: int, catalogues: BoolArray) -> tuple[IntArray, FloatArray]:
        """New points where these `catalogues` have their weight, and each one's chance."""
        chances = np.sum(self.weights[:, catalogues] ** _CHECK_POWER, axis=1)
        # Some look where nothing is expected.
        chances = chances / chances.sum() + 0.25 / chances.size
        chances[self.known] = 0
        chances /= chances.sum()
        rows = self._rng.choice(chances.size, count, replace=False, p=chances)
        return rows, np.minimum(count * chances[rows], 1)

    def check(self, count: int, catalogues: BoolArray) -> FloatArray:
        """Each catalogue's rms error of the predicted ln P over its posterior.

        It is measured at `count` new points, which are chosen for the sake of these `catalogues`.
        """
        rows, chances = self._chosen(count, catalogues)
        true, predicted = self._log_density(self.points[rows]), self.log_values[rows]
        self.known, self._true = np.append(self.known, rows), np.vstack([self._true, true])
        either = np.maximum(true, predicted) - (self._log_chances[rows] + np.log(chances))[:, None]
        return np.sqrt(np.sum(normalised(either) * np.minimum((true - predicted) ** 2, 4), axis=0))

    def learn(self) -> None:
        """Fit the polynomial to the points that have been checked."""
        if not (known := self.known).size:
            return
        heights = np.max(self._true - self._true.max(axis=0), axis=1, keepdims=True)
        roots = np.exp(np.maximum(heights / 3, -10))
        design = _monomials(self._coordinates, known.size / 2)
        misses = np.clip(self._true - self._expanded[known], *_RANGE)
        coefficients = np.linalg.lstsq(design[known] * roots, misses * roots, 1e-6)[0]
        self._take(self._expanded + np.clip(design @ coefficients, *_RANGE))

    def sampling_errors(self) -> FloatArray:
        """Each catalogue's largest error of a quantile, in standard deviations.

        It follows from the scatter between the cloud's quarters, and is infinite if too few points
        carry the weight. A quantile in a gap or in a long tail moves far for a small error.
        """
        errors = np.where(np.sum(self.weights**2, axis=0) * _LEAST_EFFECTIVE > 1, np.inf, 0)
        for x in self.points.T:
            below, above = np.split(weighted_quantiles(x, self.weights, _SPANS), 2)
            places, shares = (above + below) / 2, []
            for part, weights in zip(np.split(x, 4), np.split(self.weights, 4), strict=True):
                sums = [np.sum(weights, axis=0, where=part[:, None] < each) for each in places]
                shares.append(np.array(sums) / weights.sum(axis=0))
            scatter = np.std(shares, axis=0, ddof=1).max(axis=0) / 2
            slopes = (above - below) / (2 * _HALF_SPAN) / (np.ptp(places, axis=0) / 2 + 1e-300)
            errors = np.maximum(errors, scatter * np.max(slopes * _CARE, axis=0))
        return errors
