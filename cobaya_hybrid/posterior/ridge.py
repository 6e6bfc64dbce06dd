"""A first, rough picture of many posteriors: their ridge along the first parameter.

Every parameter is in units in which its prior is a unit normal. At each of a row of values t of the
first, the others are expanded about the peak c(t) of the catalogues' mean ln P:

    ln P(t, c + A u) = value(t) + slope(t) . u - u^2 / 2,

where A A^T is the inverse of the mean curvature. The row spans the whole prior, so that it finds a
second peak in t, and it is refined wherever a catalogue's posterior may be.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline
from scipy.optimize import minimize

from cobaya_hybrid.base.arrays import BoolArray, FloatArray

# From points with axes (point, parameter) to ln P with axes (point, catalogue).
LogDensity = Callable[[FloatArray], FloatArray]

_END, _LONGEST_STEP = 6.0, 1.2  # of the row, in the prior's units
_STEPS = 1.3, 1.5, 2.2, 5.0  # in standard deviations; each later one is 2.5 times the last
# A stretch is halved while its error in ln P, times the posterior's mass there, is above this.
_TOLERANCE, _MOST_SLICES = 0.02, 80
# A narrow peak can hide between two low slices. So down to this depth in ln P, a stretch spans at
# most so many standard deviations, or else this share of its distance from the first peak.
_SEARCH_DEPTH, _GAP, _GAP_SHARE, _FALL = 25.0, 1.6, 0.25, 3.0
_DEPTH = 12.0  # in ln L, below which an end of the prior holds nothing
_FIRST_WIDTH, _RESCALINGS = 0.02, 5


class Slice(NamedTuple):
    """The expansion at one t, or with a first axis at many."""

    centre: FloatArray
    axes: FloatArray  # A, lower triangular
    value: FloatArray  # axes (catalogue,)
    slope: FloatArray  # axes (parameter, catalogue)

    @property
    def log_volume(self) -> FloatArray:
        return np.asarray(np.log(self.axes.diagonal(0, -2, -1)).sum(axis=-1))

    @property
    def log_marginal(self) -> FloatArray:
        """Laplace's integral over the other parameters, for each catalogue."""
        return np.asarray(self.value + np.sum(self.slope**2, -2) / 2 + self.log_volume[..., None])


def _differences(log_density: LogDensity, size: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each catalogue's value and gradient at 0, and minus the mean curvature, from unit steps."""
    steps, pairs = np.eye(size), list(combinations(range(size), 2))
    corners = [sign * (steps[i] + steps[j]) for i, j in pairs for sign in (1, -1)]
    values = log_density(np.vstack([np.zeros((1, size)), steps, -steps, *corners]))
    ahead, behind, rest = np.split(values[1:], [size, 2 * size])
    drops = np.mean(2 * values[0] - ahead - behind, axis=1)
    curvature = np.diag(drops)
    for (i, j), both in zip(pairs, rest.reshape(len(pairs), 2 * values.shape[1]), strict=True):
        curvature[i, j] = curvature[j, i] = values[0].mean() - both.mean() - drops[[i, j]].mean()
    return values[0], (ahead - behind) / 2, curvature


def _root(axes: FloatArray, curvature: FloatArray) -> FloatArray:
    """The A of a curvature along `axes`. Where there is no peak, it is at most the prior's."""
    sizes, directions = np.linalg.eigh(curvature)
    turn, widths, _ = np.linalg.svd(axes @ directions / np.sqrt(np.maximum(sizes, 0.02)))
    upper = np.linalg.qr((turn * np.clip(widths, 1e-9, 1.2)).T).R
    return np.asarray(upper.T * np.sign(upper.diagonal()))


def _climbed(log_density: LogDensity, centre: FloatArray, axes: FloatArray) -> Slice:
    """One trust-region search, whose derivatives are differences along `axes`."""

    @cache
    def at(place: bytes) -> tuple[FloatArray, FloatArray, FloatArray]:
        origin = np.frombuffer(place)
        return _differences(lambda u: log_density(centre + (origin + u) @ axes.T), centre.size)

    best = np.zeros(centre.size)
    if centre.size:
        best = minimize(
            lambda u: -at(u.tobytes())[0].mean(),
            best,
            method="trust-exact",
            jac=lambda u: -at(u.tobytes())[1].mean(axis=1),
            hess=lambda u: at(u.tobytes())[2],
            options={"gtol": 0.7, "maxiter": 6, "initial_trust_radius": 8, "max_trust_radius": 1e9},
        ).x
    value, slope, curvature = at(best.tobytes())
    root = _root(axes, curvature)
    return Slice(centre + axes @ best, root, value, np.linalg.solve(axes, root).T @ slope)


def expansion(log_density: LogDensity, centre: FloatArray, axes: FloatArray | None = None) -> Slice:
    """The expansion about the peak of the mean ln P that is nearest to `centre`."""
    axes = _FIRST_WIDTH * np.eye(centre.size) if axes is None else axes
    for _ in range(_RESCALINGS):
        found = _climbed(log_density, centre, axes)
        ratios = np.linalg.svd(np.linalg.solve(axes, found.axes), compute_uv=False)
        centre, axes, mean = found.centre, found.axes, found.slope.mean(axis=1)
        if np.all(np.abs(np.log(ratios)) < np.log(3)) and np.all(np.abs(mean) < 1):
            break
    # What is left of the way is taken on the expansion, which makes the ridge smooth.
    move = np.clip(mean, -1, 1)
    value = found.value + move @ found.slope - move @ move / 2
    return Slice(centre + axes @ move, axes, value, found.slope - move[:, None])


def local_peak(log_density: LogDensity, start: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The peak of the mean ln P and its A, from short steps, which a curved valley needs."""
    steps = _FIRST_WIDTH / 10 * np.eye(start.size)
    ahead, behind = (log_density(start + sign * steps).mean(axis=1) for sign in (1, -1))
    drops = np.abs(2 * log_density(start[None]).mean() - ahead - behind)
    axes = steps / np.sqrt(np.maximum(drops, steps[0, 0] ** 2))  # each width with the rest held

    def cost(u: FloatArray) -> float:
        return -float(log_density((start + axes @ u)[None]).mean())

    options = {"gtol": 0.03, "eps": 1e-3, "maxiter": 10 * start.size}
    peak = start + axes @ minimize(cost, np.zeros(start.size), options=options).x
    curvature = _differences(lambda u: log_density(peak + u @ axes.T / 10), start.size)[2]
    return peak, _root(axes * 10, curvature * 1e4)


def _row(start: float, width: float, side: int) -> list[float]:
    """Values of t from `start` to one end of the prior, ever further apart."""
    places, step = [start], 0.0
    while side * places[-1] < _END:
        step = width * _STEPS[len(places) - 1] if len(places) <= len(_STEPS) else 2.5 * step
        ahead = places[-1] + side * min(step, _LONGEST_STEP)
        places.append(ahead if side * ahead < _END / 2 else side * _END)
    return places[1:]


class Ridge:
    """The slices through the posteriors of `log_density`, from a `start` not far from a peak."""

    def __init__(self, log_density: LogDensity, start: FloatArray) -> None:
        self._log_density, self._slices = log_density, dict[float, Slice]()
        peak = expansion(log_density, start)
        middle, width = float(np.clip(peak.centre[0], -_END / 2, _END / 2)), peak.axes[0, 0]
        self._middle, self._width = middle, min(width, 0.4)
        self._add(middle, [peak.centre[1:]], peak.axes[1:, 1:])
        for side in (-1, 1):
            last, drift = middle, peak.axes[1:, 0] / width
            for place in _row(middle, self._width, side):
                centre, axes = self._slices[last][:2]
                self._add(place, [centre, centre + drift * (place - last)], axes)
                last, drift = place, (self._slices[place].centre - centre) / (place - last)
        while len(self._slices) < _MOST_SLICES and (rough := self._unresolved()).size:
            for place, centre, axes in zip(rough.tolist(), *self.at(rough)[:2], strict=True):
                above = np.searchsorted(self.places, place)
                ends = [self._slices[end].centre for end in self.places[above - 1 : above + 1]]
                self._add(place, [centre, *ends], axes)

    def _add(self, place: float, guesses: list[FloatArray], axes: FloatArray) -> None:
        def across(others: FloatArray) -> FloatArray:
            return self._log_density(np.insert(others, 0, place, axis=1))

        best = across(np.array(guesses)).mean(axis=1).argmax() if len(guesses) > 1 else 0
        self._slices[place] = expansion(across, guesses[best], axes)

    @property
    def places(self) -> FloatArray:
        """The values of t that have a slice, ascending."""
        return np.sort(list(self._slices))

    def at(self, t: FloatArray, degree: int = 3) -> Slice:
        """The expansions at `t`, from splines of this `degree` between the slices."""
        places = self.places
        centre, axes, value, slope = map(
            np.array, zip(*map(self._slices.__getitem__, places.tolist()), strict=True)
        )

        def spline(table: FloatArray) -> FloatArray:
            if not table.size:
                return np.zeros((t.size, *table.shape[1:]))
            return np.asarray(make_interp_spline(places, table, degree)(t))

        axes = PchipInterpolator(places, axes)(t) if axes.size else spline(axes)
        return Slice(spline(centre), axes, spline(value), spline(slope))

    def reaches_ends(self) -> BoolArray:
        """Whether each catalogue's ln L is still high at either end of the first prior.

        Such data hardly measure the first parameter. For f_NL that is where b1 is near p, and ln L
        then has an arm on each side of it, of which the ridge follows only one.
        """
        loglike = self.at(places := self.places).value + places[:, None] ** 2 / 2
        return np.asarray(loglike[[0, -1]].max(axis=0) > loglike.max(axis=0) - _DEPTH)

    def _unresolved(self) -> FloatArray:
        """The middles of stretches that may hide a peak, or where two splines differ too much."""
        places = self.places
        middles, lengths = (places[1:] + places[:-1]) / 2, np.diff(places)
        usual, other = self.at(middles), self.at(middles, 4)
        moves = np.linalg.solve(usual.axes, (other.centre - usual.centre)[..., None])
        error = np.abs(other.log_marginal - usual.log_marginal) + np.sum(moves**2, axis=1)
        known = self.at(places)
        ends, error = known.log_marginal, error + np.diff(known.log_volume)[:, None] ** 2 / 3
        highest = np.maximum(np.maximum(ends[1:], ends[:-1]), usual.log_marginal + error)
        mass = np.exp(np.minimum(highest - ends.max(axis=0), 0)) * lengths[:, None]
        harm = np.max(np.minimum(error, 10) * mass / mass.sum(axis=0), axis=1)
        is_high = np.any(ends > ends.max(axis=0) - _SEARCH_DEPTH, axis=1)
        longest = np.maximum(_GAP * self._width, _GAP_SHARE * np.abs(middles - self._middle))
        may_hide = (is_high[1:] | is_high[:-1]) & (lengths > longest)
        # Nor may ln P fall steeply from a slice that is a peak.
        rises = np.diff(ends, axis=0, prepend=np.inf, append=np.inf)
        is_peak = (rises[:-1] > 0) & (rises[1:] < 0) & (ends > ends.max(axis=0) - _DEPTH)
        may_hide |= np.any((is_peak[1:] | is_peak[:-1]) & (np.abs(rises[1:-1]) > _FALL), axis=1)
        return np.asarray(middles[((harm > _TOLERANCE) | may_hide) & (lengths > 1e-9)])
