"""Gaussian random fields on a grid around a survey, with the waves longer than the grid.

A periodic box lacks the long waves that f_NL makes strong. So the spectrum is split smoothly: the
box carries the short waves, and the long ones are plane waves of random direction and wavenumber,
down to the model's own lower limit.
"""

from dataclasses import dataclass
from functools import cached_property

import ducc0
import numpy as np
import scipy.fft

from cobaya_hybrid.arrays import ComplexArray, FloatArray
from cobaya_hybrid.limits import require_memory
from cobaya_hybrid.maths.quadrature import chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.physics.cosmology import LOWEST_WAVENUMBER, LinearTheory
from cobaya_hybrid.physics.tracer import VELOCITY, Population, Tracer
from cobaya_hybrid.survey.selection import Selection

# The least gap between the survey and its periodic image: beyond the acoustic scale.
_GAP = 250.0
_LONG_WAVES = 40_000
_BYTES_PER_CELL = 150
_EVOLUTION_NODES = 4


@dataclass(frozen=True)
class Waves:
    """Wavevectors, and the complex white noise on them."""

    k: tuple[FloatArray, ...]  # three components, which broadcast
    noise: ComplexArray
    variance: FloatArray  # each wave's expected part in the variance of the field

    @cached_property
    def wavenumber(self) -> FloatArray:
        return _length(self.k)


def _length(k: tuple[FloatArray, ...]) -> FloatArray:
    return np.maximum(np.sqrt(k[0] ** 2 + k[1] ** 2 + k[2] ** 2), 1e-7)


class FieldGrid:
    """Cubic cells of side `cell`. Fields are given on those within `margin` of the survey."""

    def __init__(self, selection: Selection, cell: float, margin: float) -> None:
        low, high = selection.bounds
        gap = max(_GAP, 0.2 * float(np.max(high - low)), 2 * margin)
        sizes = np.ceil((high - low + gap) / (2 * cell)).astype(int)
        self.shape = tuple(2 * scipy.fft.next_fast_len(int(size), True) for size in sizes)
        self.size = int(np.prod(self.shape))
        require_memory(_BYTES_PER_CELL * self.size, f"a mock on {self.size:,} cells", "lower k_max")
        self.cell, self.split = cell, min(5 / gap, 0.25 * np.pi / cell)
        middle = (low + high) / 2
        axes = [c + cell * (np.arange(n) - n // 2) for c, n in zip(middle, self.shape, strict=True)]
        x, y, z = np.ix_(*axes)
        r = np.sqrt(x**2 + y**2 + z**2)
        near = (r > selection.radial.r_min - margin) & (r < selection.radial.r_max + margin)
        for axis, a, b in zip((x, y, z), low, high, strict=True):
            near &= (axis > a - margin) & (axis < b + margin)
        self.cells = np.flatnonzero(near)
        places = np.unravel_index(self.cells, self.shape)
        self.centres = np.array([axis[i] for axis, i in zip(axes, places, strict=True)])
        frequencies = [scipy.fft.fftfreq(n, cell) for n in self.shape[:2]]
        frequencies.append(scipy.fft.rfftfreq(self.shape[2], cell))
        self.k = np.ix_(*(2 * np.pi * f.astype(np.float32) for f in frequencies))
        self.wavenumber = _length(self.k)

    def _long_share(self, k: FloatArray) -> FloatArray:
        """The share of the power that the plane waves carry. It is flat at k = 0."""
        x = (k / self.split) ** 2
        return np.exp(-x) * (1 + x)

    @cached_property
    def _short_filter(self) -> FloatArray:
        share = np.maximum(1 - self._long_share(self.wavenumber.astype(float)), 0)
        return np.sqrt(share / self.cell**3).astype(np.float32)

    @cached_property
    def _short_variance(self) -> FloatArray:
        copies = np.full(self.k[2].size, 2, np.float32)
        copies[[0, -1]] = 1
        return self._short_filter**2 * copies / self.size

    def draw(self, rng: np.random.Generator) -> tuple[Waves, Waves]:
        """White noise on the box's wavevectors, and on the long waves."""
        short = scipy.fft.rfftn(rng.standard_normal(self.shape, np.float32)) * self._short_filter
        # Wavenumbers are even in their square root: dense enough at the lowest and at the split.
        ends = np.sqrt([LOWEST_WAVENUMBER, 3.5 * self.split])
        root = ends[0] + np.diff(ends) * (np.arange(_LONG_WAVES) + rng.random()) / _LONG_WAVES
        q, dq = root**2, 2 * root * np.diff(ends) / _LONG_WAVES
        direction = rng.standard_normal((3, _LONG_WAVES))
        direction /= np.linalg.norm(direction, axis=0)
        size = np.sqrt(q**2 * dq * self._long_share(q) / (2 * np.pi**2))
        noise = size * rng.standard_normal(2 * _LONG_WAVES).view(complex)
        return Waves(self.k, short, self._short_variance), Waves(
            tuple(direction * q), noise, size**2
        )

    def field(self, waves: tuple[Waves, Waves], factors: list[ComplexArray]) -> FloatArray:
        """The field whose short and long waves are the noise times the two `factors`."""
        short, long = (part.noise * factor for part, factor in zip(waves, factors, strict=True))
        field = scipy.fft.irfftn(short.astype(np.complex64, copy=False), self.shape)
        field += ducc0.nufft.nu2u(
            points=long.astype(np.complex64),
            coord=np.column_stack(waves[1].k).astype(np.float32) * np.float32(self.cell),
            forward=False,
            epsilon=3e-3,
            out=np.empty(self.shape, np.complex64),
        ).real
        return np.asarray(field.ravel()[self.cells])


def field_covariance(waves: Waves, amplitudes: FloatArray) -> FloatArray:
    """The expected covariance at one point between fields with these rows of amplitudes."""
    rows = amplitudes.reshape(len(amplitudes), -1)
    return (rows * waves.variance.ravel()) @ rows.T


class Evolution:
    """A tracer's spectra at a few distances, between which a light cone is interpolated."""

    def __init__(
        self, selection: Selection, theory: LinearTheory, population: Population, tracer: Tracer
    ) -> None:
        self.theory = theory
        self.limits = selection.radial.r_min, selection.radial.r_max
        self.count = 1 if theory.epochs.snapshot else _EVOLUTION_NODES
        line = theory.along(chebyshev_nodes(*self.limits, self.count))
        terms = np.array(population.terms)
        amplitudes = tracer.amplitudes[terms] * (terms != VELOCITY)
        self._log_k = np.linspace(np.log(1e-7), np.log(20), 4000)
        spectra = population.spectra(theory, np.exp(self._log_k))
        self._density = (population.profiles(theory, line).T * amplitudes) @ spectra
        self._velocity = tracer.f_scale * theory.amplitudes(np.exp(self._log_k))[1]

    def weights(self, s: FloatArray) -> FloatArray:
        """Of each node at the distances `s`, with axes (node, s)."""
        return chebyshev_weights(*self.limits, self.count, np.clip(s, *self.limits)).T

    def density(self, k: FloatArray) -> FloatArray:
        """Signed square root of the galaxies' real-space power, with axes (node, *k)."""
        return np.array(
            [np.interp(np.log(k), self._log_k, row) for row in self._density], np.float32
        )

    def velocity(self, k: FloatArray) -> FloatArray:
        """The same of the velocity divergence, at the effective redshift."""
        return np.interp(np.log(k), self._log_k, self._velocity).astype(np.float32)

    def velocity_growth(self, s: FloatArray) -> FloatArray:
        return self.theory.along(np.clip(s, *self.limits)).velocity_growth


def displacement(
    grid: FieldGrid, waves: tuple[Waves, Waves], divergence: list[FloatArray]
) -> FloatArray:
    """The displacement vectors u, with -div u of the given amplitudes, as (3, cell)."""
    potentials = [1j * a / part.wavenumber**2 for a, part in zip(divergence, waves, strict=True)]
    return np.array(
        [
            grid.field(waves, [p * part.k[axis] for p, part in zip(potentials, waves, strict=True)])
            for axis in range(3)
        ]
    )
