"""A cheap twin of the kept modes, which tells what an error in the radial integrals does to ln L.

The twin is the survey on the full sky. Its covariance has a small block for each degree l,

    C^l = 1 + F^l [sum_L K[l, L] h^L] F^l^T,

where h is H^L (eq. 4.17) on the few functions that span a sample's radial ones, K is the masks'
mean leakage from higher L, and F gives the well-concentrated combinations with unit shot noise. For
data that are drawn from C, an error E in the block of the samples a and b scatters ln L by at most

    r^2 = sum_l w_l tr(P_aa E P_bb E^T) x (1/2 if a is b, else 2),    P = C^-1,

where w_l is 2l + 1 times the share of the twin's modes that the survey keeps. For dense samples P
is of the order of the noise that is left between them, so their cancellation is allowed for.

Errors that cancel in the sum over L still show under a mask. So r^2 has a second sum, over L, with
the error of h^L for E, and for P the mean of F^T P F over the degrees that L leaks into.
"""

from collections.abc import Mapping
from functools import partial
from math import prod

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key, pick, spans
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.maths.harmonics import degree_mixing, degree_sums
from cobaya_hybrid.maths.matrices import symmetric_power
from cobaya_hybrid.maths.splines import degree_weights
from cobaya_hybrid.physics.product import Product

# Radial functions are spanned to this share of the strongest, and count from this concentration.
_NEGLIGIBLE, _CONCENTRATION = 1e-7, 0.25
_RIDGE = 1e-13
# For each sample, the R with R R^T = w^(1/2) F^T P F, in the sums over l and over L.
Roots = Mapping[str, tuple[FloatArray, FloatArray]]


def _spanning(modes: ModeFit) -> FloatArray:
    """Orthonormal columns U such that the radial functions are U times the few U^T j."""
    vectors, sizes, _ = np.linalg.svd(modes.space.values, full_matrices=False)
    return np.asarray(vectors[:, sizes > _NEGLIGIBLE * sizes[0]])


def _combined(modes: ModeFit, columns: FloatArray, s: FloatArray) -> FloatArray:
    return columns.T @ modes.space.basis.values(s)


def _filters(modes: ModeFit, columns: FloatArray, degrees: int) -> FloatArray:
    """F with axes (l, combination, spanning function), padded with zeros."""
    space, basis, couplings = modes.space, modes.space.basis, modes.space.couplings
    level = modes.geometry.fiducial_noise * couplings.noise[0, 0] / couplings.squared[0, 0]
    noise = level * space.radial.noise_matrix(columns.T @ space.values, *space.shells)
    volume = space.shells[1] * (space.counts > 0)
    filters = np.zeros((degrees, basis.depth.max(), columns.shape[1]))
    for degree, block in enumerate(basis.radial_blocks):
        scale = np.sqrt(basis.kappa[block, None]) * (basis.k[block, None] <= modes.k_hyb)
        functions = scale * space.values[block]
        shares, axes = np.linalg.eigh((functions * volume) @ functions.T)
        if (rows := axes[:, shares > _CONCENTRATION].T @ (scale * columns[block])).size:
            filters[degree, : len(rows)] = symmetric_power(rows @ noise @ rows.T, -0.5) @ rows
    return filters[:, filters.any(axis=(0, 2))]


def _mask_spectrum(modes: ModeFit, size: int) -> FloatArray:
    """The shares of the mask's power in `size` degrees. A sharp edge has the tail 1 / L^2."""
    couplings = modes.space.couplings
    known = degree_sums(couplings.patterns[0] ** 2) / (4 * np.pi * couplings.squared[0, 0])
    beyond = np.arange(known.size, size)
    return np.append(known, max(1 - known.sum(), 0) * known.size / (beyond * (beyond + 1.0)))


def _flat(array: FloatArray, axes: int) -> FloatArray:
    """The `array` with its last `axes` as one. There may be no rows."""
    return array.reshape(*array.shape[:-axes], prod(array.shape[-axes:]))


class ModeTwin:
    """The twin of `modes`. A block's h has the last axes (L, function, function)."""

    def __init__(self, modes: JointModes) -> None:
        members, blocks = modes.members, modes.blocks
        degrees = 1 + max(each.space.basis.lmax for each in members.values())
        self._columns = {name: _spanning(each) for name, each in members.items()}
        functions = {n: partial(_combined, members[n], x) for n, x in self._columns.items()}
        self._kernels = {key: each.kernels.of(pick(functions, key)) for key, each in blocks.items()}
        self._filters = {n: _filters(members[n], x, degrees) for n, x in self._columns.items()}
        self._spans = spans({name: each.shape[1] for name, each in self._filters.items()})
        copies = 2 * np.arange(degrees) + 1
        self._shares = {
            name: members[name].packing.size / (copies @ each.any(axis=2)).sum()
            for name, each in self._filters.items()
        }
        reach = 1 + max(each.degrees[-1] for each in self._kernels.values())
        spectrum = np.mean([_mask_spectrum(each, reach + degrees) for each in members.values()], 0)
        mixing = 4 * np.pi * degree_mixing(spectrum, degrees, reach) / copies[:, None]
        # A low degree reaches only a few combinations of a higher one, and is no noise to the rest.
        mixing = np.triu(mixing, 1)
        np.fill_diagonal(mixing, 1 - mixing.sum(axis=1))
        # Each block's own nodes in L go to one set, on which the second sum runs.
        nodes = max((each.degrees for each in self._kernels.values()), key=len)
        to_own = {k: degree_weights(x.degrees, np.arange(reach)) for k, x in self._kernels.items()}
        self._mixing = {key: np.vstack([mixing @ x, x[nodes]]) for key, x in to_own.items()}
        hats = np.array([np.interp(np.arange(reach), nodes, row) for row in np.eye(nodes.size)])
        counts = hats @ (2 * np.arange(reach) + 1)
        self._copies, self._leaks = copies, hats @ mixing.T * copies / np.sqrt(counts)[:, None]

    @property
    def is_empty(self) -> bool:
        """Whether some sample has no radial function that is concentrated enough to count."""
        return not all(each.size for each in self._filters.values())

    def integrals(self, key: Key, product: Product) -> FloatArray:
        """h for each of `product.pairs`, with axes (template, L, function, function)."""
        return self._kernels[key].integrals(product)

    def expanded(self, key: Key, integrals: FloatArray) -> FloatArray:
        """The H between the survey's own radial functions, U h U^T."""
        return self._columns[key[0]] @ integrals @ self._columns[key[-1]].T

    def _mixed(self, key: Key, integrals: FloatArray) -> list[FloatArray]:
        """The `integrals` as each degree l sees them, and on the common nodes in L."""
        rows = self._mixing[key] @ _flat(integrals, 2)
        rows = rows.reshape(*rows.shape[:-1], *integrals.shape[-2:])
        return np.split(rows, [self._copies.size], axis=-3)

    def roots(self, integrals: Mapping[Key, FloatArray]) -> Roots:
        """The measure of errors at the point whose blocks have these `integrals`."""
        places, size = self._spans, max(each.stop for each in self._spans.values())
        covariance = np.tile(np.eye(size), (self._copies.size, 1, 1))
        for key, each in integrals.items():
            signal = self._filters[key[0]] @ self._mixed(key, each)[0] @ self._filters[key[-1]].mT
            covariance[:, places[key[0]], places[key[-1]]] += signal
            if len(key) > 1:
                covariance[:, places[key[1]], places[key[0]]] = signal.mT
        try:
            precision = np.linalg.inv(covariance)
            factors = {name: np.linalg.cholesky(precision[:, x, x]) for name, x in places.items()}
        except np.linalg.LinAlgError:  # the noise alone gives an upper bound
            factors = {name: np.eye(x.stop - x.start) for name, x in places.items()}
        roots = {}
        for name, factor in factors.items():
            root = self._filters[name].mT @ factor * self._shares[name] ** 0.25
            mean = np.tensordot(self._leaks, root @ root.mT, 1)
            mean += _RIDGE * np.abs(mean).max() * np.eye(mean.shape[1])
            roots[name] = root * self._copies[:, None, None] ** 0.25, np.linalg.cholesky(mean)
        return roots

    def whitened(self, key: Key, integrals: FloatArray, roots: Roots) -> FloatArray:
        """Each h among a block's `integrals` as a vector whose length is r."""
        sums = zip(roots[key[0]], self._mixed(key, integrals), roots[key[-1]], strict=True)
        parts = [_flat(a.mT @ each @ b, 3) for a, each, b in sums]
        return np.concatenate(parts, axis=-1) * (len(key) / np.sqrt(2))
