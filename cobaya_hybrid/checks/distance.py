"""The galaxies against their expected counts in distance."""

from collections.abc import Iterator

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.checks.clustering import ALLOWED, EITHER, EXTREME, NONE
from cobaya_hybrid.checks.places import Places
from cobaya_hybrid.checks.tally import Tally, threshold

# Counts over expected counts that mean a fault of coverage, and not of shape.
_EMPTY, _THIN, _CROWDED = 0.03, 0.6, 2.5
_POLYNOMIALS = 4


class DistanceChecks:
    """Tests of the counts in shells of distance against their expectation.

    `covariance` is that of the overdensities of the shells between `edges`, by level of f_NL.
    """

    def __init__(
        self, tally: Tally, covariance: FloatArray, edges: FloatArray, places: Places
    ) -> None:
        self.tally, self.covariance = tally.normalised(), covariance
        self.edges, self.places = edges, places
        self.reference = "the randoms" if tally.random_weight else "nbar"
        size = edges.size - 1
        # Intervals of every length from either end, and of lengths 2^n at half steps between.
        spans = {(0, end) for end in range(1, size)} | {(start, size) for start in range(1, size)}
        for length in (2**n for n in range(size.bit_length() - 1)):
            starts = range(0, size - length + 1, max(length // 2, 1))
            spans |= {(start, start + length) for start in starts}
        self._spans = np.array(sorted(spans))
        shells = np.arange(size)
        self._members = (shells >= self._spans[:, :1]) & (shells < self._spans[:, 1:])

    def _variance(self, weights: FloatArray) -> FloatArray:
        return np.maximum(np.sum((weights @ self.covariance) * weights, axis=-1), 0)

    def _intervals(self) -> tuple[Tally, FloatArray]:
        """The counts in runs of shells, and their deviates over the threshold by level of f_NL."""
        groups = self.tally.grouped(lambda sums: sums @ self._members.T)
        shape = self.tally.expected + 1e-6 * self.tally.observed
        weights = self._members * shape
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        variance = self._variance(weights - shape / shape.sum())
        return groups, np.abs(groups.deviate(variance)) / threshold(len(self._spans))

    def _describe(self, span: slice) -> str:
        place = self.places.in_distance(self.edges[span.start], self.edges[span.stop])
        observed, expected = self.tally.observed[span].sum(), self.tally.expected[span].sum()
        return f"{place} holds {observed:,.0f}, against {expected:,.0f} from {self.reference}"

    def _remove(self, span: slice) -> None:
        shells = np.arange(self.edges.size - 1)
        kept = (shells < span.start - 1) | (shells > span.stop)
        self.tally = self.tally.grouped(lambda sums: sums * kept).normalised()

    def _worst(self, low: float, high: float) -> slice | None:
        """The significant run of shells with a ratio from `low` to `high` that is most off."""
        groups, deviates = self._intervals()
        faulty = (deviates[ALLOWED] > 1) & (groups.ratio >= low) & (groups.ratio <= high)
        if not faulty.any():
            return None
        start, stop = self._spans[np.argmax(faulty * np.abs(groups.deviate(0)))].tolist()
        ratio = self.tally.ratio
        alike = np.append((ratio >= low) & (ratio <= high) & (self.tally.expected > 0), False)
        while alike[start - 1]:
            start -= 1
        while alike[stop]:
            stop += 1
        return slice(start, stop)

    def coverage(self) -> Iterator[str]:
        """Messages for empty ends and gaps, and for galaxies where few or none are expected."""
        for _ in range(2):
            # A steep slope thins one end too, but does not empty it.
            span = self._worst(0, _EMPTY) or (None if self._has_slope() else self._worst(0, _THIN))
            if span is None:
                break
            where, cause = "a gap", f"a cut in the catalogue that is missing from {self.reference}"
            if span.start == 0 or span.stop == self.edges.size - 1:
                where = f"the {'far' if span.start else 'near'} end of the radial range"
                cause = "a z_range or r_range that reaches beyond the catalogue's own cut"
            yield (
                f"galaxies: {where} is empty or nearly so: {self._describe(span)}; the likely "
                f"cause is {cause}"
            )
            self._remove(span)
        if span := self._worst(_CROWDED, np.inf):
            yield (
                f"galaxies: {self._describe(span)}; the likely cause is a narrower radial cut in "
                f"{self.reference}, or failed redshifts that pile up there"
            )
            self._remove(span)

    def follows(self, pattern: FloatArray) -> tuple[float, FloatArray]:
        """The amplitude of a coarse profile in the overdensity, and that in sigma by level."""
        by_shell = np.repeat(pattern, self.tally.observed.size // pattern.size)
        amplitude, weights, shot = self.tally.trend(by_shell)
        return amplitude, amplitude / np.sqrt(shot + self._variance(weights) + 1e-300)

    @property
    def _rank(self) -> FloatArray:
        """The share of the galaxies that is nearer than each shell, from -1 to 1."""
        expected = self.tally.expected
        return np.asarray((2 * np.cumsum(expected) - expected) / expected.sum() - 1)

    def _has_slope(self) -> bool:
        """Whether the middle half of the galaxies shows one, which a faulty end cannot cause."""
        rank = self._rank
        middle = self.tally.grouped(lambda sums: sums * (np.abs(rank) < 0.5))
        if not middle.observed.any():
            return False
        amplitude, weights, shot = middle.normalised().trend(rank)
        return bool(amplitude**2 > threshold(1) ** 2 * (shot + self._variance(weights)[ALLOWED]))

    def shape(self) -> Iterator[str]:
        """A message for a wrong slope, or for any other departure from the expected n(z)."""
        polynomials = np.polynomial.legendre.legvander(self._rank, _POLYNOMIALS).T[1:]
        fits = [self.follows(polynomial) for polynomial in polynomials]
        limit = threshold(_POLYNOMIALS)
        groups, deviates = self._intervals()
        index = int(deviates[ALLOWED].argmax())
        slope = 2 * fits[0][0]
        findings = [
            (
                np.abs(fits[0][1]) / limit,
                f"has the wrong slope: the counts over the expected ones "
                f"{'rise' if slope > 0 else 'fall'} by {abs(slope):.1%} across "
                f"{self.places.in_distance(*self.edges[[0, -1]])}",
            ),
            (
                np.max([deviates[:, index], *(np.abs(fit[1]) / limit for fit in fits[1:])], axis=0),
                f"has the wrong shape: the counts are {groups.ratio[index] - 1:+.1%} off at "
                f"{self.places.in_distance(*self.edges[self._spans[index]])}",
            ),
        ]
        strengths, text = max(findings, key=lambda finding: finding[0][ALLOWED])
        subject = "randoms: their n(z)" if self.tally.random_weight else "nbar: this n(z)"
        if strengths[ALLOWED] > 1:
            yield (
                f"{subject} {text}, which is more than clustering allows; the likely cause is an "
                "n(z) that does not follow these galaxies and their weights, so correct it or set "
                f"`integral_constraint: radial`{EITHER * bool(strengths[EXTREME] < 1)}"
            )
        elif strengths[NONE] > 1:
            note(
                f"note: for f_NL = 0 the n(z) {text}; that could be either f_NL or an error in the "
                "selection"
            )

    def total(self, expected: float) -> Iterator[str]:
        """A message if the total is far from the `expected` one, for an nbar taken as known."""
        whole = self.tally.merged(1).scaled(expected / self.tally.expected.sum())
        variance = self._variance(self.tally.expected[None] / self.tally.expected.sum())
        strengths = np.abs(whole.deviate(variance))[:, 0] / threshold(1)
        if strengths[ALLOWED] > 1:
            yield (
                f"nbar: the galaxies' count is {whole.ratio[0] - 1:+.1%} off its prediction, which "
                "`integral_constraint: none` fits as clustering; the likely cause is the "
                f"normalisation of nbar or of the mask{EITHER * bool(strengths[EXTREME] < 1)}"
            )
