"""Lognormal catalogues (Coles & Jones 1991) whose power is the linear model's up to k_max."""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.mocks.grid import Evolution, FieldGrid, Waves, displacement, field_covariance
from cobaya_hybrid.mocks.poisson import highest_value, require_room, seen_through
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.tracer import Population, Tracer
from cobaya_hybrid.survey.selection import Objects, Selection

# The grid's Nyquist wavenumber over k_max. Coarser cells keep the field closer to Gaussian.
_RESOLUTION = 1.6
# G loses its power between these multiples of k_max. More of it would only add heavy tails.
_TAPER = 1.2, 1.6
_ITERATIONS = 20
# How far beyond the radial cut galaxies are made, for velocities to carry some inside [Mpc/h].
_VELOCITY_MARGIN = 25.0


class LognormalMocks:
    """The density is exp(G) / <exp(G)> in each cell, and galaxies move by linear velocities."""

    def __init__(
        self,
        selection: Selection,
        theory: LinearTheory,
        population: Population,
        tracer: Tracer,
        k_max: float,
    ) -> None:
        self.selection, self.redshift_space = selection, population.redshift_space
        self.evolution = Evolution(selection, theory, population, tracer)
        radial = selection.radial
        k_max = max(k_max, 16 / radial.r_max)
        cell = np.pi / (_RESOLUTION * k_max)
        self.grid = grid = FieldGrid(selection, cell, cell + _VELOCITY_MARGIN * self.redshift_space)
        s = np.linalg.norm(grid.centres, axis=0)
        self.weights = self.evolution.weights(s).astype(np.float32)
        table = np.arange(0, s.max() + cell, cell / 32)
        self.ceiling = np.interp(s, table, maximum_filter1d(radial.density(table), 65)) * 1.001

        target = self.evolution.density(grid.wavenumber) / self._cell_window(grid.k)
        target[:, 0, 0, 0] = 0
        ramp = np.clip((_TAPER[1] - grid.wavenumber / k_max) / (_TAPER[1] - _TAPER[0]), 0, 1)
        self.excess = np.array([self._excess_power(amplitude**2, ramp) for amplitude in target])
        self.short = self._gaussian(target, self.excess) * np.sqrt(ramp)
        self.short_velocity = self._velocity(grid.k, grid.wavenumber, target, self.short)

    def _cell_window(self, k: tuple[FloatArray, ...]) -> FloatArray:
        """The smoothing that comes from a density that is constant within cells."""
        x, y, z = (np.sinc(component * (self.grid.cell / (2 * np.pi))) for component in k)
        return np.asarray(x * y * z)

    def _excess_power(self, power: FloatArray, ramp: FloatArray) -> FloatArray:
        """What exp adds to the power of G, where G has `ramp` times the rest of `power`."""
        volume, own = self.grid.cell**3, np.zeros_like(power)
        for _ in range(_ITERATIONS):
            xi = scipy.fft.irfftn(own, self.grid.shape) / volume
            excess = scipy.fft.rfftn(np.expm1(xi) - xi).real * volume
            # Shorter steps where the variance is high keep the iteration stable.
            step = 1 / max(1.3, 1 + np.expm1(xi[0, 0, 0]) / 2, np.mean(power * ramp) / volume)
            own += step * (ramp * np.maximum(power - excess, 0) - own)
        return np.asarray(excess)

    @staticmethod
    def _gaussian(target: FloatArray, excess: FloatArray) -> FloatArray:
        return np.sign(target) * np.sqrt(np.maximum(target**2 - excess, 0))

    def _velocity(
        self, k: tuple[FloatArray, ...], wavenumber: FloatArray, target: FloatArray, own: FloatArray
    ) -> FloatArray:
        """Velocities correlate with G alone, so they are raised to keep the Kaiser cross term."""
        target, own = np.abs(target).mean(axis=0), np.abs(own).mean(axis=0)
        boost = np.where(own > 0.5 * target, target / np.maximum(own, 1e-30), 1)
        return np.asarray(self.evolution.velocity(wavenumber) / self._cell_window(k) * boost)

    def _long_waves(self, waves: Waves) -> tuple[FloatArray, FloatArray]:
        """Amplitudes of G at each node, and of the velocity divergence."""
        k, axis = waves.wavenumber, self.grid.k[2].ravel()
        target = self.evolution.density(k) / self._cell_window(waves.k)
        excess = np.array([np.interp(k, axis, node[0, 0]) for node in self.excess])
        own = self._gaussian(target, excess)
        return own, self._velocity(waves.k, k, target, own)

    def draw(self, rng: np.random.Generator, density: float = 1.0) -> Objects:
        """A catalogue at `density` times the survey's."""
        grid, radial, mask = self.grid, self.selection.radial, self.selection.footprint.mask
        waves = grid.draw(rng)
        long, long_velocity = self._long_waves(waves[1])
        fields = np.array(
            [grid.field(waves, list(pair)) for pair in zip(self.short, long, strict=True)]
        )
        covariance = field_covariance(waves[0], self.short) + field_covariance(waves[1], long)
        variance = np.sum(self.weights * (covariance @ self.weights), axis=0)
        rate = np.exp(np.sum(self.weights * fields, axis=0) - variance / 2)
        rate *= self.ceiling * (density * highest_value(mask) * grid.cell**3)
        require_room(float(rate.sum()))
        home = np.repeat(np.arange(rate.size), rng.poisson(rate))

        position = grid.centres[:, home] + grid.cell * (rng.random((3, home.size)) - 0.5)
        s = np.linalg.norm(position, axis=0)
        direction = position / s
        keep = rng.random(s.size) * self.ceiling[home] < radial.density(s)
        keep &= seen_through(mask, direction, rng)
        home, s, direction = home[keep], s[keep], direction[:, keep]
        if self.redshift_space:
            shift = displacement(grid, waves, [self.short_velocity, long_velocity])[:, home]
            s = s + self.evolution.velocity_growth(s) * np.sum(shift * direction, axis=0)
        keep = (s >= radial.r_min) & (s <= radial.r_max)
        return Objects(direction[:, keep], s[keep], np.ones(np.count_nonzero(keep)))
