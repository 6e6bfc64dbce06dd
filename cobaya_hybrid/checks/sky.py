"""The galaxies against their expected counts on the sky, from single pixels to whole regions.

Maps are NESTED. Each fault that is found is taken out before the next test, so that one fault
gives one warning.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import healpy as hp
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2

from cobaya_hybrid.base.arrays import BoolArray, FloatArray, IntArray
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.checks.clustering import ALLOWED, EITHER, EXTREME, NONE, Projected
from cobaya_hybrid.checks.places import Places
from cobaya_hybrid.checks.tally import FALSE_ALARM, Tally, threshold

# Counts over expected counts that mean a fault of coverage, and not of completeness.
_EMPTY, _CROWDED, _THIN = 0.6, 1.7, 0.8
# Neighbouring pixels that are each this many sigma off are tested together.
_SUSPECT = 2.0
# The ways to add a pixel to a connected patch: Klarner's constant for eight neighbours.
_SHAPES = 6.7
# A file's region is known where it should have this many objects in a pixel.
_FILE_COUNT = 30
_GRADIENT_NSIDE = 16
# A mask may misstate the power by this much. Pixels test it if this many hold this many galaxies.
_NORM_ERROR, _NORM_PIXELS, _NORM_COUNT = 0.04, 100, 10


@dataclass(frozen=True)
class SkyPatch:
    """A significant region. `deviates` are for each level of f_NL, over their threshold."""

    nside: int
    pixels: IntArray
    observed: float
    expected: float
    deviates: FloatArray

    @property
    def strength(self) -> float:
        return float(self.deviates[ALLOWED])


def typical(counts: FloatArray) -> float:
    """The count in a typical object's cell."""
    return float(counts @ counts / max(counts.sum(), 1e-300))


def _added(tally: Tally, cells: IntArray, labels: IntArray) -> Tally:
    return tally.grouped(lambda sums: np.array([np.bincount(labels, row[cells]) for row in sums]))


def _connected(nside: int, pixels: IntArray) -> IntArray:
    """A label for each of the sorted `pixels`, shared by those that touch."""
    neighbours = hp.get_all_neighbours(nside, pixels, nest=True)
    places = np.minimum(np.searchsorted(pixels, neighbours), pixels.size - 1)
    side, own = np.nonzero(pixels[places] == neighbours)
    links = coo_array((np.ones(own.size), (own, places[side, own])), (pixels.size,) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


class SkyChecks:
    def __init__(self, tally: Tally, field: Projected, places: Places) -> None:
        self.tally, self.field, self.places = tally.normalised(), field, places
        self.reference = "the randoms" if tally.random_weight else "the mask"
        self._maps: tuple[Tally | None, dict[int, Tally]] = None, {}
        self.nside = hp.npix2nside(tally.observed.size)
        # Far below one galaxy to a pixel, finer pixels show nothing new.
        while self.nside > 4 and typical(self._at(self.nside // 2).expected) < 3 * (
            tally.galaxy_weight
        ):
            self.nside //= 2
        self.tally = self._at(self.nside)
        self.sizes = [2**n for n in range(self.nside.bit_length())]
        coarse = min(self.nside, 32)
        self._density = typical(self._at(coarse).expected) / hp.nside2pixarea(coarse)
        self._outside = {n: self._at(n).expected == 0 for n in self.sizes}

    def _at(self, nside: int) -> Tally:
        """`tally` in coarser pixels, which is kept until it changes."""
        if self._maps[0] is not self.tally:
            self._maps = self.tally, {hp.npix2nside(self.tally.observed.size): self.tally}
        maps = self._maps[1]
        if nside not in maps:
            maps[nside] = self._at(2 * nside).merged(12 * nside**2)
        return maps[nside]

    def _deviates(self, tally: Tally, most_area: FloatArray | float) -> FloatArray:
        area = np.minimum(np.maximum(tally.observed, tally.expected) / self._density, most_area)
        return tally.deviate(self.field.of_area(area))

    def _patches(
        self, nside: int, cells: IntArray, labels: IntArray, limits: FloatArray, level: int
    ) -> Iterator[SkyPatch]:
        """The groups of `cells` that share a label and exceed their limit in sigma."""
        groups = _added(self._at(nside), cells, labels)
        areas = np.bincount(labels) * hp.nside2pixarea(nside)
        deviates = np.abs(self._deviates(groups, areas)) / limits
        order, ends = np.argsort(labels, kind="stable"), np.cumsum([0, *np.bincount(labels)])
        for i in np.flatnonzero(deviates[level] > 1):
            pixels = cells[order[ends[i] : ends[i + 1]]]
            yield SkyPatch(nside, pixels, groups.observed[i], groups.expected[i], deviates[:, i])

    def _scan(self, low: float, high: float, level: int = ALLOWED) -> Iterator[SkyPatch]:
        """Pixels of every size, and connected sets of them, with ratios from `low` to `high`."""
        for nside in self.sizes:
            tally, area = self._at(nside), hp.nside2pixarea(nside)
            used = tally.observed + tally.expected > 0
            cells = np.flatnonzero(used & (tally.ratio >= low) & (tally.ratio <= high))
            # Shot noise alone clears most pixels, at less cost.
            cells = cells[np.abs(tally.at(cells).deviate(0)) > _SUSPECT]
            cells = cells[np.abs(self._deviates(tally.at(cells), area)[level]) > _SUSPECT]
            if not cells.size:
                continue
            single = threshold(used.sum())
            yield from self._patches(nside, cells, np.arange(cells.size), np.array(single), level)
            labels = _connected(nside, cells)
            limits = np.sqrt(single**2 + 2 * np.log(_SHAPES) * (np.bincount(labels) - 1))
            yield from self._patches(nside, cells, labels, limits, level)

    def _on_rim(self, nside: int, pixels: IntArray) -> BoolArray:
        neighbours = hp.get_all_neighbours(nside, pixels, nest=True)
        return np.asarray((self._outside[nside][neighbours] & (neighbours >= 0)).any(axis=0))

    def _thin_rims(self) -> Iterator[SkyPatch]:
        """Stretches of the footprint's outermost pixels that lack galaxies."""
        # Where randoms are few, a pixel without any need not be outside.
        least = 10 * self.tally.random_weight
        sizes = [n for n in self.sizes if n >= 16 and typical(self._at(n).expected) > least]
        for nside in sizes[-2:]:
            inside = np.flatnonzero(self._at(nside).expected > 0)
            rim = inside[self._on_rim(nside, inside)]
            for coarse in (1, 2, 4, 8) if rim.size else ():
                parents, labels = np.unique(rim // (nside // coarse) ** 2, return_inverse=True)
                limit = np.array(threshold(4 * parents.size))
                for patch in self._patches(nside, rim, labels, limit, ALLOWED):
                    if patch.observed < _THIN * patch.expected:
                        yield patch

    def _stripes(self) -> Iterator[SkyPatch]:
        """Narrow bands of longitude or latitude, as a cut on a coordinate makes them."""
        cells = np.flatnonzero(self.tally.observed + self.tally.expected > 0)
        size = np.degrees(hp.nside2resol(self.nside))
        for angle in hp.pix2ang(self.nside, cells, nest=True, lonlat=True):
            for width in (size, 2 * size):
                bands, labels = np.unique(angle // width, return_inverse=True)
                limit = np.array(threshold(4 * bands.size))
                yield from self._patches(self.nside, cells, labels, limit, ALLOWED)

    def _remove(self, patches: list[SkyPatch]) -> tuple[float, float]:
        """Take the patches and their neighbours out. Returns their observed and expected counts."""
        flagged = np.zeros(self.tally.observed.size, bool)
        for patch in patches:
            flagged.reshape(12 * patch.nside**2, -1)[patch.pixels] = True
        totals = float(self.tally.observed @ flagged), float(self.tally.expected @ flagged)
        neighbours = hp.get_all_neighbours(self.nside, np.flatnonzero(flagged), nest=True)
        flagged[neighbours[neighbours >= 0]] = True
        self.tally = self.tally.grouped(lambda sums: sums * ~flagged)
        return totals

    def _match_where_both_are(self) -> None:
        """Scale the expectation by the median ratio, which a gross fault does not move."""
        enough = 100 * max(self.tally.galaxy_weight, self.tally.random_weight)
        fine = [n for n in self.sizes if typical(self._at(n).expected) > enough]
        tally = self._at(max(fine, default=1))
        if (weights := np.sqrt(tally.observed * tally.expected)).any():
            median = np.quantile(tally.ratio, 0.5, weights=weights, method="inverted_cdf")
            # Clustering alone puts the median a little below the mean.
            if not 0.9 < median < 1.02:
                self.tally = self.tally.scaled(float(median))

    def _place(self, patches: list[SkyPatch]) -> tuple[SkyPatch, str]:
        """The most finely drawn of the patches that hold most of the fault, and where it is."""
        sizes = np.array([abs(patch.observed - patch.expected) for patch in patches])
        large = [
            patch for patch, size in zip(patches, sizes, strict=True) if size > 0.6 * max(sizes)
        ]
        worst = max(large, key=lambda patch: (patch.nside, patch.strength))
        return worst, self.places.on_sky(worst.nside, worst.pixels)

    def coverage(self) -> Iterator[str]:
        """Messages for regions that lack their galaxies, or have some where few are expected."""
        self._match_where_both_are()
        empty = [*self._scan(0, _EMPTY), *self._thin_rims()]
        crowded = list(self._scan(_CROWDED, np.inf))
        if not empty and not crowded:
            stripes = list(self._stripes())
            empty = [each for each in stripes if each.observed < _THIN * each.expected]
            crowded = [each for each in stripes if each.expected < _THIN * each.observed]
        if empty:
            (worst, place), (observed, expected) = self._place(empty), self._remove(empty)
            cause = "a hole or a missing field that is left out of"
            if self._on_rim(worst.nside, worst.pixels).sum() > 0.5 * np.sqrt(worst.pixels.size):
                cause = "a footprint that is too wide or shifted in"
            yield (
                f"{'randoms' if self.tally.random_weight else 'mask'}: part of the sky is empty or "
                f"nearly so, with about {expected - observed:,.0f} galaxies missing, most clearly "
                f"{place}; the likely cause is {cause} {self.reference}, or a missing file of "
                "galaxies"
            )
        if crowded:
            (worst, place), (observed, expected) = self._place(crowded), self._remove(crowded)
            cause = "they may be stars, artefacts or repeats, or the completeness there is too low"
            if self.tally.random_weight:
                cause = (
                    "the randoms probably lack that region; cut both catalogues to one footprint"
                )
            yield (
                f"galaxies: about {observed - expected:,.0f} lie where few or none are expected "
                f"from {self.reference}, most clearly {place} ({worst.observed:,.0f} against "
                f"{worst.expected:,.0f}); {cause}"
            )
        self.tally = self.tally.normalised()

    def _region_of(self, counts: FloatArray) -> tuple[int, BoolArray, BoolArray] | None:
        """A resolution, and the pixels that a file covers and leaves empty."""
        for nside in (n for n in self.sizes[::-1] if 12 * n**2 <= counts.size):
            own, expected = counts.reshape(12 * nside**2, -1).sum(axis=1), self._at(nside).expected
            if typical(own) > 2 * _FILE_COUNT and expected[own > 0].any():
                due = expected * own.sum() / expected[own > 0].sum()
                is_known = due > _FILE_COUNT
                return nside, is_known & (own > due / 4), is_known & (own == 0)
        return None

    def _deviates_of(
        self, nside: int, pattern: FloatArray, used: BoolArray | bool = True
    ) -> tuple[float, FloatArray]:
        """The amplitude of a pattern in the `used` pixels, and that in sigma by level of f_NL."""
        tally = self._at(nside).grouped(lambda sums: sums * used).normalised()
        amplitude, weights, shot = tally.trend(pattern)
        finer = np.repeat(weights, 4) / 4  # a map resolves degrees up to 2 nside
        return amplitude, amplitude / np.sqrt(shot + self.field.of_pattern(finer) + 1e-300)

    def steps(self, files: dict[str, FloatArray]) -> Iterator[str]:
        """A message if the counts over the expected ones differ between one file and the rest."""
        regions = {name: self._region_of(counts) for name, counts in files.items()}
        found = []
        for name, region in regions.items():
            if region and region[1].any() and region[2].any():
                nside, inside, outside = region
                step, deviates = self._deviates_of(nside, inside, inside | outside)
                found.append((abs(deviates[ALLOWED]), step, name, nside, inside))
        if not found or (worst := max(found, key=lambda one: one[0]))[0] < threshold(len(found)):
            return
        deviate, step, name, nside, inside = worst
        cause = "the mask's completeness, or that file's weights, differ from the rest"
        if self.tally.random_weight:
            cause = (
                "the files have different numbers of randoms per galaxy; weight them to one ratio"
            )
        yield (
            f"{name}: a step between files: in its region, "
            f"{self.places.on_sky(nside, np.flatnonzero(inside))}, the galaxies are "
            f"{abs(step):.1%} {'denser' if step > 0 else 'sparser'} against {self.reference} than "
            f"elsewhere ({deviate:.0f} sigma); the likely cause is that {cause}"
        )

    def follows(self, pattern: FloatArray) -> tuple[float, FloatArray]:
        """The amplitude of a coarse map in the overdensity, and that in sigma by level of f_NL."""
        nside = min(hp.npix2nside(pattern.size), self.nside)
        return self._deviates_of(nside, pattern.reshape(12 * nside**2, -1).mean(axis=1))

    def _gradients(self) -> Iterator[tuple[FloatArray, str]]:
        """The best-fitting dipole, alone and with a quadrupole: deviates over their threshold."""
        nside = min(self.nside, _GRADIENT_NSIDE)
        tally = self._at(nside)
        x, y, z = hp.pix2vec(nside, np.arange(tally.expected.size), nest=True)
        terms = np.array([np.ones_like(x), x, y, z, x * y, y * z, z * x, x * x - y * y, z * z])
        root, inside = np.sqrt(tally.expected), tally.expected > 0.5 * typical(tally.expected)
        for count in (4, 9):
            fitted = (
                np.linalg.lstsq((terms[:count] * root).T, tally.ratio * root)[0] @ terms[:count]
            )
            limit = np.sqrt(chi2.isf(FALSE_ALARM, count - 1))
            lowest = np.flatnonzero(inside)[[fitted[inside].argmin()]]
            yield (
                self._deviates_of(nside, fitted)[1] / limit,
                f"the counts over those expected from {self.reference} change smoothly by "
                f"{np.ptp(fitted[inside]):.1%}, and are lowest {self.places.on_sky(nside, lowest)}",
            )

    def completeness(self) -> Iterator[str]:
        """A message for a region or a gradient that is stronger than clustering allows."""
        findings = list(self._gradients())
        if patches := [*self._scan(0, 1, NONE), *self._scan(1, np.inf, NONE)]:
            worst = max(patches, key=lambda patch: patch.strength)
            text = (
                f"the counts are {worst.observed / worst.expected - 1:+.1%} off those expected "
                f"from {self.reference} {self.places.on_sky(worst.nside, worst.pixels)}"
            )
            findings.append((worst.deviates, text))
        strengths, text = max(findings, key=lambda finding: finding[0][ALLOWED])
        if strengths[ALLOWED] > 1:
            yield (
                f"galaxies: on the sky, {text}, which is more than clustering allows; the likely "
                f"cause is a foreground, or a completeness that is missing from {self.reference} "
                f"or the weights{EITHER * bool(strengths[EXTREME] < 1)}"
            )
        elif strengths[NONE] > 1:
            note(f"note: {text}; that could be either f_NL or an error in the selection")

    def normalisation(self) -> Iterator[str]:
        """A message if the mask misstates the power, the one harm left when all patterns are gone.

        The power scales as the mean of the squared counts, less their shot noise, over that of the
        expected ones. Clustering can only raise that ratio, and by no more than its variance.
        """
        findings = [(0.0, 1.0)]
        for nside in self.sizes:
            observed, shot, expected, _, noise = self._at(nside).sums
            count, total = typical(expected), expected.sum() / self.tally.galaxy_weight
            if (
                count < _NORM_COUNT * self.tally.galaxy_weight
                or expected.sum() < _NORM_PIXELS * count
            ):
                continue
            ratio = (observed @ observed - shot.sum()) / (expected @ expected - noise.sum())
            clustering = float(self.field.of_area(np.array(hp.nside2pixarea(nside)))[ALLOWED])
            scatter = np.sqrt(1 / total + clustering * count / expected.sum())
            findings.append((max(ratio / (1 + clustering) - 1, 1 - ratio) - 3 * scatter, ratio))
        error, ratio = max(findings)
        if error > _NORM_ERROR:
            yield (
                f"mask: the galaxies fill the sky {'less' if ratio > 1 else 'more'} evenly than "
                f"{self.reference}. `angular_constraint: all` removes that pattern, but the power "
                f"comes out about {abs(ratio - 1):.0%} too {'high' if ratio > 1 else 'low'}, which "
                "b1 absorbs; correct the mask, or use `mask: galaxies`"
            )
