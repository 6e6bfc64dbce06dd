"""Gaussian fields of known covariance: linear theory and white noise, at points along rays."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.mocks.grid import FieldGrid, Matter
from cobaya_hybrid.mocks.rays import REACH, Rays
from cobaya_hybrid.mocks.sample import Mocks, MockSample, covering_grid
from cobaya_hybrid.selection.function import Objects
from cobaya_hybrid.selection.radial import RadialSelection

# The grid's Nyquist wavenumber over k_max. Power beyond it leaks in by about 0.3%.
_RESOLUTION = 3.0
# Between the rays' far ends, in cells. Waves below the Nyquist then alias to above 1.5 k_max.
_SPACING = 1.25
_ORDER = 16


def gaussian_grid(samples: Sequence[MockSample], k_max: float) -> FieldGrid:
    smallest = min(sample.selection.radial.r_max for sample in samples)
    cell = np.pi / (_RESOLUTION * max(k_max, 32 / smallest))
    return covering_grid(samples, cell, REACH * cell)


def _spiral(angle: float) -> FloatArray:
    """Directions of equal area, this `angle` apart, on a Fibonacci lattice. Axes are (3, ray)."""
    index = np.arange(int(4 * np.pi / angle**2))
    z, longitude = (2 * index + 1) / index.size - 1, np.pi * (np.sqrt(5) - 1) * index
    return np.vstack([np.sqrt(1 - z**2) * [np.cos(longitude), np.sin(longitude)], z])


def _shells(radial: RadialSelection, cell: float) -> FloatArray:
    """Rows of distance, count, its variance and d ln(s^2 nbar)/ds, for shells up to `cell` thick.

    Counts are per steradian, before the radial weight. They keep the integrals of the squared
    window and of the noise across each shell, however rough nbar is.
    """
    edges = np.linspace(radial.r_min, radial.r_max, int((radial.r_max - radial.r_min) / cell) + 2)
    x, dx = (a.reshape(-1, _ORDER) for a in gauss_panels(edges, _ORDER))
    integrands = np.ones_like(x), radial.density(x), radial.window(x) ** 2, radial.noise(x)
    volume, count, square, noise = (np.sum(x**2 * dx * values, axis=1) for values in integrands)
    s, change = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2 * radial.density(edges))
    weight = radial.weight(s)
    with np.errstate(all="ignore"):
        rows = np.array([s, np.sqrt(square * volume) / weight, noise / weight**2, change / count])
    return rows[:, weight * count != 0]


class GaussianView:
    """What one sample sees of the realisations of a `grid`."""

    def __init__(self, sample: MockSample, grid: FieldGrid) -> None:
        self.footprint, radial = sample.selection.footprint, sample.selection.radial
        self.s, self.count, self.variance, slope = _shells(radial, grid.cell)
        # Randoms without distances put the same noise on all shells of a ray.
        self.shared = radial.sky_noise / self.count.sum()
        setting = sample.theory.epochs, self.s, radial.r_max, 1.4 * np.pi / grid.cell
        spreads = [strand.spread(*setting) for strand in sample.population.strands]
        places, unit = [each.true for each in spreads], np.eye(slope.size)
        counts = np.hstack([unit @ each.chances for each in spreads])
        slopes = np.hstack([unit * slope @ each.stretched + unit @ each.slopes for each in spreads])
        terms = [
            (piece, counts * piece.profile + slopes * piece.slope_profile)
            for piece in sample.joined_pieces(places)
        ]
        self.rays = Rays(sample, grid, np.concatenate(places), terms)
        self.directions = _spiral(_SPACING * grid.cell / radial.r_max)

    def observe(self, matter: Matter, rng: np.random.Generator, noise: float = 1.0) -> Objects:
        """Points whose weights are the galaxies' weighted count less its mean."""
        # A random turn of the rays makes them sample the mask's edges without bias.
        direction = Rotation.from_quat(rng.standard_normal(4)).as_matrix() @ self.directions
        area = self.footprint.mask(direction) * (4 * np.pi / direction.shape[1])
        direction, area = direction[:, area > 0], area[area > 0]
        weight = np.outer(area, self.count) * self.rays.overdensity(matter, direction)
        if self.footprint.noise_ratio is not None:
            area = area * self.footprint.noise_ratio(direction)
        weight += np.sqrt(noise * np.outer(area, self.variance)) * rng.standard_normal(weight.shape)
        if self.shared:
            draws = np.sqrt(noise * self.shared * area) * rng.standard_normal(area.size)
            weight += np.outer(draws, self.count)
        return Objects(direction.repeat(self.s.size, 1), np.tile(self.s, area.size), weight.ravel())


GaussianMocks = partial(Mocks, gaussian_grid, GaussianView)
