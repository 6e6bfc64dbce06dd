"""The modes' chi^2 and ln det C, as polynomials in the parameters about one point.

With C = L L^T there, the whitened data y = L^-1 x, and X = L^-1 dC L^-T:

    d chi^2 = -y^T (X - X^2 + X^3) y,        d ln det C = tr(X - X^2 / 2 + X^3 / 3).

In the first terms X is of second degree in the parameters, and in the others of first. There tr A
is the mean of e^T A e over fixed vectors e of random signs (Hutchinson 1989), so no product of two
large matrices is needed.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key, pick
from cobaya_hybrid.inference.fit import Observation, Templates
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.maths.packed import routine
from cobaya_hybrid.physics.tracer import Tracer

# The vectors for tr X^2, and the first few that serve the far smaller tr X^3.
_PROBES, _FEW = 48, 8
# The steps of first and of second differences, in units of each parameter's `widths`.
_SMALL_STEP, _LARGE_STEP = 1e-6, 1e-3

TracersAt = Callable[[FloatArray], Mapping[str, Tracer]]
# A parameter's index, and the rows, columns and values of a block of C's derivative by it.
_Derivative = tuple[int, slice, slice, FloatArray]


class Taylor(NamedTuple):
    """Two cubics about `point`. The first axis of their coefficients is chi^2 and ln det C."""

    point: FloatArray
    values: FloatArray
    slopes: FloatArray
    bends: FloatArray  # half of the second derivatives
    cubes: FloatArray
    metric: FloatArray  # tr X^2 as a quadratic form: twice the Fisher matrix

    def __call__(self, point: FloatArray) -> FloatArray:
        step = point - self.point
        bends = self.bends + self.cubes @ step
        return np.asarray(self.values + (self.slopes + bends @ step) @ step)


def half_hessian(
    function: Callable[[FloatArray], FloatArray], point: FloatArray, steps: FloatArray
) -> FloatArray:
    """Half of the second derivatives, exact for a quadratic, which the coefficients nearly are."""
    moves, middle = np.diag(steps), function(point)
    singles = [function(point + move) - middle for move in moves]
    result = np.zeros((middle.size, point.size, point.size))
    for i, j in zip(*np.tril_indices(point.size), strict=True):
        change = function(point + moves[i] + moves[j]) - middle - singles[i] - singles[j]
        result[:, i, j] = result[:, j, i] = change / (2 * steps[i] * steps[j])
    return result


def _cubes(derivatives: Sequence[_Derivative], vectors: FloatArray) -> FloatArray:
    """v^T X^3 v for each v, from L^-T X_j v with axes (mode, v, parameter j)."""
    count, size = vectors.shape[1:]
    result, vectors = np.zeros((count, size, size, size)), vectors.astype(np.float32)
    for i, rows, columns, matrix in derivatives:
        images = np.tensordot(matrix, vectors[columns], 1).swapaxes(0, 1)
        result[:, i] += (1 + (rows != columns)) * vectors[rows].transpose(1, 2, 0) @ images
    return result


def expand(
    modes: JointModes,
    templates: Templates,
    data: Observation,
    tracers_at: TracersAt,
    point: FloatArray,
    widths: FloatArray,
) -> Taylor | None:
    """Expand about `point` for one masked catalogue; None unless C is positive definite."""
    tracers, noises, steps = tracers_at(point), data.noises, _SMALL_STEP * widths
    centres = templates.signals(tracers)
    packed = modes.covariance({key: x.copy() for key, x in centres.items()}, tracers, noises)
    covariance = modes.packing.lower(modes.packing.precise_enough(packed))
    factor, failed = routine("potrf", covariance)(covariance, lower=True, overwrite_a=True)
    if failed:
        return None

    def solve(columns: FloatArray, trans: int = 0) -> FloatArray:
        columns = columns.astype(factor.dtype, copy=False)
        return np.asarray(solve_triangular(factor, columns, trans, True, check_finite=False))

    white = solve(data.modes[..., 0])
    probes = np.random.default_rng(0).choice([-1, 1], (len(white), _PROBES)) / np.sqrt(_PROBES)
    # Expected data are a square matrix, which the same vectors sample.
    sources = solve(np.hstack([probes, white if white.shape[1] == 1 else white @ probes]), 1)
    weighted, inverse = solve(white, 1), routine("potri", factor)(factor, lower=True)[0]

    moved = [tracers_at(point + move) for move in np.diag(steps)]
    slopes = np.zeros((2, point.size))
    images = np.zeros((point.size, *sources.shape), factor.dtype)
    by_template: dict[Key, FloatArray] = {}
    derivatives: list[_Derivative] = []
    for key, block in modes.blocks.items():
        rows, columns, own = modes.spans[key[0]], modes.spans[key[-1]], templates.modes[key]
        # Both sums are linear in this block, with these weights.
        pair = -weighted[columns] @ weighted[rows].T, inverse[columns, rows]
        forms = np.array([block.layout.trace_weights(each) for each in pair], own.dtype)
        here, product = pick(tracers, key), templates.products[key]
        for i, there in enumerate(pick(each, key) for each in moved):
            if there == here:
                continue
            weights = (product.coefficients(*there) - product.coefficients(*here)) / steps[i]
            change = block.slope(centres[key], here, there, steps[i])
            if weights.any():
                change += block.damped(weights.astype(own.dtype) @ own, here)
            slopes[:, i] += forms @ change
            matrix = block.layout.unpack(change)
            derivatives.append((i, rows, columns, matrix.astype(np.float32, copy=False)))
            images[i, rows] += matrix @ sources[columns]
            if rows != columns:  # the mirror of a block off the diagonal
                images[i, columns] += matrix.T @ sources[rows]
        by_template[key] = np.array([block.damped(form, here) for form in forms]) @ own.T

    def first_degree(other: FloatArray) -> FloatArray:
        weights = templates.coefficients(tracers_at(other))
        return np.sum([each @ weights[key] for key, each in by_template.items()], axis=0)

    images = np.array([solve(image) for image in images], float)
    metric, on_data = (
        np.einsum("ikp,jkp->ij", x, x, optimize=True) for x in np.split(images, [_PROBES], 2)
    )
    bends = half_hessian(first_degree, point, _LARGE_STEP * widths)
    bends += [on_data, -metric / 2]
    few = np.delete(images, np.s_[_FEW:_PROBES], 2).transpose(1, 2, 0)
    each = _cubes(derivatives, solve(few.reshape(len(few), -1), 1).reshape(few.shape))
    cubes = np.array([-each[_FEW:].sum(axis=0), each[:_FEW].mean(axis=0) * _PROBES / 3])
    values = np.array(
        [np.sum(white**2, dtype=float), 2 * np.log(factor.diagonal(), dtype=float).sum()]
    )
    return Taylor(point, values, slopes, bends, cubes, metric)
