"""The key `interlopers`: the kinds of object whose redshifts are wrong."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cobaya_hybrid.base.schema import Number
from cobaya_hybrid.physics.parameters import PARAMETERS, Parameter, interloper_rows
from cobaya_hybrid.survey.forms import EvolutionBiasSpec, ValueSpec, WithRanges
from cobaya_hybrid.survey.sections import CountTable

# A name that can begin a parameter's. Cobaya reserves two underscores in a row.
NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
NAME_RULE = (
    "cannot prefix a parameter; start a name with a letter, and use only letters and digits, with "
    "single underscores between them"
)
_OF_CLUSTERING = "bias", "redshift_error", "magnification_bias", "evolution_bias"


class InterloperKeys(WithRanges):
    """One kind's validated keys. The manual's page on the survey file gives their meaning."""

    fraction: ValueSpec
    wavelength_ratio: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    redshifts: CountTable | None = None
    bias: ValueSpec | None = None
    redshift_error: ValueSpec | None = None
    magnification_bias: ValueSpec | None = None
    evolution_bias: EvolutionBiasSpec | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.wavelength_ratio is not None and self.redshifts is not None:
            raise ValueError("give only one of wavelength_ratio and redshifts")
        for key in _OF_CLUSTERING if self.wavelength_ratio is self.redshifts is None else ():
            if getattr(self, key) is not None:
                raise ValueError(
                    f"{key}: a kind with neither wavelength_ratio nor redshifts does not cluster; "
                    "for a scatter about the observed redshift, give `wavelength_ratio: 1`"
                )
        return self


def rows_of(kinds: Mapping[str, InterloperKeys] | None) -> list[Parameter]:
    """The parameters of these `kinds`, for their names alone."""
    biases = {name: None if each.bias is None else 1.0 for name, each in (kinds or {}).items()}
    return [row for name, bias in biases.items() for row in interloper_rows(name, bias)]


def _named(kinds: Any) -> Any:
    if not isinstance(kinds, Mapping):
        raise ValueError(
            "expected names, each with its keys, as in {oiii: {fraction: 0.05, wavelength_ratio: "
            f"0.763}}}} (got {kinds!r:.60})"
        )
    taken = {*PARAMETERS, *_OF_CLUSTERING, "fiducial_bias"}
    for name in kinds:
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise ValueError(f"{name!r} {NAME_RULE}")
        own = {name.lower(), *(row.name.lower() for row in interloper_rows(name, 1.0))}
        if both := own & taken:
            raise ValueError(f"the name {name} clashes with {max(both, key=len)}; rename this kind")
        taken |= own
    return kinds


InterloperSpec = Annotated[
    dict[str, InterloperKeys], BeforeValidator(_named), AfterValidator(lambda kinds: kinds or None)
]


def check_against_sample(kinds: Mapping[str, InterloperKeys], sample: Any) -> None:
    """Refuse what the `sample`'s own keys leave no meaning."""
    for name, each in kinds.items():
        is_moved = each.redshifts is not None or each.wavelength_ratio not in (None, 1)
        if is_moved and sample.snapshot_z is not None:
            raise ValueError(
                f"interlopers.{name}: other true redshifts need a light cone, and not `snapshot_z`"
            )
        for key in _OF_CLUSTERING[2:] if sample.magnification_bias is None else ():
            if getattr(each, key) is not None:
                raise ValueError(
                    f"interlopers.{name}.{key}: it has no effect without the sample's own "
                    "`magnification_bias`"
                )
