"""A sample of a catalogue, of bounded size, in which repeated rows stay repeated.

Each position is hashed, and a row is kept if its hash is below a limit. Copies share a hash, so
they are kept or dropped together. The limit halves whenever the sample is full.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.arrays import IntArray
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.survey.selection import Objects

_CAPACITY = 2**19
# Positions this close count as one, so that a copy saved with fewer digits is still found.
_ANGLE, _DISTANCE = 5e-6, 0.5  # radians (one arcsecond), and Mpc/h
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


@dataclass(frozen=True)
class Repeats:
    fraction: float  # of the rows, which repeat an earlier one
    sampled: int  # how many of those were seen
    files: tuple[int, int]  # the commonest places in the list of files of a row and its copy


def position_hashes(objects: Objects) -> IntArray:
    hashes = np.zeros(objects.distance.size, np.uint64)
    for values, step in [
        *((row, _ANGLE) for row in objects.direction),
        (objects.distance, _DISTANCE),
    ]:
        hashes += np.rint(values / step).astype(np.int64).view(np.uint64)
        hashes *= _MULTIPLIER
        hashes ^= hashes >> np.uint64(29)
    return hashes * _MULTIPLIER


class PositionSample:
    def __init__(self, capacity: int = _CAPACITY) -> None:
        self.capacity, self.halvings = capacity, 0
        self.hashes: IntArray = np.zeros(0, np.uint64)
        self.files: IntArray = np.zeros(0, np.int32)

    def _take(self, hashes: IntArray, files: IntArray) -> None:
        while True:
            kept = hashes <= np.uint64(2**64 - 1 >> self.halvings)
            hashes, files = hashes[kept], files[kept]
            if hashes.size <= self.capacity or self.halvings == 64:
                break
            self.halvings += 1
        self.hashes, self.files = hashes, files

    def add(self, objects: Objects, file: int) -> None:
        new = position_hashes(objects)
        new = new[new <= np.uint64(2**64 - 1 >> self.halvings)]
        files = np.full(new.size, file, np.int32)
        self._take(np.append(self.hashes, new), np.append(self.files, files))

    def shared_with(self, other: "PositionSample") -> tuple[int, bool]:
        """How many rows both catalogues hold, and whether that is a count and not an estimate."""
        halvings = max(self.halvings, other.halvings)
        return np.intersect1d(self.hashes, other.hashes).size << halvings, halvings == 0

    def repeats(self, team: Team) -> Repeats:
        """Among the rows of all ranks, whose samples it gathers."""
        if team.comm is not None:
            halvings, *parts = zip(
                *team.comm.allgather((self.halvings, self.hashes, self.files)), strict=True
            )
            self.halvings = max(halvings)
            self._take(*map(np.concatenate, parts))
        order = np.lexsort((self.files, self.hashes))
        hashes, files = self.hashes[order], self.files[order]
        copies = np.flatnonzero(hashes[1:] == hashes[:-1])
        pairs = Counter(zip(files[copies].tolist(), files[copies + 1].tolist(), strict=True))
        commonest = max(pairs, key=lambda pair: pairs[pair], default=(0, 0))
        return Repeats(copies.size / max(hashes.size, 1), copies.size, commonest)
