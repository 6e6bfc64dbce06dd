"""The information that the two halves share, and its removal.

A mask mixes scales across k_hyb, so the first bins above it partly measure the kept modes x again.
That part is the multipole estimator applied to the Wiener reconstruction of the field from x: a
quadratic form x^T B x for each bin. Subtracting it conditions the bin on the modes. Its mean,
tr(B C), follows from the modes' own covariance C, so the result is unbiased at any parameters.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.storage.dataset import Geometry

# Bins that start within this phase, (k - k_hyb)(R - r_min), of k_hyb are conditioned.
_REACH, _MAX_BINS = 8.0, 4


def _field_variance(geometry: Geometry, modes: ModeFit) -> FloatArray:
    """The weighted field's signal and noise at k_hyb, per unit volume and mask, on the shells."""
    space, window = modes.space, geometry.cartesian.window
    spectrum = window.monopole(
        geometry.theory, modes.field.population, Tracer(geometry.fiducial_bias)
    )
    power = np.interp(modes.k_hyb, window.k, spectrum)
    power *= space.couplings.squared[0, 0] / space.couplings.noise[0, 0]
    s = space.shells[0]
    return geometry.fiducial_noise * space.radial.noise(s) + power * space.radial.window(s) ** 2


def _bin_integrals(
    space: ModeSpace, variance: FloatArray, ell: int, k: FloatArray, weights: FloatArray
) -> FloatArray:
    """The radial factor H^L of a bin with the rule (`k`, `weights`), short of its normalisation."""
    (s, volume), degrees = space.shells, space.couplings.degrees
    source = space.values * (volume * variance)
    weighted, plain = source @ multipole_bessels((ell, 0), degrees, np.outer(s, k))
    if space.is_isotropic:
        own = space.basis.degree, np.arange(space.basis.k.size)
        weighted, plain = weighted[own][None], plain[own][None]
    integrals = (weighted * weights) @ plain.swapaxes(1, 2)
    if space.is_isotropic:
        integrals *= np.equal.outer(space.basis.degree, space.basis.degree)
    return np.asarray(integrals + integrals.swapaxes(1, 2)) / 2


class Overlap:
    def __init__(self, geometry: Geometry, modes: ModeFit, multipoles: MultipoleFit) -> None:
        assert geometry.sky is not None
        self.modes, self.size = modes, multipoles.size
        bins, radial, packing = geometry.cartesian.bins, modes.space.radial, modes.packing
        near = bins.edges[multipoles.bins, 0] < modes.k_hyb + _REACH / (radial.r_max - radial.r_min)
        self.rows = np.flatnonzero(near & (multipoles.bins < multipoles.bins.min() + _MAX_BINS))
        forms = np.empty((self.rows.size, packing.rows.size))
        space, variance = modes.space, _field_variance(geometry, modes)
        vectors = np.asarray(modes.projection.vectors)
        local = vectors.T @ space.local(space.couplings.noise, variance) @ vectors
        wiener = np.linalg.solve(local, vectors.T).T.astype(modes.dtype)
        for form, row in zip(forms, self.rows, strict=True):
            ell, weights = int(multipoles.ells[row]), bins.average[multipoles.bins[row]]
            rule = bins.nodes[weights > 0], weights[weights > 0]
            integrals = _bin_integrals(space, variance, ell, *rule).astype(modes.dtype)
            form[:] = packing.pack(space.signal(integrals, wiener))
            form *= 4 * np.pi * (2 * ell + 1) / geometry.sky.norm
        self._trace_weights = packing.copies * modes.multiplicity[packing.rows]
        self._weighted = forms * self._trace_weights
        diagonals = forms[:, packing.diagonal] * modes.multiplicity
        self._noise = diagonals.sum(axis=1)
        # Fingers of God scale the subtracted signal by their value at its mean radial wavenumber.
        shares = np.abs(diagonals) + 1e-300
        self._k_parallel_squared = shares @ modes.projection.k_parallel_squared / shares.sum(axis=1)

    @cached_property
    def _white(self) -> FloatArray:
        return self.traces(self.modes.white)

    def _forms(self) -> Iterator[FloatArray]:
        return (self.modes.packing.unpack(row / self._trace_weights) for row in self._weighted)

    def traces(self, packed: FloatArray) -> FloatArray:
        """tr(B C) of each form, for packed matrices C along the last axis."""
        return packed @ self._weighted.T

    def mean(self, signal: FloatArray, tracer: Tracer, noise: float) -> FloatArray:
        """The mean of x^T B x on `rows`, from the `traces` of the undamped signal."""
        if tracer.sigma_v:
            signal = signal * tracer.damping(self._k_parallel_squared) ** 2
        if tracer.shot_offset:
            signal = signal + tracer.shot_offset * self._white
        return signal + noise * self._noise

    def values(self, data: FloatArray) -> FloatArray:
        """x^T B x with axes (row, catalogue), for data with axes (mode, column, catalogue)."""
        forms = self._forms()
        values = [np.sum(data * np.tensordot(form, data, 1), axis=(0, 1)) for form in forms]
        return np.reshape(values, (self.rows.size, data.shape[-1]))

    def explained(self, covariance: FloatArray) -> FloatArray:
        """The covariance of the subtracted forms, 2 tr(B C B' C), among all the multipoles."""
        packing, result = self.modes.packing, np.zeros((self.size, self.size))
        full = packing.unpack(covariance).astype(self.modes.dtype)
        for row, form in zip(self.rows, self._forms(), strict=True):
            sandwich = full @ form.astype(full.dtype) @ full
            result[row, self.rows] = 2 * self.traces(packing.pack(sandwich))
        return result
