"""A cloud that adapts to posteriors of many parameters, which no ridge can follow.

Points come in rounds, each from a mixture of Student's distributions that is fitted to the weighted
points so far. Every point is weighted against the sum of all the rounds' mixtures, so none is
wasted (adaptive multiple importance sampling). ln P is computed at every point.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri, softmax
from scipy.stats import qmc

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.posterior.cloud import normalised
from cobaya_hybrid.posterior.ridge import LogDensity, expansion

_DEGREES = 8  # of the tails
# The first round is this many times as wide as the peak, and later ones as the points.
_FIRST_REACH, _REACH = 1.5, 1.05
_MOST_PARTS, _FITTED, _STEPS = 8, 6000, 15  # of a mixture; the points and the steps that fit it
# A part needs this many effective points per parameter, and so many of the heaviest count alike.
_LEAST = 15
# Twice the rms error of an interval's end, in standard deviations, for one effective point.
_QUANTILE_ERROR = 3.0


class Mixture(NamedTuple):
    shares: FloatArray
    centres: FloatArray  # axes (part, parameter)
    roots: FloatArray  # of each part's scale matrix, lower triangular

    def log_parts(self, points: FloatArray) -> FloatArray:
        """ln of each part's share times its density, up to a constant, as (part, point)."""
        rows = []
        for share, centre, root in zip(*self, strict=True):
            squares = np.sum(((points - centre) @ np.linalg.inv(root).T) ** 2, axis=1)
            tail = (_DEGREES + centre.size) / 2 * np.log1p(squares / _DEGREES)
            rows.append(np.log(share / root.diagonal().prod()) - tail)
        return np.array(rows)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """`count` points, which is a power of 2, from a scrambled Sobol sequence."""
        shares = qmc.Sobol(self.centres.shape[1] + 2, rng=rng).random(count).clip(1e-9)
        parts = np.searchsorted(np.cumsum(self.shares)[:-1], shares[:, 0])
        deviates = ndtri(shares[:, 1:-1]) / np.sqrt(chdtri(_DEGREES, shares[:, -1:]) / _DEGREES)
        return np.asarray(
            self.centres[parts] + np.einsum("pij,pj->pi", self.roots[parts], deviates)
        )


def _fitted(points: FloatArray, weights: FloatArray, rng: np.random.Generator) -> Mixture:
    """The mixture of the weighted `points`, by expectation and maximisation."""
    size, effective = points.shape[1], 1 / np.sum(weights**2)
    rows, copies = np.unique(rng.choice(len(points), _FITTED, p=weights), return_counts=True)
    points, weights = points[rows], copies / _FITTED
    whole = np.atleast_2d(np.cov(points.T, aweights=weights)) + 1e-18 * np.eye(size)
    count = int(np.clip(effective / (_LEAST * size), 1, _MOST_PARTS))
    centres = points[rng.choice(len(points), count, replace=False, p=weights)]
    found = Mixture(
        np.full(count, 1 / count), centres, np.array([np.linalg.cholesky(whole)] * count)
    )
    for _ in range(_STEPS):
        owned = softmax(found.log_parts(points), axis=0) * weights + 1e-300
        shares, roots = owned.sum(axis=1), []
        centres = owned @ points / shares[:, None]
        for own, centre in zip(owned, centres, strict=True):
            # A part with few points is drawn to the shape of all.
            trust = 1 / (1 + size * np.sum((own / own.sum()) ** 2) + size / effective)
            spread = ((points - centre).T * own) @ (points - centre) / own.sum()
            roots.append(np.linalg.cholesky(trust * spread + (1 - trust) * whole))
        found = Mixture(shares / shares.sum(), centres, np.array(roots))
    return found._replace(roots=found.roots * _REACH * np.sqrt(1 - 2 / _DEGREES))


class AdaptedCloud:
    """Points for the posteriors of `log_density`, from a `start` not far from their peak."""

    def __init__(self, log_density: LogDensity, start: FloatArray) -> None:
        self._log_density, self._rng = log_density, np.random.default_rng(0)
        peak = expansion(log_density, start)
        self._rounds: list[tuple[int, Mixture]] = []
        self._next = Mixture(np.ones(1), peak.centre[None], _FIRST_REACH * peak.axes[None])
        self.points, self.log_values = np.zeros((0, start.size)), np.zeros((0, peak.value.size))
        self.weights, self._log_chances = self.log_values, np.zeros(0)

    @staticmethod
    def _log_sum(rounds: list[tuple[int, Mixture]], points: FloatArray) -> FloatArray:
        return np.asarray(
            logsumexp([np.log(n) + logsumexp(x.log_parts(points), 0) for n, x in rounds], 0)
        )

    def grow(self, count: int) -> FloatArray:
        """Add `count` points, and return each catalogue's error of a quantile."""
        new, last = self._next.draw(count, self._rng), (count, self._next)
        self._rounds.append(last)
        earlier = np.logaddexp(self._log_chances, self._log_sum([last], self.points))
        self._log_chances = np.append(earlier, self._log_sum(self._rounds, new))
        self.points = np.vstack([self.points, new])
        self.log_values = np.vstack([self.log_values, self._log_density(new)])
        self.weights = normalised(self.log_values - self._log_chances[:, None])
        return np.asarray(_QUANTILE_ERROR * np.sqrt(np.sum(self.weights**2, axis=0)))

    def adapt(self, needs: FloatArray) -> None:
        """Aim the next points at the catalogues, in proportion to their `needs`."""
        rank = len(self.points) - min(_LEAST * self.points.shape[1], len(self.points) // 2)
        capped = np.minimum(self.weights, np.partition(self.weights, rank, axis=0)[rank])
        pooled = capped @ (needs / capped.sum(axis=0))
        self._next = _fitted(self.points, pooled / pooled.sum(), self._rng)
