"""Counts beside their expected values, and how surprising the difference is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy
from scipy.stats import norm

from cobaya_hybrid.base.arrays import FloatArray, IntArray

# The chance that one family of tests, such as all pixels of one size, fails a sound survey.
FALSE_ALARM = 5e-4


def threshold(trials: float) -> float:
    """The size that the largest of this many unit normals exceeds with the chance FALSE_ALARM."""
    return float(norm.isf(FALSE_ALARM / (2 * max(trials, 1))))


@dataclass(frozen=True)
class Tally:
    """Weighted counts in cells (the last axes), and an expectation: exact, or from randoms."""

    # Rows: the galaxies' sums of w and w^2; the expected sums of both; the variance of the first of
    # those, which is 0 without randoms.
    sums: FloatArray
    galaxy_weight: float  # sum w^2 / sum w over the survey
    random_weight: float  # the same for the randoms, scaled to the galaxies; 0 without them

    @property
    def observed(self) -> FloatArray:
        return np.asarray(self.sums[0])

    @property
    def expected(self) -> FloatArray:
        return np.asarray(self.sums[2])

    @property
    def ratio(self) -> FloatArray:
        return self.observed / np.maximum(self.expected, 1e-9 * self.galaxy_weight)

    def grouped(self, group: Callable[[FloatArray], FloatArray]) -> "Tally":
        """The tally in other cells, which `group` selects or adds along the last axes."""
        return replace(self, sums=group(self.sums))

    def at(self, cells: IntArray | int) -> "Tally":
        """The tally in these entries of the first axis of cells."""
        return replace(self, sums=self.sums[:, cells])

    def merged(self, cells: int) -> "Tally":
        """The tally with neighbours on the last axis added up, to leave this many `cells`."""
        return self.grouped(lambda sums: sums.reshape(*sums.shape[:-1], cells, -1).sum(axis=-1))

    def scaled(self, factor: FloatArray | float) -> "Tally":
        """The tally with its expectation multiplied by `factor`."""
        sums = self.sums.copy()
        sums[2:] *= factor
        sums[4] *= factor
        return replace(self, sums=sums, random_weight=self.random_weight * float(np.mean(factor)))

    def normalised(self) -> "Tally":
        """The tally with its expected total matched to the observed one."""
        return self.scaled(self.observed.sum() / max(self.expected.sum(), 1e-300))

    def _shot_deviance(self, count: FloatArray, mean: FloatArray, weight: FloatArray) -> FloatArray:
        """-2 ln of the likelihood ratio: Poisson, or binomial between galaxies and randoms."""
        if not self.random_weight:
            return 2 * (xlogy(count, count / np.maximum(mean, 1e-9)) - count + mean)
        each = np.maximum(self.sums[4] / np.maximum(self.expected, 1e-300), self.random_weight)
        randoms, share = self.expected / each, each / (each + weight)
        both = np.maximum(count + randoms, 1e-300)
        own = xlogy(count, count / (share * both))
        return 2 * (own + xlogy(randoms, randoms / ((1 - share) * both)))

    def deviate(self, variance: FloatArray | float) -> FloatArray:
        """Each cell's departure in sigma, where clustering gives its overdensity this `variance`.

        Shot noise and clustering each have a deviance, and 1 / z^2 is the sum of their inverses,
        which adds the variances in the Gaussian limit. Clustering is lognormal for an excess and
        gamma-distributed for a deficit: on each side, the one with the heavier tail.
        """
        tiny = 1e-300
        usual = np.where(
            self.expected > 0, self.sums[3] / np.maximum(self.expected, tiny), self.galaxy_weight
        )
        weight = np.maximum(usual, self.sums[1] / np.maximum(self.observed, tiny))
        count, mean = self.observed / weight, self.expected / weight
        # Counts are whole numbers, and a tail holds all of the last one.
        inward = count + np.clip(mean - count, -0.25, 0.25)
        shot = np.maximum(self._shot_deviance(inward, mean, weight), 1e-30)
        x, variance = (count + 1) / (mean + 1), np.maximum(variance, 1e-30)
        clustering = np.where(
            x > 1, np.log(x) ** 2 / np.log1p(variance), 2 * (x - 1 - np.log(x)) / variance
        )
        return np.sign(count - mean) / np.sqrt(1 / shot + 1 / np.maximum(clustering, 1e-30))

    def trend(self, pattern: FloatArray) -> tuple[float, FloatArray, float]:
        """The least-squares a of overdensity = a `pattern` + constant.

        Also the weight of each cell's overdensity in a, and a's variance from shot noise.
        """
        centred = pattern - np.average(pattern, weights=self.expected)
        unit = centred / max(centred**2 @ self.expected, 1e-300)
        amplitude = unit @ (self.observed - self.expected)
        shot = self.sums[3] + self.sums[4]  # the variance of `observed` less `expected`
        return float(amplitude), unit * self.expected, float(unit**2 @ shot)
