"""The sections of a survey file that name a published spectrum, window or covariance."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cobaya_hybrid.base.bounds import MAX_MOCKS
from cobaya_hybrid.base.schema import Folded, Listed, NonNegative, Number, Settings, folded
from cobaya_hybrid.files.spectra.lsstypes import read_poles
from cobaya_hybrid.files.tables import PerMultipole
from cobaya_hybrid.survey.sections import (
    Column,
    Columned,
    Ells,
    Source,
    Sources,
    WithLengths,
    resolved_path,
    source_name,
)


def _one_or_each(source: Any, info: ValidationInfo) -> Any:
    """A source, or a mapping from each multipole, as 2 or P2, to its file."""
    files = source.values() if isinstance(source, Mapping) else ()
    if not files or not all(isinstance(each, str | os.PathLike) for each in files):
        return resolved_path(source, info)
    ells = [folded(str(key)).removeprefix("p") for key in source]
    if not set(ells) <= {"0", "2", "4"} or len(set(ells)) < len(ells):
        raise ValueError(
            f"expected a file for each of the multipoles 0, 2 or 4 (got {list(source)})"
        )
    return PerMultipole({int(l): resolved_path(f, info) for l, f in zip(ells, files, strict=True)})


def _one_or_many(source: Any, info: ValidationInfo) -> Any:
    """A source or one for each multipole; a list of those if a pattern or a list names several."""

    def matches(names: Any) -> list[Any]:
        return TypeAdapter(Sources).validate_python(names, context=info.context)

    if isinstance(source, str | os.PathLike | list):
        found = matches(source)
    elif isinstance(each := _one_or_each(source, info), PerMultipole):
        files = [matches(name) for name in source.values()]
        if len(set(counts := list(map(len, files)))) > 1:
            raise ValueError(f"the multipoles {list(each)} have unequal numbers of files, {counts}")
        found = [PerMultipole(zip(each, one, strict=True)) for one in zip(*files, strict=True)]
    else:
        return each
    return found if len(found) > 1 else found[0]


def spectra_name(source: Any) -> str:
    """The name of one spectrum's source, or of a list of them that are averaged."""
    if isinstance(source, list):
        return f"the mean of {len(source):,} spectra from {source_name(source[0])} on"
    return source_name(source)


OneOrEach = Annotated[Any, BeforeValidator(_one_or_each), PlainSerializer(source_name)]
Omitted = Annotated[list[Annotated[str, Folded]], Listed]
ShotNoise = Annotated[NonNegative, Field(le=1e20)]


class Multipoles(Columned):
    optional = ["k", "k_min", "k_max", "P", "P0", "P2", "P4"]  # noqa: RUF012

    file: Annotated[Any, BeforeValidator(_one_or_many), PlainSerializer(spectra_name)]
    columns: dict[str, Column] | None = None
    stacked: list[int] | None = None
    shot_noise: Annotated[ShotNoise | Literal["subtracted"] | None, Folded] = None

    @field_validator("shot_noise", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError(
                f"expected `subtracted`, or the number that P0 still includes (got {value!r:.60})"
            ) from None


class MatrixFiles(Settings):
    """A matrix whose columns are the model's `ells` on the wavenumbers in `k`."""

    matrix: Source = None
    k: OneOrEach = None
    ells: Ells = Field([0, 2, 4])

    @property
    def grids(self) -> dict[int, Any]:
        """The file of each multipole's wavenumbers, in the order of the columns."""
        if isinstance(self.k, PerMultipole):
            return self.k
        return {} if self.k is None else dict.fromkeys(self.ells, self.k)

    @model_validator(mode="after")
    def _one_order(self) -> Self:
        is_stated = isinstance(self.k, PerMultipole) and "ells" in self.model_fields_set
        if is_stated and list(self.k) != self.ells:
            raise ValueError(f"`k` is for the multipoles {list(self.k)}, and `ells` is {self.ells}")
        return self


def _subtracted(value: Any) -> Any:
    keys = value if isinstance(value, Mapping) else {"matrix": value}
    if not any(folded(key) == "matrix" and each is not None for key, each in keys.items()):
        raise ValueError("give a `matrix`")
    return keys


class WindowFiles(Columned, MatrixFiles):
    optional = ["s", "Q0", "Q2", "Q4", "Q6", "Q8"]  # noqa: RUF012

    file: Source = None
    columns: dict[str, Column] | None = None
    normalised: bool | None = None
    subtract: (
        Annotated[list[Annotated[MatrixFiles, BeforeValidator(_subtracted)]], Listed] | None
    ) = None
    omit: Omitted | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key in ("file", "matrix", "k") if getattr(self, key) is not None}
        if given not in ({"file"}, {"matrix"}, {"matrix", "k"}):
            raise ValueError("give either `file`, a table of Q_l(s), or both `matrix` and `k`")
        return self


class CovarianceSource(WithLengths):
    file: Source = None
    spectra: Sources | None = None
    catalogues: Sources | None = None
    randoms: Sources | None = None  # one for each of the `catalogues`
    simulate: Annotated[Literal["randoms", "gaussian", "lognormal"], Folded] | None = None
    mocks: Annotated[int, Field(ge=3, le=100 * MAX_MOCKS)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    order: list[Any] | None = None  # of the spectra in a joint one
    factor: Annotated[Number, Field(ge=1e-9, le=1e9)] | None = None  # multiplies the covariance
    omit: Omitted | None = None

    @property
    def is_published(self) -> bool:
        return self.file is not None or self.spectra is not None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = (self.file, self.spectra, self.catalogues, self.simulate)
        if sum(form is not None for form in forms) != 1:
            raise ValueError("give exactly one of `file`, `spectra`, `catalogues` and `simulate`")
        if self.randoms and len(self.randoms) != len(self.catalogues or ()):
            raise ValueError(
                f"give one file of `randoms` for each of the `catalogues` (got {len(self.randoms)} "
                f"for {len(self.catalogues or ())}), or none to use the survey's"
            )
        if self.simulate and self.mocks is None:
            raise ValueError("`simulate` needs `mocks`, the number of realisations")
        if self.simulate and (self.mocks or 0) > MAX_MOCKS:
            raise ValueError(f"mocks: at most {MAX_MOCKS:,} can be simulated (got {self.mocks:,})")
        for key in ("order", "factor"):
            if getattr(self, key) is not None and not self.is_published:
                raise ValueError(f"{key} is for `file` and `spectra`")
        if self.h_units is not None and not self.is_published:
            raise ValueError("h_units is for `file` and `spectra`; `catalogues` follow `galaxies`")
        return self


class DesiLikelihood(Settings):
    """One file that holds a spectrum, its window and its covariance."""

    file: Source
    omit: Omitted | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"file": value}

    def keys(self) -> dict[str, Any]:
        """The keys of a survey file that this likelihood stands for."""
        if not (poles := read_poles(self.file)):
            raise ValueError(f"desi_likelihood: {source_name(self.file)} holds no spectrum")
        path = self.file.absolute()
        return {
            "multipoles": {"file": path, "shot_noise": "subtracted"},
            "covariance": {"file": path, "omit": self.omit},
            "window": {"matrix": path, "omit": self.omit},
            "effective_z": poles.redshift,
        }
