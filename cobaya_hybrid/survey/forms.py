"""The keys of a survey file that take several forms: a number, a keyword or a section."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo, field_validator

from cobaya_hybrid.base.bounds import BIAS_RANGE, MAX_P_PNG
from cobaya_hybrid.base.schema import Folded, NotBoolean, Number, Settings, folded
from cobaya_hybrid.survey.published_sections import WindowFiles
from cobaya_hybrid.survey.sections import (
    BiasTable,
    DensityTable,
    SkyBox,
    SkyMapFile,
    ValueTable,
    WeightTable,
)

MAX_DEGREE = 40  # of `angular_constraint`
MAX_ORDER = 3  # of `foreground_order`
DENSITY_RANGE = 1e-12, 100  # (h/Mpc)^3
# For a number and for a table alike. A value beyond these is a slip.
VALUE_RANGES = {
    "magnification_bias": (-10, 10),
    "evolution_bias": (-100, 100),
    "redshift_error": (0, 0.5),
    "p_png": (-MAX_P_PNG, MAX_P_PNG),
    "fraction": (0, 1),
    "bias": (0, BIAS_RANGE[1]),
}
_KEYWORDS = ("randoms", "fit", "fnl", "constant", "inverse_growth", "nbar")


def _keyword_or_section(value: Any) -> str:
    if isinstance(value, Mapping | Settings):
        return "<section>"
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return "<keyword>" if folded(value) in _KEYWORDS else "<unknown>"
    return "<number>"


def _mask_form(value: Any) -> str:
    if folded(value) in ("full", "randoms", "galaxies"):
        return "<keyword>"
    keys = [folded(str(key)) for key in value] if isinstance(value, Mapping) else []
    is_box = "file" not in keys and any(key.startswith(("ra", "de", "min")) for key in keys)
    return "<box>" if is_box or isinstance(value, SkyBox) else "<section>"


def _forms(expected: str) -> Discriminator:
    message = f"expected {expected}, or `file` and `columns`"
    return Discriminator(
        _keyword_or_section, custom_error_type="form", custom_error_message=message
    )


def _count_or(keyword: str, most: int) -> Discriminator:
    def form(value: Any) -> str:
        return "<keyword>" if folded(value) == keyword else _keyword_or_section(value)

    message = f"expected a whole number from 0 to {most}, or {keyword}"
    return Discriminator(form, custom_error_type="form", custom_error_message=message)


T = TypeVar("T")
_Keyword = Annotated[T, Folded, Tag("<keyword>")]
_Section = Annotated[T, Tag("<section>")]
_Value = Annotated[Number, Tag("<number>")]
_Density = Annotated[Number, Field(ge=DENSITY_RANGE[0], le=DENSITY_RANGE[1]), Tag("<number>")]

_Degree = Annotated[int, NotBoolean, Field(ge=0, le=MAX_DEGREE), Tag("<number>")]
_Order = Annotated[int, NotBoolean, Field(ge=0, le=MAX_ORDER), Tag("<number>")]

DegreeSpec = Annotated[_Degree | _Keyword[Literal["all"]], _count_or("all", MAX_DEGREE)]
OrderSpec = Annotated[
    _Order | _Keyword[Literal["shells"]],
    _count_or("shells", MAX_ORDER),
    AfterValidator(lambda order: order or None),  # the default, which a directory does not record
]
MaskSpec = Annotated[
    _Keyword[Literal["full", "randoms", "galaxies"]]
    | Annotated[SkyBox, Tag("<box>")]
    | _Section[SkyMapFile],
    Discriminator(_mask_form),
]
DensitySpec = Annotated[
    _Density | _Keyword[Literal["randoms", "fit"]] | _Section[DensityTable],
    _forms("a number, randoms or fit"),
]
WeightSpec = Annotated[_Keyword[Literal["fnl"]] | _Section[WeightTable], _forms("fnl")]
EvolutionSpec = Annotated[
    _Keyword[Literal["constant", "inverse_growth"]] | _Section[BiasTable],
    _forms("constant or inverse_growth"),
]
WindowSpec = Annotated[
    _Keyword[Literal["none"]] | _Section[WindowFiles],
    Discriminator(lambda value: "<keyword>" if folded(str(value)) == "none" else "<section>"),
]
ValueSpec = Annotated[_Value | _Section[ValueTable], _forms("a number")]
EvolutionBiasSpec = Annotated[
    _Value | _Keyword[Literal["nbar"]] | _Section[ValueTable], _forms("a number or nbar")
]


class WithRanges(Settings):
    """A section whose numbers lie in their `VALUE_RANGES`."""

    @field_validator(*VALUE_RANGES, check_fields=False)
    @classmethod
    def _plausible(cls, value: Any, info: ValidationInfo) -> Any:
        low, high = VALUE_RANGES[str(info.field_name)]
        if isinstance(value, float) and not low <= value <= high:
            raise ValueError(f"expected a number from {low:g} to {high:g} (got {value:g})")
        return value
