"""A prepared survey: its samples, their measurements, and what users may ask of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cobaya_hybrid.base.arrays import ComplexArray, FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, pick, public, spans
from cobaya_hybrid.hybrid.mean import Mean, mean_of
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.parameters import Parameter
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.cleaning import Cleaning
from cobaya_hybrid.storage.geometry import (
    CartesianGeometry,
    CrossGeometry,
    Geometry,
    SphericalGeometry,
)
from cobaya_hybrid.survey.blinding import Seal


@dataclass(frozen=True)
class Measurement:
    """One catalogue's statistics, scaled to the geometry's nbar."""

    modes: FloatArray | None  # real modes over `density`
    multipoles: FloatArray  # axes (l, bin), less the shot noise
    shot_noise: float
    density: float = 1.0  # the catalogue's mean density over the stated nbar
    noise: float = 1.0  # its shot noise over the geometry's


# A realisation of a survey: each sample's measurement, and that of each cross spectrum.
Reading = Mapping[Key, Measurement]


@dataclass(frozen=True)
class Counts:
    """The galaxies in brief."""

    kept: int
    dropped: tuple[int, ...]  # by `select`, the radial cut and the mask
    sky: FloatArray  # weighted counts, as a coarse RING map
    edges: FloatArray
    radial: FloatArray  # weighted counts between `edges`
    cleaning: Cleaning | None = None  # None if no foreground is removed, and in formats 1 and 2


@dataclass(frozen=True)
class Sample:
    """One set of galaxies. Its public attributes are `lmn`, `modes`, `k` and `multipoles`."""

    name: str  # empty if the survey file has no `samples`
    geometry: Geometry
    measurement: Measurement | None
    counts: Counts | None
    seal: Seal | None = None  # if it is blinded

    def check_unblinded(self, what: str) -> None:
        if self.seal:
            raise InputError(
                f"the data are blinded, and {what} would show f_NL; `unblind` them first"
            )

    @property
    def spherical(self) -> SphericalGeometry:
        if self.geometry.spherical is None:
            raise InputError("the data have no SFB modes: they need `galaxies` and `k_hyb`")
        return self.geometry.spherical

    @property
    def measured(self) -> Measurement:
        if self.measurement is None:
            raise InputError("the data have no catalogue: they serve forecasts only (see `asimov`)")
        return self.measurement

    @property
    def lmn(self) -> IntArray:
        """The modes' indices, with axes (mode, 3), ordered by (l, m, n); n starts at 1."""
        return self.spherical.space.basis.lmn

    @cached_property
    def modes(self) -> ComplexArray:
        """D_lmn for scipy's Y_lm, in the catalogue's frame, before any projection."""
        self.check_unblinded("their modes")
        basis = self.spherical.space.basis
        return basis.to_complex(self.measured.density * np.asarray(self.measured.modes))

    @property
    def k(self) -> FloatArray:
        """The mean wavenumber of each bin [h/Mpc]."""
        return np.array(self.geometry.cartesian.bins.k)

    @property
    def multipoles(self) -> dict[int, FloatArray]:
        """P_l on `k` [(Mpc/h)^3], less the shot noise."""
        self.check_unblinded("their multipoles")
        rows = np.array(self.measured.multipoles)
        return dict(zip(self.geometry.cartesian.ells, rows, strict=True))

    def to_nbodykit(self) -> Any:
        """The multipoles as an nbodykit BinnedStatistic, like `ConvolvedFFTPower.poles`."""
        from cobaya_hybrid.files.spectra.nbodykit import to_binned_statistic

        cartesian = self.geometry.cartesian
        counts = cartesian.sampling.mode_counts if cartesian.sampling else np.zeros(self.k.size)
        edges = np.array(cartesian.bins.edges)
        return to_binned_statistic(self.k, edges, self.multipoles, counts, self.measured.shot_noise)


@dataclass(frozen=True)
class Cross:
    names: Key
    geometry: CrossGeometry
    measurement: Measurement | None  # of the cross multipoles


class Imprint(NamedTuple):
    """What a sample's input under one key of the survey file is known again by."""

    sample: str
    key: str
    values: tuple[Any, ...]


class Origin(NamedTuple):
    """What a geometry was made from, and the warnings that are its own and not a catalogue's."""

    imprints: tuple[Imprint, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Dataset:
    """A prepared survey. The manual's page on Python lists its public attributes."""

    survey: dict[str, Any]
    warnings: tuple[str, ...]
    members: tuple[Sample, ...]
    crosses: tuple[Cross, ...] = ()
    covariance: FloatArray | None = None  # of all `parts`, stacked; None if they are independent
    origin: Origin | None = None  # None if the geometry is of format 1 or 2

    @cached_property
    def by_name(self) -> dict[str, Sample]:
        return {sample.name: sample for sample in self.members}

    @property
    def samples(self) -> dict[str, Sample]:
        """The samples by their names in the survey file's `samples`; empty if it has none."""
        return {name: sample for name, sample in self.by_name.items() if name}

    @cached_property
    def pairs(self) -> dict[Key, CrossGeometry]:
        return {cross.names: cross.geometry for cross in self.crosses}

    @cached_property
    def parts(self) -> dict[Key, CartesianGeometry]:
        """The geometry of each spectrum: the samples' own, and then the cross ones."""
        own = {(each.name,): each.geometry.cartesian for each in self.members}
        return own | {key: pair.cartesian for key, pair in self.pairs.items() if pair.cartesian}

    @property
    def places(self) -> dict[Key, slice]:
        """Where each spectrum lies in the stack of all multipoles."""
        return spans({key: len(part.covariance) for key, part in self.parts.items()})

    @property
    def bin_count(self) -> int:
        return sum(len(part.covariance) for part in self.parts.values())

    def covariance_of(self, keys: Sequence[Key]) -> FloatArray:
        """The covariance of the stacked multipoles of these spectra."""
        if self.covariance is None:
            return np.asarray(block_diag(*(self.parts[key].covariance for key in keys)))
        rows = np.concatenate([np.r_[self.places[key]] for key in keys])
        return self.covariance[np.ix_(rows, rows)]

    def norm(self, key: Key) -> float:
        """A spectrum's normalisation I (eq. 3.1); 0 with no shared volume or selection function."""
        if len(key) > 1:
            return self.pairs[key].norm if key in self.pairs else 0.0
        sky = self.by_name[key[0]].geometry.sky
        return sky.norm if sky else 0.0

    @cached_property
    def _means(self) -> dict[Key, Mean]:
        return {}

    def mean(self, key: Key) -> Mean:
        """The model of the mean of one spectrum's multipoles, which is built once."""
        if key not in self._means:
            part, sides = self.parts[key], [each.geometry for each in pick(self.by_name, key)]
            if part.coupling is None or sides[0].sky is None:
                self._means[key] = Mean(part.window, part.bins, None)
            else:
                cones, norm = [side.cone for side in sides], self.norm(key)
                self._means[key] = mean_of(part.window, part.bins, part.coupling, cones, norm)
        return self._means[key]

    def product(self, key: Key) -> Product:
        """The product of one spectrum's fields as they were prepared, in the fiducial theory."""
        sides = [each.geometry for each in pick(self.by_name, key)]
        return Product([side.theory for side in sides], [Field(side.population) for side in sides])

    @property
    def fiducial_tracers(self) -> dict[str, Tracer]:
        return {each.name: Tracer(each.geometry.fiducial_bias) for each in self.members}

    @property
    def parameters(self) -> dict[str, list[Parameter]]:
        """Each sample's own rows of the table of parameters."""
        sides = {each.name: each.geometry for each in self.members}
        return {n: x.population.parameters(x.theory.epochs.effective_z) for n, x in sides.items()}

    def keys_of(self, name: str) -> dict[str, Any]:
        """One sample's keys of the survey file, as the directory records them."""
        return dict(self.survey["samples"][name] if name else self.survey)

    def label_of(self, key: Key, times: str = "x") -> str:
        """The plain text that shows a sample, or a pair with `times` between its two.

        A sample shows its `label`, or else its name, which is empty without `samples`. A control
        character, which a terminal would obey, becomes a space.
        """
        text = f" {times} ".join(self.keys_of(name).get("label", name) for name in key)
        return "".join(each if each.isprintable() else " " for each in text)

    def fiducial_p(self, name: str) -> float:
        """The p_png of a sample's weights, mocks and studies, at the effective redshift."""
        keys, own = self.keys_of(name), self.by_name[name].geometry
        return float(own.population.p_at(own.theory.epochs.effective_z, keys.get("fiducial_p_png")))

    @property
    def fiducial_noises(self) -> dict[str, float]:
        return {each.name: each.geometry.fiducial_noise for each in self.members}

    @property
    def is_measured(self) -> bool:
        return self.members[0].measurement is not None

    @property
    def reading(self) -> Reading:
        own = {(each.name,): each.measured for each in self.members}
        return own | {each.names: each.measurement for each in self.crosses if each.measurement}

    def with_reading(self, reading: Reading) -> "Dataset":
        members = tuple(replace(each, measurement=reading[each.name,]) for each in self.members)
        crosses = tuple(replace(each, measurement=reading.get(each.names)) for each in self.crosses)
        return replace(self, members=members, crosses=crosses)

    def with_members(self, members: Sequence[Sample]) -> "Dataset":
        """A copy with other samples of the same multipoles, whose means need not be built again."""
        changed = replace(self, members=tuple(members))
        vars(changed)["_means"] = self._means
        return changed

    @property
    def seal(self) -> Seal | None:
        return self.members[0].seal

    def with_seal(self, seal: Seal | None) -> "Dataset":
        return replace(self, members=tuple(replace(each, seal=seal) for each in self.members))

    def with_parts(
        self, parts: Mapping[Key, CartesianGeometry], covariance: FloatArray | None
    ) -> "Dataset":
        def changed(each: Any, key: Key) -> Any:
            return replace(each, geometry=replace(each.geometry, cartesian=parts.get(key)))

        members = tuple(changed(each, (each.name,)) for each in self.members)
        crosses = tuple(changed(each, each.names) for each in self.crosses)
        return replace(self, members=members, crosses=crosses, covariance=covariance)

    def alone(self, name: str) -> "Dataset":
        """One sample as a survey of its own."""
        return Dataset(self.survey, (), (self.by_name[name],))

    @property
    def only(self) -> Sample:
        if len(self.members) > 1:
            names = ", ".join(self.samples)
            raise InputError(f"these data have several samples; take one of `samples`: {names}")
        return self.members[0]

    @property
    def geometry(self) -> Geometry:
        return self.only.geometry

    @property
    def spherical(self) -> SphericalGeometry:
        return self.only.spherical

    @property
    def lmn(self) -> IntArray:
        """The indices (l, m, n) of all samples' modes, stacked in the samples' order."""
        return np.concatenate([each.lmn for each in self.members])

    @property
    def modes(self) -> ComplexArray:
        """The modes D_lmn of all samples (eq. 5.1), stacked in the samples' order."""
        return np.concatenate([each.modes for each in self.members])

    @property
    def k(self) -> FloatArray:
        """The wavenumbers of the first sample's bins [h/Mpc], which all measured spectra share."""
        return self.members[0].k

    def by_pair(self, spectra: Mapping[Key, Any]) -> Any:
        """The `spectra` as users see them: by pairs of names, or the only one without `samples`."""
        if not self.samples:
            return spectra["",]
        return {public(key): poles for key, poles in spectra.items()}

    @property
    def multipoles(self) -> Any:
        """The multipoles as {l: P_l}; with `samples`, that for each pair with a spectrum."""
        self.members[0].check_unblinded("their multipoles")
        rows = {key: np.array(each.multipoles) for key, each in self.reading.items()}
        return self.by_pair(
            {key: dict(zip(part.ells, rows[key], strict=True)) for key, part in self.parts.items()}
        )

    @property
    def multipole_covariance(self) -> FloatArray:
        """The prepared covariance of all `multipoles`, stacked in their order [(Mpc/h)^6]."""
        return np.array(self.covariance_of(list(self.parts)))

    @property
    def window_matrix(self) -> Any:
        """A `WindowMatrix`; with `samples`, one for each pair of names that has a spectrum."""
        return self.by_pair({key: part.window_matrix for key, part in self.parts.items()})

    def to_nbodykit(self) -> Any:
        return self.only.to_nbodykit()
