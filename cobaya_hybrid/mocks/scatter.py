"""Wrong redshifts in catalogues: where objects truly are, and draws of where they are seen.

The pair (true t, observed s) has the density s^2 nbar(s) f(s) p(t | s), for a kind with the share
f. Summed over s it gives the true density, and at fixed t the distribution of s.
"""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.mocks.sample import MockSample
from cobaya_hybrid.physics.redshifts import TrueRedshifts, UnrelatedRedshifts

_STEPS_PER_CELL = 6


def _counts(sample: MockSample, s: FloatArray) -> FloatArray:
    """s^2 nbar f, which continues beyond the radial cut."""
    share = sample.strand.share_at(sample.theory.epochs, s)
    return s**2 * sample.selection.radial.density(s) * share


class Scatter:
    """Objects that are moved by a misread line, if at all, and then by a normal error.

    As nbar continues, the radial cut leaves no slope in the true density for velocities to act on.
    """

    def __init__(self, sample: MockSample, redshifts: TrueRedshifts, cell: float) -> None:
        self.sample, self.floor, self.ladder = sample, cell / 4, None
        # The line's shift is that of the inverse ratio.
        self.shift = TrueRedshifts(None, redshifts.fiducial, ratio=1 / redshifts.ratio)
        if redshifts.error is None:
            return
        errors, radial = replace(redshifts, ratio=1.0), sample.selection.radial
        low, high = errors.limits(radial.r_min, radial.r_max)
        self.edges = np.linspace(low, high, int(_STEPS_PER_CELL * (high - low) / cell) + 5)
        self.middles = s = (self.edges[1:] + self.edges[:-1]) / 2
        pairs = errors.shares(s, self.edges).T * _counts(sample, s)
        self.counts = pairs.sum(axis=1)
        # Each row's cumulative distribution, raised by its index, so that one search serves all.
        shares = np.cumsum(pairs, axis=1) / np.maximum(self.counts, 1e-300)[:, None]
        self.ladder = (shares + np.arange(s.size)[:, None]).ravel()

    def density(self, true: FloatArray) -> FloatArray:
        """The true density. It is capped at the observer, where it diverges."""
        s = np.maximum(self.shift.centre(true), 0)
        is_sharp = self.ladder is None
        counts = _counts(self.sample, s) if is_sharp else np.interp(s, self.middles, self.counts)
        return counts / self.shift.stretch(true) / np.maximum(true, self.floor) ** 2

    def observed(self, true: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Observed distances. Objects beyond the tables cannot reach the survey, and stay."""
        s = self.shift.centre(true)
        if self.ladder is None:
            return s
        step, size = self.edges[1] - self.edges[0], self.middles.size
        row = np.floor((s - self.edges[0]) / step)
        column = np.searchsorted(self.ladder, row + rng.random(s.size)) - row * size
        return np.asarray(s + step * (column - row) * ((row >= 0) & (row < size)))


class Shuffle:
    """Objects whose observed redshifts have nothing to do with the true ones."""

    def __init__(self, sample: MockSample, redshifts: UnrelatedRedshifts, cell: float) -> None:
        self.redshifts, self.floor = redshifts, cell / 4
        self.s = np.linspace(sample.selection.radial.r_min, sample.selection.radial.r_max, 4097)
        counts = _counts(sample, (self.s[1:] + self.s[:-1]) / 2) * np.diff(self.s)
        self.below = np.append(0, np.cumsum(counts))

    def density(self, true: FloatArray) -> FloatArray:
        """The true density. It is capped at the observer, where it may diverge."""
        return self.below[-1] * self.redshifts.density(true) / np.maximum(true, self.floor) ** 2

    def observed(self, true: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Observed distances."""
        return np.interp(rng.random(true.size) * self.below[-1], self.below, self.s)


def scatter_of(sample: MockSample, cell: float) -> Scatter | Shuffle:
    """What moves the objects of a `sample` that stands for one kind."""
    if isinstance(redshifts := sample.redshifts, UnrelatedRedshifts):
        return Shuffle(sample, redshifts, cell)
    return Scatter(sample, redshifts, cell)
