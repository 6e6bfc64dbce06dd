"""The survey file: its keys, their defaults, and the rules between them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.bounds import BIAS_RANGE, MAX_P_PNG
from cobaya_hybrid.base.schema import (
    Folded,
    Listed,
    NonNegative,
    Number,
    Pair,
    Positive,
    folded,
)
from cobaya_hybrid.physics.cosmology import MAX_REDSHIFT, little_h
from cobaya_hybrid.survey.blinding import sealed
from cobaya_hybrid.survey.forms import (
    DegreeSpec,
    DensitySpec,
    EvolutionBiasSpec,
    EvolutionSpec,
    MaskSpec,
    OrderSpec,
    ValueSpec,
    WeightSpec,
    WindowSpec,
    WithRanges,
)
from cobaya_hybrid.survey.interlopers import InterloperSpec, check_against_sample
from cobaya_hybrid.survey.published_sections import CovarianceSource, DesiLikelihood, Multipoles
from cobaya_hybrid.survey.sections import Catalogue, Ells, RandomCatalogue, SkyMapFile, WithLengths

MAX_BINS = 400
DEFAULT_BIAS = 2.0
_WAVENUMBER_RANGE = 1e-6, 100  # h/Mpc
_LEAST_REACH = {"r_range": 0.1, "z_range": 3e-5}  # and a shell is at least a hundredth as deep
_LEAST_REDSHIFT = 1e-8  # CAMB cannot step from a lower one to 0
_CAMB_SPELLING = {name.lower(): name for name in ("H0", "As", "logA", "YHe", "TCMB", "Alens")}
_HUBBLE_KEYS = ("H0", "cosmomc_theta", "thetastar")
# Values outside these are a slip of units, such as 1e9 As for As, that CAMB would accept.
_CAMB_RANGES = {
    "H0": (10, 300),
    "ombh2": (1e-3, 1),
    "omch2": (0, 3),
    "As": (1e-11, 1e-7),
    "logA": (0, 7),
    "sigma8": (0.01, 10),
    "ns": (0, 2),
    "mnu": (0, 20),
    "cosmomc_theta": (1e-3, 0.1),
    "thetastar": (1e-3, 0.1),
}
# CAMB may stall or crash beyond these. It takes other values than numbers for some of them.
_CAMB_LIMITS = {
    **{"tau": (0, 1), "YHe": (0, 1), "TCMB": (0.1, 10), "nnu": (0, 100)},
    **{"w": (-10, 1), "wa": (-10, 10), "nrun": (-1, 1), "nrunrun": (-1, 1)},
    **{"pivot_scalar": (1e-6, 100), "num_massive_neutrinos": (0, 100), "lmax": (0, 1e5)},
}
_LIGHT_CONE_KEYS = ("magnification_bias", "evolution_bias", "redshift_error", "interlopers")
_CATALOGUE_KEYS = ("galaxies", "randoms", "mask", "nbar", "r_range", "z_range", "k_hyb")


def _camb_value(name: str, value: Any) -> Any:
    """A number, also if it is quoted. CAMB's other options may be words or flags."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, str | bool) and name not in _CAMB_RANGES:
        return value
    low, high = (_CAMB_RANGES | _CAMB_LIMITS).get(name, (-1e30, 1e30))
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        limits = f" from {low:g} to {high:g}" if high < 1e30 else ""
        raise ValueError(f"{name}: expected a number{limits} (got {value!r:.40})")
    return value


# Off is None, which a data directory does not record, so that earlier ones have the same keys.
Switch = Annotated[bool | None, AfterValidator(lambda value: value or None)]
Redshift = Annotated[Number, Field(ge=0, le=MAX_REDSHIFT / 1.5)]


def _label(value: Any) -> Any:
    """A label on one line. YAML may have read it as a number."""
    return " ".join(str(value).split()) if type(value) in (str, int, float) else value


Label = Annotated[str, BeforeValidator(_label), Field(min_length=1, max_length=80)]


def stated(values: Mapping[Any, Any]) -> dict[Any, Any]:
    """The keys that have a value. An empty `blind` stays too, to be refused."""
    return {k: v for k, v in values.items() if v is not None or folded(k) == "blind"}


class SampleKeys(WithRanges):
    """One sample's validated keys. The manual's page on the survey file gives their meaning."""

    fiducial: dict[str, Any]
    label: Label | None = None
    galaxies: Catalogue | None = None
    randoms: RandomCatalogue | None = None
    mask: MaskSpec | None = None
    r_range: Annotated[tuple[NonNegative, Positive], Pair] | None = None
    z_range: Annotated[tuple[Redshift, Redshift], Pair] | None = None
    nbar: DensitySpec | None = None
    fkp_power: Annotated[NonNegative, Field(le=1e15)] = 0.0
    radial_weight: WeightSpec | None = None
    systematics: Annotated[list[SkyMapFile], Listed] = Field([])
    angular_constraint: DegreeSpec | None = None
    foreground_order: OrderSpec | None = None
    observer_dipole: Switch = None
    snapshot_z: Redshift | None = None
    redshift_space: bool = True
    integral_constraint: Annotated[Literal["global", "radial", "none"], Folded] = "global"
    bias_evolution: EvolutionSpec = "constant"
    magnification_bias: ValueSpec | None = None
    evolution_bias: EvolutionBiasSpec | None = None
    redshift_error: ValueSpec | None = None
    interlopers: InterloperSpec | None = None
    p_png: ValueSpec | None = None
    fiducial_bias: Annotated[Positive, Field(le=BIAS_RANGE[1])] | None = None
    fiducial_p_png: Annotated[Number, Field(ge=-MAX_P_PNG, le=MAX_P_PNG)] | None = 1.0
    k_hyb: Annotated[Positive, Field(le=_WAVENUMBER_RANGE[1])] | None = None
    concentration: Annotated[float, Field(gt=0, lt=1)] = 0.5
    k_min: NonNegative = 0.0
    k_max: Positive | None = None
    dk: Positive = 0.01
    ells: Ells | None = None
    box_size: Annotated[Positive, Field(le=1e9)] | None = None
    multipoles: Multipoles | None = None
    covariance: CovarianceSource | None = None
    non_gaussian_covariance: Switch = None
    window: WindowSpec | None = None
    effective_z: Annotated[Redshift, Field(gt=0)] | None = None
    desi_likelihood: None = None  # it is replaced by the keys that it stands for
    blind: Annotated[Any, BeforeValidator(sealed), Field(exclude=True)] = False
    samples: None = None  # these two belong to the top of a file, where `read_samples` takes them
    cross: None = None

    @property
    def has_selection(self) -> bool:
        """Whether the file describes the survey's geometry, and not only a published spectrum."""
        return self.multipoles is None or any(getattr(self, key) for key in _CATALOGUE_KEYS)

    @property
    def frame(self) -> str:
        return "equatorial" if self.galaxies is None else self.galaxies.frame

    @property
    def is_blind(self) -> bool:
        """Whether every pattern on the sky is removed."""
        return self.angular_constraint == "all"

    @property
    def degree(self) -> int:
        """The highest degree of the harmonics that are fitted one by one."""
        return self.angular_constraint if isinstance(self.angular_constraint, int) else 0

    @property
    def order(self) -> int:
        """The order of the polynomial in distance that multiplies each removed pattern."""
        return self.foreground_order if isinstance(self.foreground_order, int) else 0

    @property
    def edges(self) -> FloatArray:
        """The edges of the bins in k: 0, dk, 2 dk ... up to k_max."""
        assert self.k_max is not None
        return self.dk * np.arange(int(self.k_max / self.dk + 1e-6) + 1)

    @property
    def measured_ells(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.ells or ([0, 2, 4] if self.redshift_space else [0]))))

    @field_validator("fiducial")
    @classmethod
    def _camb_parameters(cls, values: dict[str, Any]) -> dict[str, Any]:
        result = {}
        for key, value in values.items():
            plain = key.lower() if key.isupper() or key.istitle() else key
            name = _CAMB_SPELLING.get(key.lower(), plain)
            if name in result:
                raise ValueError(f"the key '{name}' is given twice")
            result[name] = _camb_value(name, value)
        if not result.keys() & _HUBBLE_KEYS:
            raise ValueError(f"give CAMB's parameters, with one of {', '.join(_HUBBLE_KEYS)}")
        if len(amplitudes := [name for name in ("As", "logA", "sigma8") if name in result]) > 1:
            raise ValueError(f"give only one of {' and '.join(amplitudes)}")
        return result

    @field_validator("samples", "cross", mode="before")
    @classmethod
    def _top_level(cls, value: Any) -> None:
        if value is not None:
            raise ValueError("this key belongs at the top of a survey file with `samples`")

    @field_validator("snapshot_z", "effective_z")
    @classmethod
    def _resolvable(cls, z: float | None) -> float | None:
        if z and z < _LEAST_REDSHIFT:
            raise ValueError(f"a redshift above 0 is at least {_LEAST_REDSHIFT:g} (got {z:g})")
        return z

    @model_validator(mode="before")
    @classmethod
    def _default_p(cls, values: Any) -> Any:
        """`p_png` serves wherever `fiducial_p_png` would, unless that is given too."""
        given = set(map(folded, stated(values))) if isinstance(values, Mapping) else set()
        if "p_png" in given and "fiducial_p_png" not in given:
            return stated(values) | {"fiducial_p_png": None}
        return values

    @model_validator(mode="before")
    @classmethod
    def _default_constraint(cls, values: Any) -> Any:
        """A fitted n(z), or a map that is fitted in each shell, absorbs the radial modes."""
        if isinstance(values, Mapping):
            given = {folded(key): folded(value) for key, value in values.items()}
            absorbs = given.get("nbar") == "fit" or given.get("foreground_order") == "shells"
            if absorbs and "integral_constraint" not in given:
                return {**values, "integral_constraint": "radial"}
        return values

    @model_validator(mode="before")
    @classmethod
    def _whole_likelihood(cls, values: Any, info: ValidationInfo) -> Any:
        """Replace `desi_likelihood` by the keys that it stands for."""
        if not isinstance(values, Mapping):
            return values
        given = {folded(key): key for key in values if values[key] is not None}
        if (key := given.get("desi_likelihood")) is None:
            return values
        keys = DesiLikelihood.checked(values[key], "desi_likelihood", info.context).keys()
        if both := [name for name in ("multipoles", "covariance", "window") if name in given]:
            raise ValueError(f"{both[0]}: `desi_likelihood` already gives it")
        keys = {name: value for name, value in keys.items() if name not in given}
        return {own: value for own, value in stated(values).items() if own != key} | keys

    def _require(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f"{key}: this key is required{reason}")

    def _refuse(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"{key}: {reason}")

    def _require_constraint(self, reason: str) -> None:
        if self.integral_constraint == "none":
            raise ValueError(f"integral_constraint: {reason}, so it must be global or radial")

    @model_validator(mode="after")
    def _consistent_light_cone(self) -> Self:
        if self.multipoles is not None:
            reason = "this key is not for published `multipoles`, whose model is plane-parallel"
            self._refuse(reason, *_LIGHT_CONE_KEYS)
        check_against_sample(self.interlopers or {}, self)
        if self.magnification_bias is None:
            self._refuse("it has no effect without `magnification_bias`", "evolution_bias")
        elif self.snapshot_z is not None:
            raise ValueError("magnification_bias: it needs a light cone, and not `snapshot_z`")
        elif not self.redshift_space:
            raise ValueError("magnification_bias: it needs `redshift_space: true`")
        return self

    @model_validator(mode="after")
    def _consistent_spectra(self) -> Self:
        if self.multipoles is not None:
            self._require(" with published multipoles", "covariance", "window", "effective_z")
            if self.covariance and not self.covariance.is_published:
                raise ValueError("covariance: published multipoles need `file` or `spectra`")
            if self.has_selection and self.window == "none":
                raise ValueError("window: `none` is a periodic box, which has no mask or SFB modes")
            if self.has_selection:
                self._require(" to pair SFB modes with published multipoles", "galaxies", "k_hyb")
        else:
            self._require("", "k_max")
            for key in ("window", "k_min"):
                if getattr(self, key):
                    raise ValueError(f"{key}: this key is for published `multipoles` only")
            low, high = _WAVENUMBER_RANGE
            for key in ("k_max", "dk"):
                if not low <= (k := getattr(self, key)) <= high:
                    raise ValueError(f"{key}: expected {low:g} to {high:g} h/Mpc (got {k:g})")
            if not 1 <= self.k_max / self.dk + 1e-6 < MAX_BINS + 1:  # type: ignore[operator]
                raise ValueError(f"dk: k_max / dk must give 1 to {MAX_BINS} bins")
        if self.k_hyb and self.k_max and self.k_hyb > self.k_max:
            raise ValueError(f"k_hyb: {self.k_hyb:g} is above k_max, {self.k_max:g}")
        if self.non_gaussian_covariance:
            reason = "`non_gaussian_covariance` is for the analytic covariance; leave one out"
            self._refuse(reason, "covariance")
            self._refuse("`non_gaussian_covariance` is for one kind of object", "interlopers")
        if self.covariance and self.covariance.catalogues:
            self._require(", as its columns serve the covariance's catalogues", "galaxies")
        return self

    @model_validator(mode="after")
    def _consistent_selection(self) -> Self:
        if not self.has_selection:
            reason = "it needs galaxies, and not published multipoles alone"
            self._refuse(reason, "angular_constraint", "foreground_order", "observer_dipole")
            return self
        if self.angular_constraint is not None:
            self._require_constraint("`angular_constraint` removes the mean too")
        if self.foreground_order == "shells" and not self.systematics:
            raise ValueError(
                "foreground_order: `shells` is for the maps of `systematics`; give some"
            )
        if self.order and not (self.systematics or self.angular_constraint):
            raise ValueError(
                "foreground_order: there is no pattern to remove; give `systematics`, or an "
                "`angular_constraint` above 0"
            )
        self._require("", "mask", "nbar")
        if self.mask == "galaxies":
            self._require(" by `mask: galaxies`", "galaxies")
            if not self.is_blind:
                raise ValueError(
                    "mask: `galaxies` absorbs their clustering across the sky, so it needs "
                    "`angular_constraint: all`"
                )
        if (self.r_range is None) == (self.z_range is None):
            raise ValueError("give exactly one of r_range and z_range")
        for key in ("r_range", "z_range"):
            if (limits := getattr(self, key)) and limits[0] >= limits[1]:
                raise ValueError(f"{key}: the lower end {limits[0]:g} is not below {limits[1]:g}")
            least = _LEAST_REACH[key]
            if limits and (limits[1] < least or limits[1] - limits[0] < least / 100):
                raise ValueError(
                    f"{key}: it must reach {least:g}, and span at least {least / 100:g}"
                )
        if "randoms" in (self.mask, self.nbar):
            self._require(" by `mask: randoms` and `nbar: randoms`", "randoms")
        if self.nbar == "randoms" and self.randoms and not self.randoms.has_distances:
            raise ValueError(
                "nbar: the randoms have angles only; name their redshift in `columns`, or give "
                "`fit` or a table here"
            )
        if self.mask == "randoms":
            self._require_constraint("`mask: randoms` has no absolute normalisation")
        if isinstance(self.nbar, str):
            setting = f"`nbar: {self.nbar}`"
            self._require(f" by {setting}", "galaxies")
            self._require_constraint(f"{setting} takes the mean density from the galaxies")
        if self.radial_weight == "fnl":
            self._require(" by `radial_weight: fnl`", "fiducial_bias")
        return self

    @model_validator(mode="after")
    def _consistent_box(self) -> Self:
        if not (self.galaxies and self.galaxies.periodic):
            return self
        self._require(" by `periodic`, as a box is at one redshift", "snapshot_z")
        self._refuse("a `periodic` box has true redshifts", "redshift_error", "interlopers")
        for key in ("mask", "nbar"):
            if (value := getattr(self, key)) in ("randoms", "galaxies", "fit"):
                raise ValueError(
                    f"{key}: a `periodic` box is cut to it, so it must be stated, and not `{value}`"
                )
        if self.redshift_space and "vx" not in self.galaxies.columns:
            raise ValueError(
                "galaxies.columns: a `periodic` box needs vx, vy and vz, or else set "
                "`redshift_space: false`"
            )
        return self

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        """Tell the sections that are in Mpc the fiducial h."""
        for _, section in self:
            if isinstance(section, WithLengths) and section.h_units is False:
                section.adopt(little_h(self.fiducial))
        for section in (self.covariance, self.window):
            if self.multipoles and isinstance(section, WithLengths) and section.h_units is None:
                section.adopt(self.multipoles.h)
        return self
