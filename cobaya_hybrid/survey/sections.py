"""The nested sections of a survey file: those that name files and their columns."""

import glob
import os
from collections import Counter
from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cobaya_hybrid.base.schema import Folded, Listed, NotBoolean, Number, Pair, Settings, known_keys
from cobaya_hybrid.files.catalogue.plan import VELOCITIES
from cobaya_hybrid.files.tables import PerMultipole, split_place


class Anchored(str):
    """Text from another survey file. If it names a file, that is relative to `folder`."""

    folder: Path

    def __new__(cls, text: str, folder: Path) -> Self:
        anchored = super().__new__(cls, text)
        anchored.folder = folder
        return anchored


def resolved_path(source: Any, info: ValidationInfo) -> Any:
    """A path relative to the survey file. A table in memory passes unchanged."""
    if not isinstance(source, str | os.PathLike | int | float | list | None):
        return source
    name = str(os.fspath(source)).strip() if isinstance(source, str | os.PathLike) else ""
    if not name or "\0" in name:
        raise ValueError(f"expected a file name (got {source!r:.60})")
    folder = source.folder if isinstance(source, Anchored) else Path(info.context or ".")
    # Unlike Path's, this leaves an unknown ~user as it is, to be reported as a missing file.
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


def _matches(path: Path) -> list[Path]:
    """The files that * and ? stand for. Brackets are no pattern: they select a table."""
    if not {"*", "?"} & set(str(path)):
        return [path]
    file, place = split_place(path)
    found = sorted(glob.glob(str(file).replace("[", "[[]")))  # noqa: PTH207
    return [Path(name if place is None else f"{name}[{place}]") for name in found] or [path]


def _expanded(sources: list[Any]) -> list[Any]:
    """Replace each pattern, such as random?.fits, by its matches."""
    result: list[Any] = []
    for source in sources:
        result += _matches(source) if isinstance(source, Path) else [source]
    files = Counter(os.path.realpath(source) for source in result if isinstance(source, Path))
    if repeated := [file for file, count in files.items() if count > 1]:
        raise ValueError(f"{Path(repeated[0]).name} is given twice, so its rows would count twice")
    return result


def source_name(source: Any) -> str:
    """An input's name without its folder, which is all that a data directory records."""
    if isinstance(source, PerMultipole):
        return ", ".join(f"{ell}: {source_name(each)}" for ell, each in source.items())
    return source.name if isinstance(source, Path) else "a table in memory"


Source = Annotated[Any, BeforeValidator(resolved_path), PlainSerializer(source_name)]
Sources = Annotated[list[Source], Listed, AfterValidator(_expanded), Field(min_length=1)]


def _column(column: Any) -> Any:
    if isinstance(column, bool) or not isinstance(column, int | str):
        raise ValueError(f"a column is a name or a zero-based index (got {column!r:.60})")
    return column


def _columns(columns: Any) -> Any:
    return list(map(_column, columns)) if isinstance(columns, list | tuple) else _column(columns)


def _distinct(ells: list[int]) -> list[int]:
    if len(set(ells)) < len(ells):
        raise ValueError(f"a multipole is given twice in {ells}")
    return ells


Column = Annotated[int | str, BeforeValidator(_column)]
Factors = Annotated[int | str | list[int | str], BeforeValidator(_columns)]
Ells = Annotated[list[Literal[0, 2, 4]], Listed, Field(min_length=1), AfterValidator(_distinct)]
Frame = Annotated[Literal["equatorial", "galactic", "ecliptic"], Folded]


class WithLengths(Settings):
    """A section whose files hold lengths. `h_units` says what one without h in its unit means."""

    h_units: bool | None = None
    _h: float | None = PrivateAttr(None)

    @property
    def h(self) -> float | None:
        """The factor that brings a length without h to Mpc/h; None if the file does not say."""
        return 1.0 if self.h_units else self._h

    def adopt(self, h: float | None) -> Self:
        """Take the factor `h`, which only the whole survey file can tell."""
        self._h = h
        return self


class Columned(WithLengths):
    """A section whose `columns` take one entry from each of `choices`, and any of `optional`."""

    choices: ClassVar[list[list[str]]] = []
    optional: ClassVar[list[str]] = []

    @field_validator("columns", mode="before", check_fields=False)
    @classmethod
    def _known_columns(cls, columns: Any) -> Any:
        if not isinstance(columns, Mapping):
            return columns
        names = [name for choice in cls.choices for option in choice for name in option.split()]
        columns = known_keys(columns, list(dict.fromkeys(names + cls.optional)))
        for choice in cls.choices:
            given = {name for option in choice for name in option.split()} & set(columns)
            if given not in [set(option.split()) for option in choice]:
                options = " | ".join(option.replace(" ", ", ") for option in choice)
                raise ValueError(f"give exactly one of: {options} (got: {', '.join(columns)})")
        owners: dict[int | str, str] = {}
        for name, column in columns.items():
            is_own = type(column) in (int, str) and name != "weight"
            if is_own and owners.setdefault(column, name) != name:
                raise ValueError(f"{owners[column]} and {name} are the same column, {column!r}")
        return columns


def _three(value: Any) -> Any:
    if isinstance(value, str | Mapping) or not isinstance(value, Sized) or len(value) != 3:
        raise ValueError(f"expected three numbers, as in [0, 0, 0] (got {value!r:.60})")
    return value


class Periodic(Settings):
    """A cubic simulation box, and where in it the observer is [Mpc/h]."""

    size: Annotated[Number, Field(gt=0, le=1e6)]
    observer: Annotated[tuple[Number, Number, Number], BeforeValidator(_three)] = (0.0, 0.0, 0.0)
    seed: Annotated[int, NotBoolean, Field(ge=0, lt=2**63)] = 0


class Catalogue(Columned):
    choices = [  # noqa: RUF012
        [f"{angles} {r}" for angles in ("ra dec", "l b") for r in ("redshift", "cz", "distance")]
        + ["x y z"]
    ]
    optional = ["weight", *VELOCITIES]  # noqa: RUF012

    file: Sources
    columns: dict[str, Factors]
    select: str | None = None
    rest_frame: Annotated[Literal["cmb", "heliocentric"], Folded] = "cmb"
    periodic: Periodic | None = None

    @property
    def frame(self) -> str:
        return "galactic" if "l" in self.columns else "equatorial"

    @property
    def has_redshifts(self) -> bool:
        return "redshift" in self.columns or "cz" in self.columns

    @property
    def has_distances(self) -> bool:
        """Whether the rows have a redshift or a distance, and not angles alone."""
        return self.has_redshifts or "distance" in self.columns or "x" in self.columns

    @model_validator(mode="after")
    def _heliocentric_redshifts(self) -> Self:
        if self.rest_frame == "heliocentric" and not self.has_redshifts:
            raise ValueError("rest_frame: heliocentric needs a redshift or cz column")
        return self

    @model_validator(mode="after")
    def _box_columns(self) -> Self:
        speeds = set(VELOCITIES) & set(self.columns)
        if self.periodic and "x" not in self.columns:
            raise ValueError("a `periodic` box needs the columns x, y and z")
        if speeds and not self.periodic:
            raise ValueError("velocities are for a simulation box; give `periodic: {size: ...}`")
        if 0 < len(speeds) < len(VELOCITIES):
            raise ValueError("give all of the columns vx, vy and vz")
        return self

    def for_randoms(self) -> "RandomCatalogue":
        """The section of randoms that have these galaxies' columns."""
        if not self.periodic:
            return RandomCatalogue.model_construct(**dict(self)).adopt(self.h)
        axes = {axis: self.columns[axis] for axis in "xyz"}
        return RandomCatalogue.model_construct(file=self.file, columns=axes).adopt(self.h)


class RandomCatalogue(Catalogue):
    choices = [[*Catalogue.choices[0], "ra dec", "l b"]]  # noqa: RUF012

    @field_validator("periodic", mode="before")
    @classmethod
    def _no_box(cls, value: Any) -> None:
        if value is not None:
            raise ValueError("this key is for `galaxies`; a box needs no randoms")


_RADIUS = ["distance", "redshift", "distance_min distance_max", "redshift_min redshift_max"]


class RadialTable(Columned):
    file: Source
    columns: dict[str, Column]


class DensityTable(RadialTable):
    choices = [_RADIUS, ["nbar", "per_square_degree"]]  # noqa: RUF012


class WeightTable(RadialTable):
    choices = [_RADIUS, ["weight"]]  # noqa: RUF012


class BiasTable(RadialTable):
    choices = [_RADIUS, ["bias"]]  # noqa: RUF012


class ValueTable(RadialTable):
    choices = [_RADIUS, ["value", "fraction", "bias"]]  # noqa: RUF012


class CountTable(RadialTable):
    choices = [["redshift"], ["count"]]  # noqa: RUF012


class SkyMapFile(Settings):
    file: Source
    column: Column = 0
    ordering: Annotated[Literal["ring", "nested"], Folded] | None = None
    frame: Frame | None = None
    nside: Annotated[int, Field(ge=1, le=2**24)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike) else value


_LEAST_ANGLE = 1e-4  # degrees
Longitude = Annotated[Number, Field(ge=-360, le=720)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]


class SkyBox(Settings):
    ra: Annotated[tuple[Longitude, Longitude], Pair] = (0, 360)
    dec: Annotated[tuple[Latitude, Latitude], Pair] = (-90, 90)
    min_galactic_latitude: Annotated[Number, Field(ge=0, lt=90)] = 0
    min_ecliptic_latitude: Annotated[Number, Field(ge=0, lt=90)] = 0

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if min(self.dec[1] - self.dec[0], abs(self.ra[1] - self.ra[0])) < _LEAST_ANGLE:
            raise ValueError(f"the box ra {list(self.ra)}, dec {list(self.dec)} has no area")
        if abs(self.ra[1] - self.ra[0]) > 360 + 1e-9:
            raise ValueError(f"ra {list(self.ra)} spans more than 360 degrees")
        return self
