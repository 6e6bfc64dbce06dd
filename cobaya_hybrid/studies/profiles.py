"""ln L of the modes alone as a function of f_NL, for many readings at once.

With the other parameters held, the covariance is a quadratic in f_NL. ln L is smooth in
asinh(f_NL), so a few dozen nodes give it over the whole prior, however narrow its peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cholesky, solve_triangular

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.posterior.cloud import weighted_quantiles
from cobaya_hybrid.posterior.marginals import LEVELS
from cobaya_hybrid.shortcuts.tabulated import fnl_nodes, stretched
from cobaya_hybrid.storage.dataset import Reading

_STEP = 100.0  # the quadratic's unit of f_NL
NODES, GRID = fnl_nodes(), fnl_nodes(1601)


def on_grid(values: FloatArray) -> FloatArray:
    """ln L on the `GRID` from that on the `NODES`, with axes (f_NL, reading).

    It is -inf beyond the nodes at which it is finite.
    """
    known = np.isfinite(values[:, 0])
    spline = CubicSpline(stretched(NODES[known]), values[known], extrapolate=False)
    return np.nan_to_num(spline(stretched(GRID)), nan=-np.inf)


class Whitened(NamedTuple):
    root: FloatArray  # L, of the covariance L L^T
    data: FloatArray  # L^-1 x, with axes (mode, column, reading)
    loglike: FloatArray  # of each reading


@dataclass(frozen=True)
class ModeProfile:
    """Any combinations of the modes, with their covariance at any f_NL."""

    terms: FloatArray  # the covariance's coefficients, with axes (power of f_NL, mode, mode)
    data: FloatArray  # axes (mode, column, reading)
    copies: FloatArray  # how many columns each mode fills

    @classmethod
    def of(cls, run: Run, readings: Sequence[Reading], point: Point) -> Self:
        """The kept modes of a `run`, at the `point`'s other values and the first's shot noise."""
        fit, modes = run.fit, run.fit.modes
        assert modes is not None
        noises = {name: readings[0][name,].noise for name in fit.fields}
        tracers = [run.tracers({**point, "fnl": fnl}) for fnl in (-_STEP, 0.0, _STEP)]
        low, zero, high = (
            modes.packing.unpack(fit.mode_covariance(fit.allowing(fit.fiducial, x), x, noises))
            for x in tracers
        )
        terms = np.array([zero, (high - low) / 2, (high + low) / 2 - zero])
        return cls(terms, modes.compress(readings), modes.multiplicity)

    def along(self, axes: FloatArray) -> Self:
        """The combinations in the columns of `axes`, of unit length and of one multiplicity."""
        data = np.tensordot(axes, self.data, (0, 0))
        return type(self)(axes.T @ self.terms @ axes, data, self.copies @ axes**2)

    def whitened(self, fnl: float) -> Whitened:
        covariance = np.tensordot((fnl / _STEP) ** np.arange(3), self.terms, 1)
        root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        flat = self.data.reshape(len(root), -1)
        white = solve_triangular(root, flat, lower=True, check_finite=False)
        white = white.reshape(self.data.shape)
        chi2 = np.einsum("ijk,ijk->k", white, white)
        return Whitened(root, white, -chi2 / 2 - self.copies @ np.log(root.diagonal()))

    def nodes(self) -> Iterator[tuple[int, Whitened]]:
        """The index of each node whose covariance is positive definite, and the modes there."""
        for index, fnl in enumerate(NODES):
            try:
                yield index, self.whitened(fnl)
            except np.linalg.LinAlgError:
                continue

    @cached_property
    def loglike(self) -> FloatArray:
        """ln L on the `GRID`, with axes (f_NL, reading)."""
        values = np.full((NODES.size, self.data.shape[-1]), -np.inf)
        for index, each in self.nodes():
            values[index] = each.loglike
        return on_grid(values)

    @property
    def estimate(self) -> tuple[float, float]:
        """The first reading's posterior median of f_NL, and half of its central 68% interval."""
        weights = np.exp(self.loglike[:, 0] - self.loglike[:, 0].max()) * np.gradient(GRID)
        shares = (weights / weights.sum())[:, None]
        low, median, high = weighted_quantiles(GRID, shares, np.array(LEVELS))[:, 0]
        return float(median), float(high - low) / 2
