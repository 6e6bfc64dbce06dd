"""The Gaussian likelihood of the kept SFB modes of all samples."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import ComplexArray, FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, pick, spans
from cobaya_hybrid.base.notices import about
from cobaya_hybrid.inference.blocks import ModeBlock
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.maths.packed import Packing
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.cache import Cache, uncached, within
from cobaya_hybrid.storage.dataset import Dataset, Reading

# With fewer kept modes, a factorisation is fast enough.
LEAST_KEPT = 800
_LOG_TWO_PI = float(np.log(2 * np.pi))


def _own_options(data: Dataset, names: Sequence[str], options: FitOptions) -> dict[str, FitOptions]:
    if len(names) == 1:
        return {names[0]: options}
    if options.k_trunc is not None:
        raise InputError("k_trunc: the paper's series is for one sample; choose it with `samples`")
    limits = {name: data.by_name[name].spherical.k_hyb for name in names}
    if options.k_hyb and options.k_hyb <= max(limits.values()):
        limits = {name: min(limit, options.k_hyb) for name, limit in limits.items()}
    elif options.k_hyb:
        limits = dict.fromkeys(names, options.k_hyb)
    return {name: options.model_copy(update={"k_hyb": limit}) for name, limit in limits.items()}


class JointModes:
    """The samples' kept modes, stacked, with their covariance packed from its `blocks`."""

    def __init__(
        self,
        data: Dataset,
        fields: Mapping[str, Field],
        options: FitOptions,
        cache: Cache = uncached,
    ) -> None:
        self.members: dict[str, ModeFit] = {}
        for name, own in _own_options(data, list(fields), options).items():
            sample = data.by_name[name]
            with about(name):
                setting = sample.geometry, sample.spherical, fields[name], own
                self.members[name] = ModeFit(*setting, within(cache, name))
        self.blocks: dict[Key, ModeBlock] = {(n,): ModeBlock(f) for n, f in self.members.items()}
        for key in combinations(fields, 2):
            self.blocks[key] = ModeBlock(
                *pick(self.members, key), couplings=data.pairs[key].couplings
            )
        self._densities = {
            name: data.by_name[name].measured.density if data.is_measured else 1.0
            for name in fields
        }
        self.spans = spans({name: each.packing.size for name, each in self.members.items()})
        self.multiplicity = np.concatenate([each.multiplicity for each in self.members.values()])
        self.packing, self.count = Packing(self.multiplicity.size), int(self.multiplicity.sum())
        self.weight = 2.0 if options.count_both_signs else 1.0

    @property
    def is_large(self) -> bool:
        """Whether the covariance is dense, and so large that shortcuts are worth their cost."""
        is_many = self.count == self.packing.size >= LEAST_KEPT
        return is_many or any(each.is_large for each in self.members.values())

    @cached_property
    def _places(self) -> dict[Key, IntArray]:
        """Where each block's entries lie in the packed covariance."""
        places = {}
        for key, block in self.blocks.items():
            rows = block.layout.rows + self.spans[key[0]].start
            columns = block.layout.columns + self.spans[key[-1]].start
            places[key] = self.packing.places(np.maximum(rows, columns), np.minimum(rows, columns))
        return places

    def covariance(
        self,
        signals: Mapping[Key, FloatArray],
        tracers: Mapping[str, Tracer],
        noises: Mapping[str, float],
    ) -> FloatArray:
        """The packed covariance, from each block's sum of templates, which is overwritten."""
        blocks = {
            key: self.blocks[key].covariance(signal, pick(tracers, key), noises[key[0]])
            for key, signal in signals.items()
        }
        if len(self.blocks) == 1:
            return blocks.popitem()[1]
        matrix = np.empty(self.packing.length, np.result_type(*blocks.values()))
        for key, block in blocks.items():
            matrix[self._places[key]] = block
        return matrix

    def unprojected(
        self,
        theories: Mapping[str, LinearTheory],
        tracers: Mapping[str, Tracer],
        noises: Mapping[str, float],
    ) -> dict[Key, FloatArray]:
        """The blocks of the covariance of all real modes, each as a matrix of its space."""
        return {
            key: block.unprojected(pick(theories, key), pick(tracers, key), noises[key[0]])
            for key, block in self.blocks.items()
        }

    def complex_covariance(
        self,
        theories: Mapping[str, LinearTheory],
        tracers: Mapping[str, Tracer],
        noises: Mapping[str, float],
    ) -> ComplexArray:
        """<D D^dagger> of all samples' complex modes, at the catalogues' own mean densities."""
        blocks = {}
        for key, matrix in self.unprojected(theories, tracers, noises).items():
            space, a, b = self.blocks[key].space, key[0], key[-1]
            real = self._densities[a] * self._densities[b] * space.between_modes(matrix)
            block = space.bases[0].to_complex_covariance(real, space.bases[-1])
            blocks[b, a], blocks[a, b] = block.conj().T, block
        return np.block([[blocks[a, b] for b in self.members] for a in self.members])

    def compress(self, readings: Sequence[Reading]) -> FloatArray:
        """The kept modes of the `readings`, with axes (kept mode, column, catalogue)."""
        parts = [
            each.compress(np.transpose([reading[name,].modes for reading in readings]))
            for name, each in self.members.items()
        ]
        width = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(p, [(0, 0), (0, width - p.shape[1]), (0, 0)]) for p in parts])

    def expected_data(self, covariance: FloatArray) -> FloatArray:
        """Data whose ln L is the mean over the Gaussian with this packed covariance."""
        factor = np.linalg.cholesky(self.packing.unpack(covariance))
        return np.asarray(factor * np.sqrt(self.multiplicity))[..., None]

    def evaluate(self, covariance: FloatArray, data: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ln L and chi^2 of each catalogue; -inf where the covariance is not positive definite."""
        count = data.shape[-1]
        result = self.packing.whiten(covariance, data.reshape(len(data), -1))
        if result is None:
            return np.full(count, -np.inf), np.full(count, np.inf)
        white, diagonal = result[0].reshape(-1, count).T, result[1]
        chi2 = np.vecdot(white, white)
        return self.loglike(chi2, 2 * self.multiplicity.dot(np.log(diagonal))), chi2

    def loglike(self, chi2: Any, log_det: float) -> Any:
        """The Gaussian ln L of real modes, from chi^2 and ln det C (eq. 5.2)."""
        return (chi2 + (log_det + self.count * _LOG_TWO_PI)) * (-self.weight / 2)
