"""A cloud that adapts to posteriors of many parameters, which no ridge can follow.

Points come in rounds, each from a shape that is fitted to the weighted points so far. In a shape,
each parameter scatters about a quadratic in those that follow it. That straightens the thin, curved
sheets to which the data confine the loops' biases and the noises. Every point is weighted against
the sum of all the rounds' shapes, so none is wasted, and ln P is computed at each.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, stdtrit
from scipy.stats import qmc

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.posterior.cloud import normalised
from cobaya_hybrid.posterior.ridge import LogDensity, local_peak

_DEGREES = 5  # of Student's tails
# A shape is fitted to at least this many effective points per parameter. Weights that give fewer
# are taken to the first of these powers that gives enough.
_LEAST, _POWERS = 15, 0.8 ** np.arange(40)
# In standard deviations: where the quadratics turn straight, and the usual size of their terms.
_STRAIGHT, _BEND = 3.5, 0.3
# Twice the rms error of an interval's end, in standard deviations, for one effective point.
_QUANTILE_ERROR = 3.0


def _terms(z: FloatArray) -> FloatArray:
    """1, the columns of `z` and their products, as columns."""
    near, (i, j) = np.clip(z, -_STRAIGHT, _STRAIGHT), np.triu_indices(z.shape[1])
    return np.column_stack([np.ones(len(z)), z, near[:, i] * near[:, j]])


class Shape(NamedTuple):
    """A distribution of z = (point - centre) / scale."""

    centre: FloatArray
    scale: FloatArray
    trends: list[FloatArray]  # each z's coefficients, for the `_terms` of the later ones
    widths: FloatArray  # of its scatter about that trend

    @classmethod
    def fitted(cls, points: FloatArray, weights: FloatArray, bend: float = _BEND) -> "Shape":
        """The shape of `points` whose `weights` sum to 1."""
        centre, noise = weights @ points, float(weights @ weights)
        scale = np.sqrt(weights @ (points - centre) ** 2) + 1e-12
        z, trends, widths = (points - centre) / scale, [], []
        for index, own in enumerate(z.T):
            terms = _terms(later := z[:, index + 1 :])
            normal, variance = (terms.T * weights) @ terms, 1.0
            is_bent = np.arange(len(normal)) > later.shape[1]
            for _ in range(2):  # the penalty on bends needs the scatter that they leave
                penalty = np.diag(is_bent * variance * noise / bend**2 + 1e-12)
                trend = np.linalg.solve(normal + penalty, terms.T @ (weights * own))
                variance = float(weights @ (own - terms @ trend) ** 2)
            trends.append(trend)
            widths.append(np.sqrt(variance * (1 + noise * len(normal))) + 1e-9)
        return cls(centre, scale, trends, np.array(widths))

    def log_density(self, points: FloatArray) -> FloatArray:
        """ln of the density, up to a constant that all shapes share."""
        z = (points - self.centre) / self.scale
        expected = np.transpose([_terms(z[:, i + 1 :]) @ x for i, x in enumerate(self.trends)])
        tails = (_DEGREES + 1) / 2 * np.log1p(((z - expected) / self.widths) ** 2 / _DEGREES)
        return np.asarray(-np.sum(tails + np.log(self.scale * self.widths), axis=1))

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """`count` points, which is a power of 2, from a scrambled Sobol sequence."""
        shares = qmc.Sobol(self.centre.size, rng=rng).random(count).clip(1e-9)
        z = self.widths * stdtrit(_DEGREES, shares)
        for index in reversed(range(self.centre.size)):
            z[:, index] += _terms(z[:, index + 1 :]) @ self.trends[index]
        return np.asarray(self.centre + self.scale * z)


def _log_sum(rounds: list[tuple[int, Shape]], points: FloatArray) -> FloatArray:
    """ln of the number density of the `rounds`' points, at these `points`."""
    return np.asarray(logsumexp([np.log(n) + shape.log_density(points) for n, shape in rounds], 0))


class AdaptedCloud:
    """Points for the posteriors of `log_density`, from a `start` not far from their peak."""

    def __init__(self, log_density: LogDensity, start: FloatArray) -> None:
        self._log_density, self._rng = log_density, np.random.default_rng(0)
        peak, axes = local_peak(log_density, start)
        near = peak + self._rng.standard_normal((1000, start.size)) @ axes.T
        self._next = Shape.fitted(near, np.full(len(near), 1 / len(near)), 1e-9)
        self._rounds: list[tuple[int, Shape]] = []
        self.points, self.log_values = near[:0], log_density(peak[None])[:0]
        self.weights, self._log_chances = self.log_values, np.zeros(0)

    def grow(self, count: int) -> FloatArray:
        """Add `count` points, and return each catalogue's error of a quantile."""
        new = self._next.draw(count, self._rng)
        self._rounds.append((count, self._next))
        earlier = np.logaddexp(self._log_chances, _log_sum(self._rounds[-1:], self.points))
        self._log_chances = np.append(earlier, _log_sum(self._rounds, new))
        self.points = np.vstack([self.points, new])
        self.log_values = np.vstack([self.log_values, self._log_density(new)])
        self.weights = normalised(self.log_values - self._log_chances[:, None])
        return np.asarray(_QUANTILE_ERROR * np.sqrt(np.sum(self.weights**2, axis=0)))

    def adapt(self, needs: FloatArray) -> None:
        """Aim the next points at the catalogues, in proportion to their `needs`."""
        # The last two rounds know the most, and the shapes of earlier ones would hold them back.
        rounds = self._rounds[-2:]
        rows = slice(-sum(size for size, _ in rounds), None)
        logs = self.log_values[rows] - _log_sum(rounds, self.points[rows])[:, None]
        for power in _POWERS:
            pooled = normalised(power * logs) @ (needs / needs.sum())
            if _LEAST * self.points.shape[1] * (pooled @ pooled) < 1:
                break
        self._next = Shape.fitted(self.points[rows], pooled)
