"""What the rows of a matrix between modes stand for, under a mask and on the full sky.

A mask couples all modes, so each is a row. An isotropic sky gives every m the same matrix and
couples no two degrees l, so its rows are the radial functions (l, n), each with 2l + 1 copies.
`bases` are those of a block's sides: one for a sample with itself, and otherwise two.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.maths.harmonics import degree_sums
from cobaya_hybrid.maths.matrices import congruence
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.couplings import SignalCouplings

_RIDGE = 1e-4


class ModeRows(ABC):
    """The rows of one basis. Its modes fill a table, with a column for each copy of a row."""

    radial_index: IntArray  # each row's radial function
    copies: IntArray  # how many modes share each row
    places: tuple[IntArray, IntArray]  # each mode's row and column

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def columns(self, modes: FloatArray) -> FloatArray:
        """The `modes` (first axis) as a table with axes (row, column, ...), padded with zeros."""
        table = np.zeros((self.copies.size, self.copies.max(), *modes.shape[1:]))
        table[self.places] = modes
        return table

    @abstractmethod
    def patterns(self, harmonics: FloatArray) -> FloatArray:
        """Columns on the rows that span the patterns with `harmonics` (pattern, harmonic)."""

    def products(self, harmonics: FloatArray, profiles: FloatArray) -> FloatArray:
        """Each of the `patterns` times each of the `profiles` (radial function, profile)."""
        table = self.patterns(harmonics)[..., None] * profiles[self.radial_index, None]
        return table.reshape(len(table), -1)

    @abstractmethod
    def angular(self, coupling: FloatArray) -> FloatArray:
        """A stored coupling as the matrix M[lm, l'm']."""

    @abstractmethod
    def unmasked(self, coupling: FloatArray, harmonics: FloatArray) -> FloatArray:
        """The patterns that a stored coupling takes nearest to these `harmonics`."""

    @abstractmethod
    def separable(self, coupling: FloatArray, radial: FloatArray) -> FloatArray:
        """The matrix coupling[lm, l'm'] radial[ln, l'n'] between the rows."""

    @abstractmethod
    def seen_by(self, bases: Sequence[Basis]) -> list[list[slice]] | None:
        """Each side's radial functions that see each degree L of matter; None if all see all."""

    @abstractmethod
    def kernel(self, table: Callable[[IntArray], FloatArray], nodes: IntArray) -> FloatArray:
        """The part of W = `table(L)`, with axes (L, function, q), that `signal` needs in H."""

    @abstractmethod
    def signal(
        self, bases: Sequence[Basis], g: SignalCouplings, h: FloatArray, *vectors: FloatArray
    ) -> FloatArray:
        """S = sum_L G^L H^L between the rows, or V_a^T S V_b with each side's `vectors`."""

    @abstractmethod
    def between_modes(self, bases: Sequence[Basis], matrix: FloatArray) -> FloatArray:
        """A `matrix` between the rows, written out between all modes."""

    @abstractmethod
    def form(self, bases: Sequence[Basis], radial: FloatArray) -> Any:
        """The sparse matrix delta_ll' delta_mm' radial[ln, l'n'] between the rows."""


def _degree_blocks(bases: Sequence[Basis], radial: FloatArray) -> list[FloatArray]:
    spans = zip(bases[0].radial_blocks, bases[-1].radial_blocks, strict=False)
    return [radial[span] for span in spans]


def _projected(matrix: FloatArray, vectors: Sequence[FloatArray]) -> FloatArray:
    return np.linalg.multi_dot([vectors[0].T, matrix, vectors[-1]]) if vectors else matrix


class MaskedRows(ModeRows):
    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.radial_index, self.copies = basis.radial_index, np.ones(basis.size, int)
        self.places = np.arange(basis.size), np.zeros(basis.size, int)

    def patterns(self, harmonics: FloatArray) -> FloatArray:
        return harmonics.T[self.basis.angular_index]

    def angular(self, coupling: FloatArray) -> FloatArray:
        return coupling

    def unmasked(self, coupling: FloatArray, harmonics: FloatArray) -> FloatArray:
        ridge = _RIDGE * coupling[0, 0] * np.eye(len(coupling))
        return np.linalg.solve(coupling + ridge, harmonics.T).T

    def separable(self, coupling: FloatArray, radial: FloatArray) -> FloatArray:
        matrix = coupling[np.ix_(self.basis.angular_index, self.basis.angular_index)]
        for block in self.basis.mode_blocks:
            matrix[block] *= radial[np.ix_(self.radial_index[block], self.radial_index)]
        return matrix

    def seen_by(self, bases: Sequence[Basis]) -> None:
        return None

    def kernel(self, table: Callable[[IntArray], FloatArray], nodes: IntArray) -> FloatArray:
        return table(nodes)

    def signal(
        self, bases: Sequence[Basis], g: SignalCouplings, h: FloatArray, *vectors: FloatArray
    ) -> FloatArray:
        rows, columns = bases[0], bases[-1]
        matrix = np.zeros((rows.size, columns.size), h.dtype)
        for l, other, angular in g.blocks(*(basis.lmax for basis in bases)):
            radial = h[:, rows.radial_blocks[l], columns.radial_blocks[other]]
            block = angular @ radial.reshape(len(radial), -1)
            block = block.reshape(2 * l + 1, 2 * other + 1, *radial.shape[1:]).swapaxes(1, 2)
            target = matrix[rows.mode_blocks[l], columns.mode_blocks[other]]
            target.reshape(block.shape)[...] = block
        if len(bases) > 1:
            return _projected(matrix, vectors)
        return congruence(matrix, *vectors) if vectors else np.tril(matrix) + np.tril(matrix, -1).T

    def between_modes(self, bases: Sequence[Basis], matrix: FloatArray) -> FloatArray:
        return matrix

    def form(self, bases: Sequence[Basis], radial: FloatArray) -> Any:
        blocks = enumerate(_degree_blocks(bases, radial))
        matrix = sparse.block_diag(
            [sparse.kron(sparse.eye(2 * l + 1), b) for l, b in blocks], "csr"
        )
        matrix.resize(bases[0].size, bases[-1].size)
        return matrix


class FullSkyRows(ModeRows):
    """Couplings are multiples of the identity, and H has one entry in L: that of L = l."""

    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.radial_index, self.copies = np.arange(basis.k.size), 2 * basis.degree + 1
        self.places = basis.radial_index, basis.lmn[:, 0] + basis.lmn[:, 1]

    def patterns(self, harmonics: FloatArray) -> FloatArray:
        # The patterns span whole degrees, and there is a column for each of those.
        power = degree_sums(np.sum(harmonics**2, axis=0))
        degrees = np.flatnonzero(power > 1e-12 * power.max())
        sizes = np.sqrt(power[degrees] / (2 * degrees + 1))
        return np.asarray(np.equal.outer(self.basis.degree, degrees) * sizes)

    def angular(self, coupling: FloatArray) -> FloatArray:
        return coupling[0, 0] * np.eye((self.basis.lmax + 1) ** 2)

    def unmasked(self, coupling: FloatArray, harmonics: FloatArray) -> FloatArray:
        return harmonics / coupling[0, 0]

    def separable(self, coupling: FloatArray, radial: FloatArray) -> FloatArray:
        return coupling[0, 0] * radial * np.equal.outer(self.basis.degree, self.basis.degree)

    def seen_by(self, bases: Sequence[Basis]) -> list[list[slice]]:
        return [basis.radial_blocks for basis in bases]

    def kernel(self, table: Callable[[IntArray], FloatArray], nodes: IntArray) -> FloatArray:
        return table(np.arange(self.basis.lmax + 1))[self.basis.degree, self.radial_index][None]

    def signal(
        self, bases: Sequence[Basis], g: SignalCouplings, h: FloatArray, *vectors: FloatArray
    ) -> FloatArray:
        same = np.equal.outer(bases[0].degree, bases[-1].degree)
        return _projected(g.level * h[0] * same, vectors)

    def between_modes(self, bases: Sequence[Basis], matrix: FloatArray) -> FloatArray:
        same = np.equal.outer(bases[0].angular_index, bases[-1].angular_index)
        return np.asarray(same * matrix[np.ix_(bases[0].radial_index, bases[-1].radial_index)])

    def form(self, bases: Sequence[Basis], radial: FloatArray) -> Any:
        matrix = sparse.block_diag(_degree_blocks(bases, radial), "csr")
        matrix.resize(radial.shape)
        return matrix
