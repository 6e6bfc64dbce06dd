"""The distribution of an object's true redshift, given the observed one.

A redshift is named by its fiducial distance: s for the observed one, and t for the true one. Only
this module and `close_pairs` know p(t | s).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.special import ndtr

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.maths.quadrature import gauss_panels, gauss_rule
from cobaya_hybrid.maths.splines import lagrange_weights
from cobaya_hybrid.physics.cosmology import Distances

# A normal distribution is followed this many standard deviations.
REACH = 4.5
# No true distance is nearer than this share of the farthest.
_NEAREST = 1e-3
# A table of dN/dz is integrated in at least this many panels.
_PANELS = 120


class Spread(NamedTuple):
    """Matrices (s, t), which may be sparse, from the observed distances to `true` ones.

    Objects that number N(s) ds have the true counts N @ `chances`. The derivative of their true
    dN/dt, as a measure, is dN/ds @ `stretched` + N @ `slopes`.
    """

    true: FloatArray
    chances: Any
    stretched: Any
    slopes: Any


def _even_grid(low: float, high: float, k: float) -> FloatArray:
    """Distances between which quintic interpolation follows waves up to `k`."""
    return np.linspace(max(low, _NEAREST * high), high, int(k * (high - low) / 0.7) + 16)


@dataclass(frozen=True)
class TrueRedshifts:
    """p(t | s) that is normal in z about (1 + z_observed) / `ratio` - 1, and cut at 0.

    In a snapshot, the error of a distance is that at `snapshot_z`.
    """

    error: FloatArray | None  # rows: the observed redshift, and sigma_z over 1 + the mean
    fiducial: Distances
    snapshot_z: float | None = None
    ratio: float = 1.0
    seen: tuple[float, float] = (-np.inf, np.inf)  # the observed redshifts that have such objects

    def normal(self, s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of the true redshift."""
        is_cone = self.snapshot_z is None
        z = self.fiducial.to_redshift(s) if is_cone else np.full_like(s, self.snapshot_z)
        mean = z if self.ratio == 1 else (1 + np.clip(z, *self.seen)) / self.ratio - 1
        return mean, (0 if self.error is None else np.interp(z, *self.error)) * (1 + mean)

    def at(self, s: FloatArray, deviates: FloatArray) -> FloatArray:
        """t at these `deviates` of a unit normal. It is negative for a true redshift below 0."""
        if self.snapshot_z is not None:
            return s + deviates * self.width(s)
        z, sigma = self.normal(s)
        true = z + deviates * sigma
        return np.where(true < 0, true, self.fiducial.to_distance(np.maximum(true, 0)))

    def centre(self, s: FloatArray) -> FloatArray:
        """t without the scatter."""
        return s if self.ratio == 1 else self.at(s, np.zeros(()))

    def stretch(self, s: FloatArray) -> FloatArray:
        """ds/dt without the scatter."""
        if self.ratio == 1:
            return np.ones_like(s)
        slope, z = self.fiducial.to_distance.derivative(), self.fiducial.to_redshift(s)
        return np.asarray(self.ratio * slope(z) / slope(self.normal(s)[0]))

    def width(self, s: FloatArray) -> FloatArray:
        """The rms scatter of t for an object seen at `s`, sigma_z dt/dz."""
        z, sigma = self.normal(s)
        return np.asarray(sigma * self.fiducial.to_distance(z, 1))

    def limits(self, low: float, high: float, reach: float = REACH) -> tuple[float, float]:
        """The range of t, out to `reach` widths, for objects seen from `low` to `high`."""
        if self.error is None and self.ratio == 1:
            return low, high
        true = self.at(np.linspace(low, high, 257), np.array([[-reach], [reach]]))
        return max(float(true.min()), 0.0), float(true.max())

    def rule(
        self, s: FloatArray, count: int, reach: float = REACH, floor: float | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """`count` even nodes t out to `reach` widths, and their chances, both as (s, node).

        Nodes behind the observer have no chance; or none is below `floor` times the centre.
        """
        deviates = np.zeros(1) if self.error is None else np.linspace(-reach, reach, count)
        true = self.at(s[:, None], deviates)
        if floor is not None:
            true = np.maximum(true, floor * self.centre(s)[:, None])
        chances = np.exp(-(deviates**2) / 2) * (true >= 0)
        return np.maximum(true, 0), chances / chances.sum(axis=1, keepdims=True)

    def spread(self, s: FloatArray, top: float, k: float) -> Spread:
        """The true places of objects at the ascending `s` below `top`, for waves up to `k`.

        Scattered nodes are moved to an even grid by interpolation, which stays exact as the errors
        go to zero.
        """
        grid, chances = self.centre(s), diags_array(np.ones_like(s)).tocsr()
        if self.error is not None:
            grid = _even_grid(*self.limits(s[0], top), k)
            true, weights = self.rule(s, int(2.25 * k * self.width(s).max()) + 13)
            owners = np.repeat(np.arange(s.size), true.shape[1])
            chances = coo_array((weights.ravel(), (owners, np.arange(owners.size))))
            chances = chances @ lagrange_weights(grid, np.clip(true.ravel(), grid[0], grid[-1]))
        factors = self.stretch(s), self.stretch(s + 0.5) - self.stretch(s - 0.5)
        return Spread(grid, chances, *(diags_array(each) @ chances for each in factors))

    def shares(self, s: FloatArray, edges: FloatArray) -> FloatArray:
        """The chance that t is in each bin between `edges`, with axes (s, bin)."""
        deviates = np.linspace(-REACH, REACH, 181)
        rows = self.at(s[:, None], deviates)
        below = np.array([np.interp(np.append(0, edges), row, ndtr(deviates)) for row in rows])
        return np.asarray(np.diff(below[:, 1:]) / (1 - below[:, :1]))


@dataclass(frozen=True)
class UnrelatedRedshifts:
    """p(t) whatever s is, with the methods of `TrueRedshifts`."""

    counts: FloatArray  # rows: redshift and dN/dz, which is linear between them and 0 outside
    fiducial: Distances

    def density(self, t: FloatArray) -> FloatArray:
        """p(t)."""
        z, counts = self.counts
        shape = np.interp(self.fiducial.to_redshift(t), z, counts, left=0, right=0)
        return np.asarray(shape * self.fiducial.to_redshift(t, 1) / np.trapezoid(counts, z))

    def _fine(self, panels: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Nodes t, p dt, and dp/dt dt with the steps at the table's ends."""
        z, counts = self.counts / [[1], [np.trapezoid(*self.counts[::-1])]]
        edges = np.union1d(z, np.linspace(z[0], z[-1], panels + 1))
        nodes, dz = gauss_panels(edges, 3)
        slopes = np.repeat(np.diff(np.interp(edges, z, counts)), 3) * dz / np.diff(edges).repeat(3)
        nodes, chances = np.append(nodes, z[[0, -1]]), np.interp(nodes, z, counts) * dz
        chances, slopes = np.append(chances, [0, 0]), np.append(slopes, counts[[0, -1]] * [1, -1])
        t = self.fiducial.to_distance(nodes)
        rate, bend = (self.fiducial.to_redshift(t, order) for order in (1, 2))
        return t, chances, slopes * rate + chances * bend / rate

    @cached_property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        """A fine rule: nodes t and their chances."""
        t, chances, _ = self._fine(_PANELS)
        return t, chances

    def limits(self, low: float, high: float, reach: float = REACH) -> tuple[float, float]:
        """The range of t."""
        near, far = self.fiducial.to_distance(self.counts[0, [0, -1]])
        return max(float(near), 0.0), float(far)

    def rule(
        self, s: FloatArray, count: int, reach: float = REACH, floor: float | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """A Gauss rule of `count` nodes t, and their chances, both as (s, node)."""
        true, chances = gauss_rule(*self.nodes, count)
        return np.tile(true, (s.size, 1)), np.tile(chances, (s.size, 1))

    def spread(self, s: FloatArray, top: float, k: float) -> Spread:
        """The true places of objects at `s`, for waves up to `k`."""
        grid = _even_grid(*self.limits(0, top), k)
        t, *weights = self._fine(max(_PANELS, grid.size))
        rows = np.array(weights) @ lagrange_weights(grid, np.clip(t, grid[0], grid[-1]))
        chances, slopes = np.broadcast_to(rows[:, None], (2, s.size, grid.size))
        return Spread(grid, chances, 0 * chances, slopes)


Redshifts = TrueRedshifts | UnrelatedRedshifts
