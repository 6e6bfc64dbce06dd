"""Functions of symmetric matrices."""

import numpy as np
from scipy.linalg import get_blas_funcs

from cobaya_hybrid.base.arrays import FloatArray, IntArray


def symmetric_power(matrix: FloatArray, exponent: float) -> FloatArray:
    """A power of a positive matrix, whose eigenvalues count as at least 1e-13 of the largest."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-13 * values[-1]) ** exponent @ vectors.T)


def congruence(lower: FloatArray, vectors: FloatArray) -> FloatArray:
    """V^T S V in the precision of V, from the `lower` triangle of S, which may be overwritten.

    S = T + T^T with T triangular, which halves the cost of the larger product.
    """
    lower = lower.astype(vectors.dtype, copy=False)
    lower[np.diag_indices_from(lower)] /= 2
    half = get_blas_funcs("trmm", (lower,))(1.0, lower.T, vectors.T, side=1, lower=0) @ vectors
    return np.asarray(half + half.T)


def transport(matrix: FloatArray, rows: IntArray, old: FloatArray, new: FloatArray) -> FloatArray:
    """T `matrix` T^T, for the linear map T of its `rows` that takes the covariance `old` to `new`.

    T is new^(1/2) old^(-1/2), with the roots taken of the correlation matrices.
    """
    before, after = np.sqrt(old.diagonal()), np.sqrt(new.diagonal())
    turn = symmetric_power(new / np.outer(after, after), 0.5)
    turn = turn @ symmetric_power(old / np.outer(before, before), -0.5)
    change = np.eye(len(matrix))
    change[np.ix_(rows, rows)] = turn * np.outer(after, 1 / before)
    return change @ matrix @ change.T
