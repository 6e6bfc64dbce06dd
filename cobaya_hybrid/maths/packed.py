"""Blocks of a symmetric matrix as flat arrays: `Packing` on its diagonal, `Rectangle` off it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from cobaya_hybrid.base.arrays import BoolArray, FloatArray, IntArray

# A matrix in single precision is factorised in double if an entry of its diagonal is above this.
# For a covariance in units of its noise, ln L then keeps three decimals.
_SINGLE_LIMIT = 1e3


def routine(name: str, array: FloatArray) -> Any:
    """LAPACK's routine of this `name`, in the precision of the `array`."""
    return getattr(lapack, ("s" if array.itemsize == 4 else "d") + name)


class Packing:
    """A symmetric matrix in LAPACK's rectangular full packed form.

    It halves the memory that a sum of templates must read, and factorises as fast as a full matrix.
    """

    def __init__(self, size: int) -> None:
        self.size, self.length = size, size * (size + 1) // 2
        self.diagonal = self.places(np.arange(size), np.arange(size))

    def places(self, rows: IntArray, columns: IntArray) -> IntArray:
        """Where these entries are kept. No column may be greater than its row."""
        even, half = 1 - self.size % 2, (self.size + 1) // 2
        height = self.size + even
        folded = columns - half + (rows - half + 1 - even) * height
        return np.where(columns < half, rows + even + columns * height, folded)

    def _indices(self, shape: tuple[int, int]) -> IntArray:
        index = np.arange(self.size, dtype=float).reshape(shape)
        return self.pack(np.broadcast_to(index, (self.size,) * 2)).astype(np.intp)

    @cached_property
    def rows(self) -> IntArray:
        return self._indices((-1, 1))

    @cached_property
    def columns(self) -> IntArray:
        return self._indices((1, -1))

    def pack(self, matrix: FloatArray) -> FloatArray:
        return np.asarray(routine("trttf", matrix)(matrix, uplo="L")[0])

    def lower(self, packed: FloatArray) -> FloatArray:
        """A matrix whose lower triangle is `packed`. The rest is arbitrary."""
        return np.asarray(routine("tfttr", packed)(self.size, packed, uplo="L")[0])

    @cached_property
    def _is_lower(self) -> BoolArray:
        return np.tri(self.size, dtype=bool)

    def unpack(self, packed: FloatArray) -> FloatArray:
        lower = self.lower(packed)
        return np.where(self._is_lower, lower, lower.T)

    @cached_property
    def copies(self) -> FloatArray:
        """How often each entry stands in the full matrix."""
        copies = np.full(self.length, 2, np.float32)
        copies[self.diagonal] = 1
        return copies

    def scale(self, packed: FloatArray, rows: FloatArray, columns: FloatArray) -> None:
        """Multiply each entry, in place, by the factors of its row and of its column."""
        packed *= rows.astype(packed.dtype, copy=False).take(self.rows)
        packed *= columns.astype(packed.dtype, copy=False).take(self.columns)

    def trace_weights(self, lower: FloatArray) -> FloatArray:
        """The w with tr(A C) = w . pack(C), from the lower triangle of a symmetric A."""
        return self.pack(lower) * self.copies

    def precise_enough(self, packed: FloatArray) -> FloatArray:
        """`packed`, in double precision if single would not do for its factorisation."""
        is_rough = packed.itemsize == 4 and packed[self.diagonal].max() > _SINGLE_LIMIT
        return packed.astype(float) if is_rough else packed

    def whiten(self, packed: FloatArray, data: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """L^-1 `data` and the diagonal of L, where L L^T = `packed`, which is overwritten.

        The result is None if the matrix is not positive definite.
        """
        packed = self.precise_enough(packed)
        factor, failed = routine("pftrf", packed)(self.size, packed, uplo="L", overwrite_a=True)
        if failed:
            return None
        white = routine("tfsm", factor)(1.0, factor, data, uplo="L")
        return np.asarray(white, float), np.asarray(factor[self.diagonal], float)


class Rectangle:
    """A block above the diagonal, row after row, with the attributes and methods of `Packing`."""

    diagonal, copies = np.zeros(0, int), 1.0

    def __init__(self, height: int, width: int) -> None:
        self.shape, self.length = (height, width), height * width

    @property
    def rows(self) -> IntArray:
        return np.repeat(np.arange(self.shape[0]), self.shape[1])

    @property
    def columns(self) -> IntArray:
        return np.tile(np.arange(self.shape[1]), self.shape[0])

    def pack(self, matrix: FloatArray) -> FloatArray:
        return matrix.ravel()

    def unpack(self, packed: FloatArray) -> FloatArray:
        return packed.reshape(self.shape)

    def scale(self, packed: FloatArray, rows: FloatArray, columns: FloatArray) -> None:
        packed *= np.outer(rows.astype(packed.dtype), columns.astype(packed.dtype)).ravel()

    def trace_weights(self, lower: FloatArray) -> FloatArray:
        """The w with w . pack(C) as this block's and its mirror's part in tr(A C)."""
        return 2 * lower.T.ravel()
