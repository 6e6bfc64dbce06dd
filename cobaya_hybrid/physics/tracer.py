"""Bias, the response to f_NL, and their evolution: one definition for both halves and the mocks.

The galaxy field is a sum of terms, each an amplitude from `Tracer` times a spectrum times a radial
profile. Every two-point function is therefore a quadratic form in the amplitudes.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.physics.cosmology import LinearTheory, Sightline

DELTA_C = 1.686

# The terms, in the order of `Tracer.amplitudes`.
DENSITY, POTENTIAL, VELOCITY, POTENTIAL_EVOLUTION = range(4)
# Each term's row of `LinearTheory.amplitudes`.
_SPECTRUM = np.array([0, 2, 1, 2])


@dataclass(frozen=True)
class Tracer:
    """The parameters of a galaxy sample, at its effective redshift."""

    b1: float
    png: float = 0.0  # b_phi f_NL
    png_evolution: float = 0.0  # its change per unit change of b1(z) / b1
    f_scale: float = 1.0
    sigma_v: float = 0.0
    shot_offset: float = 0.0

    @classmethod
    def universal(cls, b1: float, fnl: float = 0.0, p_png: float = 1.0, **rest: float) -> "Tracer":
        """With b_phi = 2 delta_c (b1(z) - p_png) at every redshift (Slosar et al. 2008)."""
        response = 2 * DELTA_C * fnl
        return cls(b1, response * (b1 - p_png), response * b1, **rest)

    @property
    def amplitudes(self) -> FloatArray:
        return np.array([self.b1, self.png, self.f_scale, self.png_evolution])

    def damping(self, k_parallel_squared: FloatArray) -> FloatArray:
        """Fingers of God: the factor on the field, whose square is the factor on the power."""
        return 1 / (1 + k_parallel_squared * (self.sigma_v**2 / 2))


@dataclass(frozen=True)
class Population:
    """What is fixed about a sample: how its bias evolves, and whether it is in redshift space."""

    redshift_space: bool
    evolution: str = "constant"  # or "inverse_growth", or "table"
    table: FloatArray | None = None  # rows: redshift and bias, of any normalisation

    @property
    def terms(self) -> tuple[int, ...]:
        velocity = (VELOCITY,) if self.redshift_space else ()
        evolution = () if self.evolution == "constant" else (POTENTIAL_EVOLUTION,)
        return (DENSITY, POTENTIAL, *velocity, *evolution)

    def relative_bias(self, theory: LinearTheory, line: Sightline) -> FloatArray:
        """b1(z) over its value at the effective redshift."""
        if self.evolution == "inverse_growth":
            return 1 / line.growth
        if self.table is None:
            return np.ones_like(line.growth)
        z, bias = self.table
        return np.interp(line.redshift, z, bias) / np.interp(theory.epochs.effective_z, z, bias)

    def profiles(self, theory: LinearTheory, line: Sightline) -> FloatArray:
        """Each term's evolution. The primordial potential, delta / M, does not grow."""
        bias = self.relative_bias(theory, line)
        rows = np.stack([bias * line.growth, np.ones_like(bias), line.velocity_growth, bias - 1])
        return rows[list(self.terms)]

    def spectra(self, theory: LinearTheory, k: FloatArray) -> FloatArray:
        """The square root of each term's power spectrum."""
        return theory.amplitudes(k)[_SPECTRUM[list(self.terms)]]

    def kaiser(self, theory: LinearTheory, s: FloatArray, b1: float) -> FloatArray:
        """The rows (b D, f D) of the Kaiser factor b D + f D mu^2, at the distances `s`."""
        line = theory.along(s)
        rate = theory.sigma8[1] / theory.sigma8[0] * self.redshift_space
        bias = b1 * self.relative_bias(theory, line)
        return np.stack([bias * line.growth, rate * line.velocity_growth])

    def coefficients(self, tracer: Tracer) -> FloatArray:
        """The weights of the templates, which follow `pairs`. A cross term counts twice."""
        first, second, count = _pair_terms(self.terms)
        amplitudes = tracer.amplitudes
        return amplitudes[first] * amplitudes[second] * count

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The templates: pairs of places in `terms`."""
        return [(i, j) for i in range(len(self.terms)) for j in range(i + 1)]


@cache
def _pair_terms(terms: tuple[int, ...]) -> tuple[IntArray, IntArray, IntArray]:
    first, second = np.array(terms)[np.array(np.tril_indices(len(terms)))]
    return first, second, 1 + (first != second)
