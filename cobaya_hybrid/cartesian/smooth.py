"""Smooth densities, such as the survey's mean, as exact stand-ins for a random catalogue.

Plane waves up to k_max see only the low harmonics of a mask and the low polynomials of a radial
profile. A grid of weighted points therefore has the density's transform, with no shot noise.
"""

from collections.abc import Iterator

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.maths.harmonics import SphereGrid
from cobaya_hybrid.maths.quadrature import band_limit, chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.survey.selection import Objects, Selection

_CHUNK_POINTS = 3_000_000


class SmoothDensity:
    """Densities of the form sum_a pattern_a(direction) profile_a(s), for a footprint's patterns."""

    def __init__(self, selection: Selection, k_max: float) -> None:
        radial = selection.radial
        self.limits = radial.r_min, radial.r_max
        self.count = band_limit(k_max * (radial.r_max - radial.r_min) / 2)
        lmax = band_limit(k_max * radial.r_max) + 4
        sphere = SphereGrid(2 * lmax)
        self.directions = sphere.directions.reshape(3, -1)
        footprint = selection.footprint
        maps = [sphere.synthesis(p.harmonics(lmax)) * sphere.weights for p in footprint.patterns]
        self.patterns = np.reshape(maps, (len(maps), -1)) / footprint.mask.integral

    def profile(self, s: FloatArray, counts: FloatArray) -> FloatArray:
        """Weighted `counts` at the distances `s`, moved to the grid's shells."""
        return counts @ chebyshev_weights(*self.limits, self.count, s)

    def points(self, profiles: FloatArray, team: Team) -> Iterator[Objects]:
        """This rank's part of the grid, for one row of `profiles` per pattern."""
        distances = chebyshev_nodes(*self.limits, self.count)
        size = self.directions.shape[1]
        mine = np.array(team.share(range(self.count)), dtype=int)
        for shells in np.array_split(mine, 1 + mine.size * size // _CHUNK_POINTS):
            weight = profiles[:, shells].T @ self.patterns[: len(profiles)]
            directions = np.tile(self.directions, shells.size)
            yield Objects(directions, np.repeat(distances[shells], size), weight.ravel())
