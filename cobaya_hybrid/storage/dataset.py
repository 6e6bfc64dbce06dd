"""What a data directory holds. A reader for each format version builds these classes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cobaya_hybrid.arrays import ComplexArray, FloatArray, IntArray
from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.hybrid.mean import Coupling, Mean, mean_of
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.tracer import Population
from cobaya_hybrid.spherical.compression import Projection
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.survey.radial import RadialSelection


@dataclass(frozen=True)
class SphericalGeometry:
    k_hyb: float
    space: ModeSpace
    integral_constraint: str
    concentration: float
    projection: Projection


@dataclass(frozen=True)
class Sampling:
    """How multipoles that were measured here were sampled, and what noise they expect."""

    box: float
    mode_counts: FloatArray
    noise_change: FloatArray  # of the shot noise by the constraints, with axes (l, bin)


@dataclass(frozen=True)
class CartesianGeometry:
    ells: tuple[int, ...]
    bins: Bins
    window: Window
    covariance: FloatArray  # of the stacked multipoles
    mocks: int | None  # how many the covariance was estimated from
    variance: FloatArray | None  # `gaussian_variance` of what it describes; None if unknown
    window_multipoles: FloatArray | None  # rows: s, Q_0, Q_2, ...
    sampling: Sampling | None  # None for published multipoles
    coupling: Coupling | None = None  # without it, the mean is plane-parallel


@dataclass(frozen=True)
class Sky:
    """The selection function in brief."""

    frame: str
    mask: FloatArray  # a coarse RING map
    radial: RadialSelection
    norm: float  # I
    shot_noise: float  # expected for the stated nbar


@dataclass(frozen=True)
class Geometry:
    """All that catalogues of one survey share."""

    theory: LinearTheory  # at the fiducial cosmology
    population: Population
    fiducial_bias: float
    fiducial_noise: float  # `Measurement.noise` at the covariance's fiducial point
    sky: Sky | None
    spherical: SphericalGeometry | None
    cartesian: CartesianGeometry

    @cached_property
    def mean(self) -> Mean:
        """Of the multipoles."""
        part, sky = self.cartesian, self.sky
        if part.coupling is None or sky is None:
            return Mean(part.window, part.bins, None)
        setting = sky.radial, sky.norm, self.theory.epochs, self.population
        return mean_of(part.window, part.bins, part.coupling, *setting)


@dataclass(frozen=True)
class Measurement:
    """One catalogue's statistics, scaled to the geometry's nbar."""

    modes: FloatArray | None  # real modes over `density`
    multipoles: FloatArray  # axes (l, bin), less the shot noise
    shot_noise: float
    density: float = 1.0  # the catalogue's mean density over the stated nbar
    noise: float = 1.0  # its shot noise over the geometry's


@dataclass(frozen=True)
class Counts:
    """The galaxies in brief."""

    kept: int
    dropped: tuple[int, ...]  # by `select`, the radial cut and the mask
    sky: FloatArray  # weighted counts, as a coarse RING map
    edges: FloatArray
    radial: FloatArray  # weighted counts between `edges`


@dataclass(frozen=True)
class Sample:
    """One set of galaxies. Its public attributes are `lmn`, `modes`, `k` and `multipoles`."""

    name: str  # empty if the survey file has no `samples`
    geometry: Geometry
    measurement: Measurement | None
    counts: Counts | None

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
        basis = self.spherical.space.basis
        return basis.to_complex(self.measured.density * np.asarray(self.measured.modes))

    @property
    def k(self) -> FloatArray:
        """The mean wavenumber of each bin [h/Mpc]."""
        return np.array(self.geometry.cartesian.bins.k)

    @property
    def multipoles(self) -> dict[int, FloatArray]:
        """P_l on `k` [(Mpc/h)^3], less the shot noise."""
        rows = np.array(self.measured.multipoles)
        return dict(zip(self.geometry.cartesian.ells, rows, strict=True))

    def to_nbodykit(self) -> Any:
        """The multipoles as an nbodykit BinnedStatistic, like `ConvolvedFFTPower.poles`."""
        from cobaya_hybrid.files.formats.nbodykit import to_binned_statistic

        cartesian = self.geometry.cartesian
        counts = cartesian.sampling.mode_counts if cartesian.sampling else np.zeros(self.k.size)
        edges = np.array(cartesian.bins.edges)
        return to_binned_statistic(self.k, edges, self.multipoles, counts, self.measured.shot_noise)


@dataclass(frozen=True)
class Dataset:
    """A prepared survey. With one sample, it has that sample's attributes."""

    survey: dict[str, Any]
    warnings: tuple[str, ...]
    members: tuple[Sample, ...]

    @property
    def only(self) -> Sample:
        (sample,) = self.members
        return sample

    @property
    def geometry(self) -> Geometry:
        return self.only.geometry

    @property
    def measurement(self) -> Measurement | None:
        return self.only.measurement

    @property
    def counts(self) -> Counts | None:
        return self.only.counts

    @property
    def spherical(self) -> SphericalGeometry:
        return self.only.spherical

    @property
    def measured(self) -> Measurement:
        return self.only.measured

    @property
    def lmn(self) -> IntArray:
        return self.only.lmn

    @property
    def modes(self) -> ComplexArray:
        return self.only.modes

    @property
    def k(self) -> FloatArray:
        return self.only.k

    @property
    def multipoles(self) -> dict[int, FloatArray]:
        return self.only.multipoles

    def to_nbodykit(self) -> Any:
        return self.only.to_nbodykit()
