"""A sample of a catalogue, of bounded size, in which repeated rows stay repeated.

A part of each row is hashed, and the row is kept if its hash is below a limit. Copies share a hash,
so they are kept or dropped together. The limit halves whenever the sample is full.
"""

from collections import Counter
from typing import Any

import healpy as hp
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.selection.function import Objects

_CAPACITY = 2**19
# Positions this close count as one, so that a copy saved with fewer digits is still found.
ANGLE, _DISTANCE = 5e-6, 0.5  # radians (one arcsecond), and Mpc/h
# Directions are sampled by pixel, so that neighbours stay together.
_PATCH_NSIDE = 256
# Matches of direction count if they exceed chance by this many standard deviations.
_MATCH_SIGMA = 5.0
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def hashed(*columns: IntArray) -> IntArray:
    """An evenly spread 64-bit number for each row of these columns of integers."""
    hashes = np.zeros(columns[0].size, np.uint64)
    for column in columns:
        hashes += column.astype(np.int64).view(np.uint64)
        hashes *= _MULTIPLIER
        hashes ^= hashes >> np.uint64(29)
    return hashes * _MULTIPLIER


class HashedRows:
    """The rows of an array whose hashes are in the lowest 2^-`halvings` of their range."""

    def __init__(self, empty: NDArray[Any], capacity: int = _CAPACITY) -> None:
        self.capacity, self.halvings = capacity, 0
        self.hashes: IntArray = np.zeros(0, np.uint64)
        self.rows = empty

    def _take(self, hashes: IntArray, rows: NDArray[Any]) -> None:
        while True:
            kept = hashes <= np.uint64(2**64 - 1 >> self.halvings)
            hashes, rows = hashes[kept], rows[kept]
            if hashes.size <= self.capacity or self.halvings == 64:
                break
            self.halvings += 1
        self.hashes, self.rows = hashes, rows

    def add(self, hashes: IntArray, rows: NDArray[Any]) -> None:
        new = hashes <= np.uint64(2**64 - 1 >> self.halvings)
        self._take(np.append(self.hashes, hashes[new]), np.concatenate([self.rows, rows[new]]))

    def gather(self, team: Team) -> None:
        """Add the samples of the other ranks."""
        halvings, *parts = zip(*team.gather((self.halvings, self.hashes, self.rows)), strict=True)
        self.halvings = max(halvings)
        self._take(*map(np.concatenate, parts))

    def rows_at(self, halvings: int) -> NDArray[Any]:
        """The rows that would be left after this many halvings in all."""
        return self.rows[self.hashes <= np.uint64(2**64 - 1 >> halvings)]


def _matches(first: FloatArray, second: FloatArray) -> float:
    """How many of the `first` unit vectors are among the `second`; 0 if chance could explain it.

    Chance shows in the pairs that are a little further apart and, where angles are rounded to a
    grid, in the matches within each set.
    """
    trees = KDTree(first), KDTree(second)
    gaps, _ = trees[1].query(first, distance_upper_bound=4 * ANGLE)
    count, nearby = np.count_nonzero(gaps <= ANGLE), np.isfinite(gaps) & (gaps > 2 * ANGLE)
    within = [float(tree.count_neighbors(tree, ANGLE) - tree.n) for tree in trees]
    chance = max(np.count_nonzero(nearby) / 12, np.sqrt(within[0] * within[1]))
    return float(count - chance) if count - chance > _MATCH_SIGMA * np.sqrt(chance + 1) else 0.0


class PositionSample:
    """Two samples of a catalogue: of its places in space, and of its directions alone."""

    def __init__(self, capacity: int = _CAPACITY) -> None:
        self.places = HashedRows(np.zeros(0, np.int32), capacity)  # each row is a file's number
        self.directions = HashedRows(np.zeros((0, 3)), capacity)

    def add(self, objects: Objects, file: int) -> None:
        cells = *np.rint(objects.direction / ANGLE), np.rint(objects.distance / _DISTANCE)
        self.places.add(hashed(*cells), np.full(objects.distance.size, file, np.int32))
        patches = hp.vec2pix(_PATCH_NSIDE, *objects.direction, nest=True)
        self.directions.add(hashed(patches + 1), objects.direction.T)

    def shared_with(self, other: "PositionSample") -> tuple[int, bool]:
        """How many places both catalogues hold, and whether that is a count and not an estimate."""
        halvings = max(self.places.halvings, other.places.halvings)
        shared = np.intersect1d(self.places.hashes, other.places.hashes)
        return shared.size << halvings, halvings == 0

    def aligned_with(self, other: "PositionSample") -> int:
        """About how many directions both catalogues hold beyond chance, at whatever distances."""
        halvings = max(self.directions.halvings, other.directions.halvings)
        rows = (sample.directions.rows_at(halvings) for sample in (self, other))
        return round(_matches(*rows) * 2**halvings)

    def repeats(self) -> tuple[float, int, tuple[int, int]]:
        """The share of rows that repeat an earlier one, and how many of those were sampled.

        Also returns the commonest places, in the list of files, of a row and its copy.
        """
        order = np.lexsort((self.places.rows, self.places.hashes))
        hashes, files = self.places.hashes[order], self.places.rows[order]
        copies = np.flatnonzero(hashes[1:] == hashes[:-1])
        pairs = Counter(zip(files[copies].tolist(), files[copies + 1].tolist(), strict=True))
        commonest = max(pairs, key=lambda pair: pairs[pair], default=(0, 0))
        return copies.size / max(hashes.size, 1), copies.size, commonest
