"""Reuse of earlier projections, for surveys with thousands of modes.

A template is linear in its radial integrals H, and projecting it costs far more than H does. The H
of a chain's cosmologies span few dimensions. So when a new H is a combination of earlier ones, to
within a tolerance, the template is the same combination of theirs.
"""

from collections.abc import Callable

import numpy as np

from cobaya_hybrid.arrays import FloatArray

# H is compared on its diagonals and on this many other entries.
_SAMPLED_ENTRIES = 20_000
# Larger coefficients would magnify the rounding errors of the earlier results.
_MAX_GAIN = 50.0


class ReusedProjection:
    """`project`, a linear map of H with axes (L, ln, l'n'), that keeps up to `capacity` results."""

    def __init__(
        self, project: Callable[[FloatArray], FloatArray], tolerance: float, capacity: int
    ) -> None:
        self.project, self.tolerance, self.capacity = project, tolerance, capacity
        self.exact_calls = 0

    def _start(self, integrals: FloatArray, size: int) -> None:
        nodes, functions, _ = integrals.shape
        node, row = np.divmod(np.arange(nodes * functions), functions)
        others = np.random.default_rng(0).integers(integrals.shape, size=(_SAMPLED_ENTRIES, 3)).T
        node, row, column = np.hstack([[node, row, row], others])
        self._entries = np.ravel_multi_index((node, row, column), integrals.shape)
        sizes = np.sqrt(np.abs(integrals.diagonal(0, 1, 2)).max(axis=0), dtype=float)
        self._scale = 1 / np.maximum(sizes[row] * sizes[column], 1e-300)
        self._samples = np.empty((self.capacity, self._entries.size))
        self._results = np.empty((self.capacity, size), np.float32)

    def _sample(self, integrals: FloatArray) -> FloatArray:
        return np.asarray(integrals.take(self._entries) * self._scale)

    def __call__(self, integrals: FloatArray) -> FloatArray:
        if count := min(self.exact_calls, self.capacity):
            sample = self._sample(integrals)
            coefficients = self._inverse @ sample
            error = np.abs(coefficients @ self._samples[:count] - sample).max()
            if error <= self.tolerance and np.abs(coefficients).sum() <= _MAX_GAIN:
                return np.asarray(coefficients.astype(np.float32) @ self._results[:count])
        result = self.project(integrals)
        if not count:
            self._start(integrals, result.size)
        oldest = self.exact_calls % self.capacity
        self._samples[oldest], self._results[oldest] = self._sample(integrals), result
        self.exact_calls += 1
        self._inverse: FloatArray = np.linalg.pinv(self._samples[: self.exact_calls].T, 1e-6)
        return result
