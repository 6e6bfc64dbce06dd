"""The removal from the first bins of what the SFB modes already measure.

That part is a quadratic form x^T B x in the kept modes (`hybrid.overlap`). Subtracting it
conditions a bin on the modes. Its mean, tr(B C), follows from the modes' own covariance C, so the
result is unbiased at any parameters.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.hybrid.forms import form_covariance
from cobaya_hybrid.hybrid.overlap import bin_form, reconstruction
from cobaya_hybrid.inference.blocks import ModeBlock
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.multipoles import FittedBins, MultipoleFit
from cobaya_hybrid.physics.product import damped, white_power
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.cache import Arrays, Cache, uncached, within
from cobaya_hybrid.storage.dataset import Dataset

# Bins that start within this phase, (k - k_hyb)(R - r_min), of k_hyb are conditioned.
_REACH, MAX_BINS = 8.0, 4


def _reconstruction(modes: ModeFit) -> tuple[FloatArray, FloatArray]:
    geometry, window = modes.geometry, modes.geometry.cartesian.window
    spectrum = window.monopole(
        geometry.theory, modes.field.population, Tracer(geometry.fiducial_bias)
    )
    power = float(np.interp(modes.k_hyb, window.k, spectrum))
    return reconstruction(modes.space, modes.vectors, power, geometry.fiducial_noise)


def _near(fitted: FittedBins, sides: Sequence[ModeFit], count: int) -> FloatArray:
    """The spectrum's data that are conditioned, among its first `count` bins."""
    depths = [each.space.radial.r_max - each.space.radial.r_min for each in sides]
    reach = min(each.k_hyb + _REACH / depth for each, depth in zip(sides, depths, strict=True))
    near = fitted.part.bins.edges[fitted.bins, 0] < reach
    return np.flatnonzero(near & (fitted.bins < fitted.bins.min(initial=10**9) + count))


def _bin_forms(
    block: ModeBlock,
    fitted: FittedBins,
    near: FloatArray,
    norm: float,
    field: Callable[[ModeFit], tuple[FloatArray, FloatArray]],
) -> Iterator[FloatArray]:
    """The matrix B of each of the data `near`, from each side's reconstructed `field`."""
    bins = fitted.part.bins
    both = [(sources, np.asarray(x, block.dtype)) for sources, x in map(field, block.sides)]
    for ell, w in zip(fitted.ells[near].tolist(), bins.average[fitted.bins[near]], strict=True):
        yield bin_form(block.space, both, ell, bins.nodes[w > 0], w[w > 0]) / float(norm)


class _Forms(Sequence[FloatArray]):
    """One spectrum's matrices B, each laid out as its `block` of the modes' covariance is."""

    def __init__(self, block: ModeBlock, forms: Iterator[FloatArray], cache: Cache) -> None:
        self.block, layout = block, block.layout

        def compute() -> Arrays:
            rows = [(layout.pack(x) * self._weights, block.k_parallel_squared(x)) for x in forms]
            return [np.array(each) for each in zip(*rows, strict=True)]

        # Fingers of God scale the signal by their value at its mean radial wavenumber.
        self.weighted, self._k_parallel_squared = cache("forms", compute)
        self._noise = self.weighted[:, layout.diagonal].sum(axis=1, dtype=float)

    @cached_property
    def _weights(self) -> FloatArray:
        layout = self.block.layout
        return (layout.copies * self.block.sides[0].multiplicity[layout.rows]).astype(
            self.block.dtype
        )

    def __len__(self) -> int:
        return len(self.weighted)

    def __getitem__(self, index: Any) -> Any:
        return self.block.layout.unpack(self.weighted[index] / self._weights)

    @cached_property
    def _white(self) -> FloatArray:
        return self.weighted @ self.block.sides[0].white

    def mean(self, signal: FloatArray, tracers: Sequence[Tracer], noise: float) -> FloatArray:
        """The mean of each x^T B x, from tr(B S) of the undamped signal S."""
        signal = damped(signal, tracers, self._k_parallel_squared)
        if white := white_power(tracers):
            signal = signal + white * self._white
        return signal + noise * self._noise


class Conditioning:
    """The forms B of the bins near k_hyb, among the first `count` of each spectrum."""

    def __init__(
        self,
        data: Dataset,
        modes: JointModes,
        multipoles: MultipoleFit,
        cache: Cache = uncached,
        count: int = MAX_BINS,
    ) -> None:
        self.modes, self.size = modes, multipoles.size
        field = lru_cache(None)(_reconstruction)
        self.forms: dict[Key, _Forms] = {}
        self.rows: dict[Key, FloatArray] = {}  # among the multipoles' data
        for key, fitted in multipoles.spectra.items():
            block, norm = modes.blocks[key], data.norm(key)
            if not norm or not (near := _near(fitted, block.sides, count)).size:
                continue
            forms = _bin_forms(block, fitted, near, norm, field)
            self.forms[key] = _Forms(block, forms, within(cache, key))
            self.rows[key] = near + multipoles.spans[key].start

    def traces(self, templates: Mapping[Key, FloatArray]) -> dict[Key, FloatArray]:
        """tr(B T) for the `templates` T of any of the blocks, with a last axis of forms."""
        return {
            key: rows @ self.forms[key].weighted.T
            for key, rows in templates.items()
            if key in self.forms
        }

    def subtract(self, multipoles: FloatArray, modes: FloatArray) -> None:
        """Take x^T B x from data with a last axis of catalogues."""
        for key, forms in self.forms.items():
            first, second = (modes[self.modes.spans[key[side]]] for side in (0, -1))
            for row, form in zip(self.rows[key], forms, strict=True):
                multipoles[row] -= np.sum(first * np.tensordot(form, second, 1), axis=(0, 1))

    def explained(self, covariance: FloatArray) -> FloatArray:
        """The covariance of the subtracted forms among all the multipoles, from the modes' own."""
        dtype = np.float32 if any(x.is_large for x in self.modes.members.values()) else np.float64
        full, places = self.modes.packing.unpack(covariance.astype(dtype)), self.modes.spans
        copies = {name: each.multiplicity for name, each in self.modes.members.items()}
        rows = np.concatenate([*self.rows.values(), np.zeros(0, int)])
        result = np.zeros((self.size, self.size))
        result[np.ix_(rows, rows)] = form_covariance(
            {key: list(each) for key, each in self.forms.items()},
            lambda a, c: full[places[a], places[c]],
            copies,
        )
        return result
