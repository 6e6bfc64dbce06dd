"""A cheap twin of the kept modes, which tells what an error in the radial integrals does to ln L.

The twin is the survey on the full sky. Its covariance has a small block for each degree l,

    C^l = 1 + F^l [sum_L K[l, L] h^L] F^l^T,

where h is H^L (eq. 4.17) on the few functions that span a sample's radial ones, K is the masks'
mean mixing of degrees, and F gives the well-concentrated combinations with unit shot noise. For
data that are drawn from C, an error E in the block of the samples a and b scatters ln L by at most

    r^2 = sum_l w_l tr(P_aa E P_bb E^T) x (1/2 if a is b, else 2),    P = C^-1,

where w_l is 2l + 1 times the share of the twin's modes that the survey keeps. For dense samples P
is of the order of the noise that is left between them, so their cancellation is allowed for.
"""

from collections.abc import Mapping
from functools import partial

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
Roots = Mapping[str, FloatArray]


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


class ModeTwin:
    """The twin of `modes`. A block's signal has the last axes (l, combination, combination)."""

    def __init__(self, modes: JointModes) -> None:
        members, blocks = modes.members, modes.blocks
        degrees = 1 + max(each.space.basis.lmax for each in members.values())
        self._columns = {name: _spanning(each) for name, each in members.items()}
        functions = {n: partial(_combined, members[n], x) for n, x in self._columns.items()}
        self._kernels = {key: each.kernels.of(pick(functions, key)) for key, each in blocks.items()}
        self._filters = {n: _filters(members[n], x, degrees) for n, x in self._columns.items()}
        self._spans = spans({name: each.shape[1] for name, each in self._filters.items()})
        copies = 2 * np.arange(degrees) + 1
        self._weights = {
            name: copies * members[name].packing.size / (copies @ each.any(axis=2)).sum()
            for name, each in self._filters.items()
        }
        reach = 1 + max(each.degrees[-1] for each in self._kernels.values())
        spectrum = np.mean([_mask_spectrum(each, reach + degrees) for each in members.values()], 0)
        mixing = 4 * np.pi * degree_mixing(spectrum, degrees, reach) / copies[:, None]
        self._mixing = {
            key: mixing @ degree_weights(each.degrees, np.arange(reach))
            for key, each in self._kernels.items()
        }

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

    def signals(self, key: Key, integrals: FloatArray) -> FloatArray:
        """The twin's signal for each h among the `integrals`."""
        mixed = np.moveaxis(np.tensordot(self._mixing[key], integrals, (1, -3)), 0, -3)
        return np.asarray(self._filters[key[0]] @ mixed @ self._filters[key[-1]].mT)

    def roots(self, signals: Mapping[Key, FloatArray]) -> Roots:
        """Each sample's R, with R R^T = w_l^(1/2) P_aa at the covariance of these `signals`."""
        places, degrees = self._spans, len(next(iter(signals.values())))
        covariance = np.tile(np.eye(max(each.stop for each in places.values())), (degrees, 1, 1))
        for key, signal in signals.items():
            covariance[:, places[key[0]], places[key[-1]]] += signal
            if len(key) > 1:
                covariance[:, places[key[1]], places[key[0]]] = signal.mT
        try:
            precision = np.linalg.inv(covariance)
            roots = {name: np.linalg.cholesky(precision[:, x, x]) for name, x in places.items()}
        except np.linalg.LinAlgError:  # the noise alone gives an upper bound
            roots = {name: np.eye(x.stop - x.start) for name, x in places.items()}
        return {
            name: root * self._weights[name][:, None, None] ** 0.25 for name, root in roots.items()
        }

    @staticmethod
    def whitened(key: Key, signals: FloatArray, roots: Roots) -> FloatArray:
        """Each of a block's `signals` as a vector whose length is r."""
        white = roots[key[0]].mT @ signals @ roots[key[-1]]
        return np.asarray(white.reshape(*white.shape[:-3], -1) * (len(key) / np.sqrt(2)))
