"""Symmetric matrices in LAPACK's rectangular full packed form.

It halves the memory that a sum of templates must read, and factorises as fast as a full matrix.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cobaya_hybrid.arrays import FloatArray, IntArray


class Packing:
    def __init__(self, size: int) -> None:
        self.size = size
        index = np.broadcast_to(np.arange(size, dtype=float), (size, size))
        self.rows, self.columns = (self.pack(m).astype(np.intp) for m in (index.T, index))
        places = np.flatnonzero(self.rows == self.columns)
        self.diagonal: IntArray = places[np.argsort(self.rows[places])]

    def pack(self, matrix: FloatArray) -> FloatArray:
        return np.asarray(lapack.dtrttf(matrix, uplo="L")[0])

    def unpack(self, packed: FloatArray) -> FloatArray:
        lower = np.tril(lapack.dtfttr(self.size, packed, uplo="L")[0])
        return lower + np.tril(lower, -1).T

    @cached_property
    def copies(self) -> FloatArray:
        """How often each entry stands in the full matrix."""
        return 2.0 - (self.rows == self.columns)

    def whiten(self, packed: FloatArray, data: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """L^-1 `data` and the diagonal of L, where L L^T = `packed`, which is overwritten.

        None if the matrix is not positive definite.
        """
        factor, failed = lapack.dpftrf(self.size, packed, uplo="L", overwrite_a=True)
        if failed:
            return None
        return lapack.dtfsm(1.0, factor, data, uplo="L"), factor[self.diagonal]
