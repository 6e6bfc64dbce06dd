"""Lognormal catalogues (Coles & Jones 1991) whose power is the linear model's up to k_max.

Of the terms that remain for a distant observer, those without a derivative make the density, and
a second derivative p F'' is the compression by a displacement -p F' along the line of sight. These
give the Newtonian model. The other terms thin the galaxies, and redshift errors then scatter them.
Each kind of interloper is drawn in the same way at its true places, and then moved.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.maths.quadrature import chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.mocks.grid import FieldGrid, Matter, field_covariance
from cobaya_hybrid.mocks.modulation import Modulation
from cobaya_hybrid.mocks.poisson import require_room, seen_through, unclustered
from cobaya_hybrid.mocks.rays import REACH
from cobaya_hybrid.mocks.sample import Mocks, MockSample, covering_grid
from cobaya_hybrid.mocks.scatter import scatter_of
from cobaya_hybrid.physics.field import Field, Piece
from cobaya_hybrid.physics.terms import Local
from cobaya_hybrid.selection.function import Objects
from cobaya_hybrid.selection.mask import highest_value

# The grid's Nyquist wavenumber over k_max. Coarser cells keep the field closer to Gaussian.
_RESOLUTION = 1.6
# G loses its power between these multiples of k_max. More of it would only add heavy tails.
_TAPER = 1.2, 1.6
_ITERATIONS = 20
# How far beyond the radial cut galaxies are made, for velocities to carry some inside [Mpc/h].
_VELOCITY_MARGIN = 25.0
# The distances between which a light cone's spectrum is interpolated.
_EVOLUTION_NODES = 4


def _margin(sample: MockSample, cell: float) -> float:
    return cell + _VELOCITY_MARGIN * sample.population.redshift_space


def _is_modulated(sample: MockSample) -> bool:
    return bool(Field(sample.population).effects)


def lognormal_grid(samples: Sequence[MockSample], k_max: float) -> FieldGrid:
    smallest = min(sample.selection.radial.r_max for sample in samples)
    cell = np.pi / (_RESOLUTION * max(k_max, 16 / smallest))
    margins = [max(_margin(s, cell), REACH * cell * _is_modulated(s)) for s in samples]
    return covering_grid(samples, cell, max(margins))


def _cells_near(sample: MockSample, grid: FieldGrid) -> tuple[IntArray, FloatArray]:
    """The cells that can send a galaxy into the sample, and their centres as (3, cell)."""
    (near, far), margin = sample.limits, _margin(sample, grid.cell)
    x, y, z = np.ix_(*grid.axes)
    r = np.sqrt(x**2 + y**2 + z**2)
    wanted = (r > near - margin) & (r < far + margin)
    for axis, low, high in zip((x, y, z), *sample.bounds(near, far), strict=True):
        wanted &= (axis > low - margin) & (axis < high + margin)
    centres = [axis[i] for axis, i in zip(grid.axes, np.nonzero(wanted), strict=True)]
    return np.flatnonzero(wanted), np.array(centres)


class LognormalView:
    """One sample's catalogues from the realisations of a `grid`.

    The density is exp(G) / <exp(G)> in each cell, and galaxies move by linear velocities.
    """

    def __init__(self, sample: MockSample, grid: FieldGrid) -> None:
        self.sample, self.grid, cell = sample, grid, grid.cell
        self.scatter = None if sample.population.has_true_redshifts else scatter_of(sample, cell)
        self.density = (self.scatter or sample.selection.radial).density
        self.modulation = Modulation(sample, grid, self.density) if _is_modulated(sample) else None
        self.cells, self.centres = _cells_near(sample, grid)
        s = np.linalg.norm(self.centres, axis=0)
        table = np.arange(0, s.max() + cell, cell / 32)
        self.ceiling = np.interp(s, table, maximum_filter1d(self.density(table), 65)) * 1.001

        count = 1 if sample.theory.epochs.snapshot else _EVOLUTION_NODES
        self.biases = self._local(chebyshev_nodes(*sample.limits, count), 0)
        weights = chebyshev_weights(*sample.limits, count, np.clip(s, *sample.limits))
        self.weights = weights.T.astype(np.float32)
        target = self._target(grid.k, grid.wavenumber)
        target[:, 0, 0, 0] = 0
        k_max = float(np.pi / (_RESOLUTION * cell))
        ramp = np.clip((_TAPER[1] - grid.wavenumber / k_max) / (_TAPER[1] - _TAPER[0]), 0, 1)
        self.excess = np.array([self._excess_power(row**2, ramp) for row in target])
        self.short = self._gaussian(target, self.excess) * np.sqrt(ramp)
        self.short_gain = self._gain(grid.k, target, self.short)

    def _local(self, s: FloatArray, order: int) -> list[Piece]:
        pieces = self.sample.pieces(np.clip(s, *self.sample.limits), distant=True)
        return [p for p in pieces if p.operator == Local(order)]

    def _target(self, k: tuple[FloatArray, ...], wavenumber: FloatArray) -> FloatArray:
        """Signed square root of the power that the cells need, with axes (node, *k)."""
        profiles = np.array([piece.profile for piece in self.biases])
        spectra = [self.sample.amplitude(piece.spectrum, wavenumber) for piece in self.biases]
        return np.tensordot(profiles.T, spectra, 1).astype(np.float32) / self.grid.cell_window(k)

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

    def _gain(self, k: tuple[FloatArray, ...], target: FloatArray, own: FloatArray) -> FloatArray:
        """The gain that keeps Kaiser's cross term, as velocities correlate with G alone."""
        target, own = np.abs(target).mean(axis=0), np.abs(own).mean(axis=0)
        boost = np.where(own > 0.5 * target, target / np.maximum(own, 1e-30), 1)
        return np.asarray(boost / self.grid.cell_window(k))

    def _long_waves(self, matter: Matter) -> tuple[FloatArray, FloatArray]:
        """Amplitudes of G at each node, and the velocities' gain."""
        waves, axis = matter.long, self.grid.k[2].ravel()
        target = self._target(waves.k, waves.wavenumber)
        excess = np.array([np.interp(waves.wavenumber, axis, node[0, 0]) for node in self.excess])
        own = self._gaussian(target, excess)
        return own, self._gain(waves.k, target, own)

    def _contrast(self, matter: Matter, long: FloatArray) -> FloatArray:
        """exp(G) / <exp(G)> in each cell."""
        nodes = zip(self.short, long, strict=True)
        fields = np.array([self.grid.field(matter, *node).ravel()[self.cells] for node in nodes])
        covariance = field_covariance(matter.short, self.short)
        covariance = covariance + field_covariance(matter.long, long)
        variance = np.sum(self.weights * (covariance @ self.weights), axis=0)
        return np.asarray(np.exp(np.sum(self.weights * fields, axis=0) - variance / 2))

    def _shift(
        self, matter: Matter, gain: FloatArray, home: IntArray, direction: FloatArray, s: FloatArray
    ) -> FloatArray:
        """The radial displacement of galaxies from the cells `home`."""
        shift, table = np.zeros_like(s), np.linspace(*self.sample.limits, 1025)
        for piece in self._local(table, 2):
            waves = (self.short_gain, self.grid.wavenumber), (gain, matter.long.wavenumber)
            fields = (g * self.sample.amplitude(piece.spectrum, q) for g, q in waves)
            short, long = (1j * each.astype(np.float32) for each in fields)
            along = -np.interp(s, table, piece.profile) * direction
            for axis in range(3):
                slopes = short * self.grid.k[axis], long * matter.long.k[axis]
                slope = self.grid.field(matter, *slopes)
                shift += along[axis] * slope.ravel()[self.cells[home]]
        return shift

    def observe(self, matter: Matter, rng: np.random.Generator, density: float = 1.0) -> Objects:
        """A catalogue at `density` times the survey's."""
        cell, selection, turn = self.grid.cell, self.sample.selection, self.sample.rotation.T
        radial, mask = selection.radial, selection.footprint.mask
        long, gain = self._long_waves(matter)
        factors = self.modulation.factors(matter) if self.modulation else np.ones(1)
        rate = self._contrast(matter, long)
        rate *= self.ceiling * (density * factors.max() * highest_value(mask) * cell**3)
        require_room(float(rate.sum()))
        home = np.repeat(np.arange(rate.size), rng.poisson(rate))

        position = self.centres[:, home] + cell * (rng.random((3, home.size)) - 0.5)
        s = np.linalg.norm(position, axis=0)
        direction, wanted = position / s, self.density(s) / factors.max()
        if self.modulation:
            wanted *= self.modulation.at(factors, turn @ direction, s)
        keep = rng.random(s.size) * self.ceiling[home] < wanted
        keep &= seen_through(mask, turn @ direction, rng)
        home, s, direction = home[keep], s[keep], direction[:, keep]
        s = s + self._shift(matter, gain, home, direction, s)
        if self.scatter:
            s = self.scatter.observed(s, rng)
        keep = (s >= radial.r_min) & (s <= radial.r_max)
        return Objects(turn @ direction[:, keep], s[keep], np.ones(np.count_nonzero(keep)))


class MixedView:
    """The catalogues of a sample with interlopers, which all see one field."""

    def __init__(self, sample: MockSample, grid: FieldGrid) -> None:
        self.sample, self.views = sample, [LognormalView(each, grid) for each in sample.kinds()]

    def observe(self, matter: Matter, rng: np.random.Generator, density: float = 1.0) -> Objects:
        """A catalogue at `density` times the survey's, in a random order."""
        sample, parts = self.sample, [view.observe(matter, rng, density) for view in self.views]
        for kind in sample.population.interlopers:
            if not kind.clusters and (most := (share := sample.share_of(kind))[1].max()) > 0:
                drawn = unclustered(sample.selection, rng, density * most)
                z = sample.theory.epochs.fiducial.to_redshift(drawn.distance)
                keep = most * rng.random(z.size) < np.interp(z, *share)
                parts.append(Objects(drawn.direction[:, keep], drawn.distance[keep], z[keep]))
        s = np.concatenate([each.distance for each in parts])
        order = rng.permutation(s.size)
        return Objects(np.hstack([x.direction for x in parts])[:, order], s[order], np.ones_like(s))


def _view(sample: MockSample, grid: FieldGrid) -> LognormalView | MixedView:
    return (MixedView if sample.population.interlopers else LognormalView)(sample, grid)


LognormalMocks = partial(Mocks, lognormal_grid, _view)
