"""Gaussian fields of exactly known covariance: linear theory and white noise, at grid points."""

from itertools import combinations_with_replacement

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.mocks.grid import Evolution, FieldGrid, Waves, displacement
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.tracer import Population, Tracer
from cobaya_hybrid.survey.selection import Objects, Selection

# The grid's Nyquist wavenumber over k_max. Power beyond it leaks in by about 0.3%.
_RESOLUTION = 3.0


class GaussianMocks:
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
        cell = np.pi / (_RESOLUTION * max(k_max, 32 / selection.radial.r_max))
        self.grid = FieldGrid(selection, cell, cell)
        self.density = self.evolution.density(self.grid.wavenumber)
        self.velocity = self.evolution.velocity(self.grid.wavenumber)

    def _distortion(
        self, waves: tuple[Waves, Waves], inside: FloatArray, direction: FloatArray, s: FloatArray
    ) -> FloatArray:
        """-(1 / n s^2) d(n s^2 u) / ds for the radial displacement u (Kaiser 1987)."""
        grid, evolution = self.grid, self.evolution
        divergence = [self.velocity, evolution.velocity(waves[1].wavenumber)]
        shift = np.sum(displacement(grid, waves, divergence)[:, inside] * direction, axis=0)
        potentials = [a / part.wavenumber**2 for a, part in zip(divergence, waves, strict=True)]
        compression = np.zeros_like(s)
        for i, j in combinations_with_replacement(range(3), 2):
            factors = [p * part.k[i] * part.k[j] for p, part in zip(potentials, waves, strict=True)]
            compression += (
                (1 + (i != j)) * direction[i] * direction[j] * grid.field(waves, factors)[inside]
            )

        def flux(r: FloatArray) -> FloatArray:
            return r**2 * self.selection.radial.density(r) * evolution.velocity_growth(r)

        low, high = (np.clip(s + step * grid.cell, *evolution.limits) for step in (-0.25, 0.25))
        slope = (flux(high) - flux(low)) / ((high - low) * flux(s))
        return np.asarray(evolution.velocity_growth(s) * (compression - slope * shift))

    def draw(self, rng: np.random.Generator, noise: float = 1.0) -> Objects:
        """Points whose weights are the galaxies' weighted count less its mean."""
        grid, footprint, radial = self.grid, self.selection.footprint, self.selection.radial
        # A random offset of the grid makes it sample the survey's edges without bias.
        position = grid.centres + grid.cell * (rng.random((3, 1)) - 0.5)
        s = np.linalg.norm(position, axis=0)
        direction = position / s
        mask = footprint.mask(direction) * (s >= radial.r_min) * (s <= radial.r_max)
        inside = np.flatnonzero(mask * radial.density(s) > 0)
        s, direction = s[inside], direction[:, inside]
        count = mask[inside] * radial.density(s) * grid.cell**3

        waves = grid.draw(rng)
        nodes = zip(self.density, self.evolution.density(waves[1].wavenumber), strict=True)
        fields = [grid.field(waves, list(factors))[inside] for factors in nodes]
        delta = np.sum(self.evolution.weights(s) * fields, axis=0)
        if self.redshift_space:
            delta += self._distortion(waves, inside, direction, s)
        variance = noise * count * np.interp(s, radial.knots, radial.noise_ratio)
        if footprint.noise_ratio is not None:
            variance *= footprint.noise_ratio(direction)
        return Objects(
            direction, s, count * delta + np.sqrt(variance) * rng.standard_normal(s.size)
        )
