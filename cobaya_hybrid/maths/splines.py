"""Linear functionals of tabulated functions, as weights on their spline coefficients."""

from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from cobaya_hybrid.base.arrays import FloatArray, IntArray

_ORDER = 5


class SplineSpace:
    """The quintic splines through values at the ascending `points`."""

    def __init__(self, points: FloatArray) -> None:
        self.points = points
        self._knots = make_interp_spline(points, points, _ORDER).t
        self._derived: dict[int, BSpline] = {}

    def coefficients(self, values: FloatArray) -> FloatArray:
        """The coefficients of the splines through `values`, with the axes (..., point, :)."""
        return self._from_values @ values

    def moments(self, weights: FloatArray, x: FloatArray, order: int = 0) -> FloatArray:
        """The m with m . coefficients = sum_i weights[:, i] f^(order)(x_i) for any spline f.

        Order -1 is the integral of f from the first point.
        """
        if order not in self._derived:
            basis = BSpline(self._knots, np.eye(self.points.size), _ORDER)
            self._derived[order] = basis.antiderivative() if order < 0 else basis.derivative(order)
        derived = self._derived[order]
        design = BSpline.design_matrix(x, derived.t, derived.k, extrapolate=True)
        return np.asarray(weights @ design @ derived.c[: design.shape[1]])

    @cached_property
    def _to_values(self) -> csr_array:
        return BSpline.design_matrix(self.points, self._knots, _ORDER)

    @cached_property
    def _from_values(self) -> FloatArray:
        matrix = make_interp_spline(self.points, np.eye(self.points.size), _ORDER).c
        return np.where(np.abs(matrix) < 1e-30, 0, matrix)  # as subnormal numbers are slow

    def densities(self, moments: FloatArray) -> FloatArray:
        """The smooth S, at the points, whose integral against f is what the `moments` give."""
        whole = self.moments(np.ones((1, 1)), self.points[-1:], -1)
        return np.asarray(moments @ self._from_values / (whole @ self._from_values))

    def of_product(self, moments: FloatArray, factor: FloatArray) -> FloatArray:
        """The moments that do to f what `moments` do to f times `factor`, given at the points."""
        return np.asarray((moments @ self._from_values * factor) @ self._to_values)


def lagrange_weights(grid: FloatArray, x: FloatArray) -> csr_array:
    """Matrix (x, grid) of quintic interpolation between the nearest points of an even `grid`."""
    place = (x - grid[0]) / (grid[1] - grid[0])
    first = np.clip(np.floor(place).astype(int) - _ORDER // 2, 0, grid.size - _ORDER - 1)
    steps = np.arange(_ORDER + 1)
    weights = np.ones((x.size, steps.size))
    for step in steps:
        for other in np.delete(steps, step):
            weights[:, step] *= (place - first - other) / (step - other)
    starts = steps.size * np.arange(x.size + 1)
    columns = np.add.outer(first, steps).ravel()
    return csr_array((weights.ravel(), columns, starts), (x.size, grid.size))


def degree_weights(nodes: IntArray, degrees: IntArray) -> FloatArray:
    """Cubic interpolation in ln L, with axes (degree, node). It is zero beyond the last node."""
    weights = (degrees[:, None] == nodes).astype(float)
    first = int(np.argmax(np.diff(nodes) > 1))
    between = (degrees > nodes[first]) & (degrees < nodes[-1])
    spline = make_interp_spline(np.log(nodes[first:]), np.eye(nodes.size - first))
    weights[between, first:] = spline(np.log(degrees[between]))
    return weights
