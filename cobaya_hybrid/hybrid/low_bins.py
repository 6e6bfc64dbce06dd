"""The exact Gaussian covariance of the lowest bins, whose waves are as long as the survey.

There the power varies across the window, and the constraints remove much of a bin. But few modes
matter: a bin is a quadratic form D^T B D in the field's coefficients D on a small basis of
harmonics times radial functions. Their covariance C comes from the spherical half's integrals, and
the bins' covariance is 2 tr(B C B' C).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.matrices import symmetric_power
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.couplings import angular_couplings
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.survey.build import Setup
from cobaya_hybrid.survey.selection import Selection

# Bins that end below this k R are exact.
PHASE = 16.0
_FIELD_DEGREES = 96
# A radial function is left out if it carries less than this share of a wave's square.
_NEGLIGIBLE = 1e-4
_POINTS = 128


@dataclass(frozen=True)
class _TabulatedBasis(Basis):
    functions: CubicSpline

    def values(self, s: FloatArray) -> FloatArray:
        return np.asarray(self.functions(s))

    def slopes(self, s: FloatArray) -> FloatArray:
        return np.asarray(self.functions(s, 1))

    def coefficients(self, tables: FloatArray) -> FloatArray:
        """On each radial function, of tables on the last axis; a degree's are orthonormal."""
        s = self.functions.x
        return np.asarray(tables * _measure(s) @ self.values(s).T)


def _measure(s: FloatArray) -> FloatArray:
    weight = (s + 0.1 * s[-1]) ** 2
    return weight / weight.sum()


def _spanning_basis(
    s: FloatArray, waves: FloatArray, selection: Selection, k: float
) -> _TabulatedBasis:
    """For `waves` with axes (L, any, s), and for what the constraints measure."""
    root, blocks = np.sqrt(_measure(s)), []
    for L, tables in enumerate(waves):
        if L == 0 and selection.integral_constraint == "radial":
            tables = waves.reshape(-1, s.size)
        if L == 0 or selection.footprint.templates:
            tables = np.vstack([tables, 100 * np.ones_like(s)])
        _, sizes, rows = np.linalg.svd(tables * root, full_matrices=False)
        blocks.append(rows[: max(1, np.count_nonzero((2 * L + 1) * sizes**2 > _NEGLIGIBLE))] / root)
    degree = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    functions = CubicSpline(s, np.vstack(blocks), axis=1)
    return _TabulatedBasis(s[-1], degree, np.full(degree.size, k), functions)


def _constraints(space: ModeSpace, selection: Selection) -> tuple[FloatArray, FloatArray]:
    """U and V, such that the estimator sees D - U V^T D."""
    basis, couplings, rows = space.basis, space.couplings, space.radial_index
    assert isinstance(basis, _TabulatedBasis)
    s, volume = space.shells
    counts, is_monopole = volume * space.radial.window(s), basis.degree[rows] == 0
    index = np.zeros_like(rows) if space.is_isotropic else basis.angular_index
    patterns = couplings.patterns.T[index] / selection.footprint.mask.integral
    if space.is_isotropic:
        patterns = patterns * is_monopole[:, None]
    removed = patterns * (space.values @ counts / counts.sum())[rows, None]
    weights = np.sqrt(4 * np.pi) * is_monopole[:, None]
    if selection.footprint.templates:
        # The harmonics that best match each template inside the footprint.
        ridge = couplings.noise + 1e-3 * np.eye(len(couplings.noise))
        weights = np.hstack([weights, np.linalg.solve(ridge, couplings.patterns[1:].T)[index]])
    measured = weights * basis.coefficients(np.ones(_POINTS))[rows, None]
    if selection.integral_constraint == "global":
        return removed, measured
    removed, measured = removed[:, 1:], measured[:, 1:]
    if selection.integral_constraint == "none":
        return removed, measured
    first = basis.radial_blocks[0]
    overlaps = basis.coefficients(basis.values(basis.functions.x))[rows, first]
    by_shell = np.sqrt(4 * np.pi) * np.eye(rows.size, first.stop)
    return np.hstack([removed, patterns[:, :1] * overlaps]), np.hstack([measured, by_shell])


def _field_covariance(space: ModeSpace, setup: Setup, b1: float, noise: float) -> FloatArray:
    kernels = space.kernels(setup.theory.epochs, setup.population)
    field = Field(setup.population).at(Tracer(b1))
    signal = space.signal(kernels.integrals(setup.theory, field, space.blocks)[0])
    covariance = signal + noise * space.shot_noise()
    removed, measured = _constraints(space, setup.selection)
    covariance -= removed @ (measured.T @ covariance)
    return covariance - (covariance @ measured) @ removed.T


def exact_covariance(
    setup: Setup, bins: Bins, count: int, ells: tuple[int, ...], b1: float, noise: float
) -> FloatArray:
    """Of the first `count` bins of each multipole, stacked."""
    selection, radial = setup.selection, setup.selection.radial
    used = bins.average[:count].any(axis=0)
    k, average = bins.nodes[used], bins.average[:count, used]
    s = np.linspace(radial.r_min, radial.r_max, _POINTS)
    degrees = np.arange(int(k.max() * radial.r_max) + 4)
    waves = (
        multipole_bessels((0, *ells), degrees, np.outer(k, s)) * np.sqrt(average.sum(0))[:, None]
    )
    tables = waves.swapaxes(0, 1).reshape(degrees.size, -1, s.size)
    basis = _spanning_basis(s, tables, selection, k.max())
    couplings = angular_couplings(selection.footprint, basis.lmax, _FIELD_DEGREES, Team())
    space = ModeSpace(basis, couplings, radial)
    covariance = _field_covariance(space, setup, b1, noise)

    own = np.arange(basis.degree.size)
    plain, *weighted = basis.coefficients(waves)[:, basis.degree, :, own].swapaxes(0, 1)
    products = []
    for ell, factor in zip(ells, weighted, strict=True):
        for inside in average > 0:
            form = factor[:, inside] @ plain[:, inside].T
            form = (form + form.T) * (2 * np.pi * (2 * ell + 1) / selection.norm)
            blocks = [form[block, block] for block in basis.radial_blocks]
            if not space.is_isotropic:
                blocks = [sparse.kron(sparse.eye(2 * L + 1), b) for L, b in enumerate(blocks)]
            products.append((sparse.block_diag(blocks, "csr") @ covariance).astype(np.float32))
    copies = 2.0 * basis.degree + 1 if space.is_isotropic else np.ones(basis.size)
    result = [[2 * np.einsum("ij,ji->i", a, b) @ copies for b in products] for a in products]
    return np.array(result)


def with_exact_low_bins(
    covariance: FloatArray, setup: Setup, bins: Bins, ells: tuple[int, ...], b1: float, noise: float
) -> FloatArray:
    """`covariance` with the lowest bins exact. A linear map does it, so it stays positive."""
    count = int(np.count_nonzero(bins.edges[:, 1] * setup.selection.radial.r_max <= PHASE))
    if count == 0:
        return covariance
    low = np.add.outer(bins.k.size * np.arange(len(ells)), np.arange(count)).ravel()
    block = np.ix_(low, low)
    exact = exact_covariance(setup, bins, count, ells, b1, noise)
    old, new = np.sqrt(covariance[block].diagonal()), np.sqrt(exact.diagonal())
    turn = symmetric_power(exact / np.outer(new, new), 0.5) @ symmetric_power(
        covariance[block] / np.outer(old, old), -0.5
    )
    change = np.eye(len(covariance))
    change[block] = turn * np.outer(new, 1 / old)
    return change @ covariance @ change.T
