"""The choices that can be made without a new `prepare`. The manual describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cobaya_hybrid.physics.terms import EFFECTS
from cobaya_hybrid.schema import Folded, NonNegative, Positive, Settings, folded, listed
from cobaya_hybrid.survey.config import Ells

KINDS = ("spherical", "cartesian", "hybrid")
Limit = NonNegative | dict[int, NonNegative] | None


def _effects(value: Any) -> tuple[str, ...] | None:
    names = [folded(name) for name in listed(value)]
    if value is None:
        return None
    if names in ([True], ["true"], [False], ["false"]):
        return EFFECTS if names[0] in (True, "true") else ()
    if any(name not in EFFECTS for name in names):
        raise ValueError(f"expected true, false or a list of {', '.join(EFFECTS)} (got {value!r})")
    return tuple(name for name in EFFECTS if name in names)


class FitOptions(Settings):
    relativistic: Annotated[Any, BeforeValidator(_effects)] = None
    bias_evolution: Annotated[Literal["constant", "inverse_growth"], Folded] | None = None

    k_hyb: Positive | None = None
    l_min: Annotated[int, Field(ge=0)] = 0
    n_min: Annotated[int, Field(ge=1)] = 1
    compression: Annotated[Literal["concentration", "pca"], Folded] = "concentration"
    condition_number: Annotated[float, Field(gt=1)] | None = None
    mode_count: Annotated[int, Field(ge=1)] | None = None
    k_trunc: Positive | None = None
    count_both_signs: bool = False
    project_mean: bool = True
    template_tolerance: Annotated[float, Field(ge=0, le=1e-2)] = 1e-4

    k_min: Limit = None
    k_max: Limit = None
    ells: Ells | None = None
    covariance_scaling: bool = True
    mock_correction: Annotated[
        Literal["hartlap", "percival", "sellentin_heavens", "none"], Folded
    ] = "hartlap"

    overlap: Annotated[Literal["condition", "ignore"], Folded] = "condition"

    @model_validator(mode="after")
    def _one_pca_limit(self) -> Self:
        given = (self.condition_number is not None) + (self.mode_count is not None)
        if given != (self.compression == "pca"):
            raise ValueError("`compression: pca` goes with one of condition_number and mode_count")
        for limit in (self.k_min, self.k_max):
            if isinstance(limit, dict) and not set(limit) <= {0, 2, 4}:
                raise ValueError(
                    f"k_min and k_max take the multipoles 0, 2 and 4, not {list(limit)}"
                )
        return self


def paper_options(k_hyb: float, mode_count: int) -> FitOptions:
    """The method of Wang et al. 2020, whose series ends at 0.055 h/Mpc for k_hyb = 0.04."""
    return FitOptions(
        compression="pca",
        mode_count=mode_count,
        k_trunc=1.375 * k_hyb,
        count_both_signs=True,
        project_mean=False,
        overlap="ignore",
    )
