"""Every parameter of the likelihoods, one to a row.

Cobaya's defaults, each sample's `Tracer`, blinding and the labels of plots all read this table.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

# How the model takes a parameter.
#   plain:    as a factor of a term's amplitude, or by its name
#   response: through the amplitudes of the f_NL bias (`Tracer.of`)
#   offset:   in the terms' profiles, which are of first degree in it
#   shape:    in a term in any other way, so that each value needs its own templates
#   loop:     in the one-loop model alone
#   linear:   linearly in the one-loop model, so that it can be marginalised
#   derived:  not at all, as it is a result
Role = Literal["plain", "response", "offset", "shape", "loop", "linear", "derived"]


@dataclass(frozen=True)
class Parameter:
    """One parameter, as a survey of one sample names it."""

    name: str
    latex: str
    meaning: str
    role: Role = "plain"
    default: float = 0  # its value where a run gives none, and the centre of its start
    limits: tuple[float, float] | None = None  # of a flat prior, if it is sampled by default
    start: float = 0  # the scatter of a chain's start
    step: float = 0  # a chain's first step
    loop_width: float = 0  # of its normal prior about 0, with `model: one_loop`
    size: float = 10  # a rough range, for a run that gives it no prior of its own
    png: tuple[str, ...] = ()  # the values of the option `png` that have it, if not all do
    scope: Literal["sample", "likelihood", "run"] = "sample"  # what has one of its own
    half: str | None = None  # the one that has it, if not both do
    is_blinded: bool = False  # by an offset within its `limits`
    is_squared: bool = False  # whether the model sees its square alone

    def is_in(self, kind: str) -> bool:
        """Whether a likelihood of this `kind` has it."""
        return self.half in (None, kind) or kind == "hybrid"

    def normal(self, mean: float, width: float, step: float) -> dict[str, Any]:
        """Its entry in Cobaya's `params` under a normal prior, which is a value if `width` is 0."""
        if not width:
            return {"value": mean, "latex": self.latex}
        prior, ref = ({"dist": "norm", "loc": mean, "scale": each} for each in (width, step))
        return {"prior": prior, "ref": ref, "proposal": step, "latex": self.latex}

    @property
    def entry(self) -> dict[str, Any]:
        """Its default entry in Cobaya's `params`, for the linear model."""
        if self.role == "derived":
            return {"derived": True, "latex": self.latex}
        if self.limits is None:
            return {"value": self.default, "latex": self.latex}
        prior = dict(zip(("min", "max"), self.limits, strict=True))
        ref = {"dist": "norm", "loc": self.default, "scale": self.start}
        return {"prior": prior, "ref": ref, "proposal": self.step, "latex": self.latex}


# A saved chain has its columns in this order. So a new row goes at the end of its group.
# fmt: off
_ROWS = [
    Parameter("fnl", r"f_\mathrm{NL}", "local f_NL, in the CMB convention", "response",
              limits=(-1000, 1000), start=10, step=20, size=1e3, png=("universal", "free"),
              scope="run", is_blinded=True),
    Parameter("b1", "b_1", "linear bias at the effective redshift",
              default=2, limits=(0.1, 10), start=0.1, step=0.02),
    Parameter("p_png", "p", "b_phi = 2 delta_c (b1 - p_png)", "response", 1, png=("universal",)),
    Parameter("f_scale", r"f/f_\mathrm{GR}", "multiplies the growth rate", default=1),
    Parameter("sigma_v", r"\sigma_v", "fingers of God [Mpc/h]", is_squared=True),
    Parameter("shot_offset", "N", "white noise beyond Poisson [(Mpc/h)^3]",
              step=100.0, loop_width=1e4, size=1e4),
    Parameter("magnification_offset", r"\Delta s", "added to magnification_bias", "offset"),
    Parameter("evolution_offset", r"\Delta b_e", "added to evolution_bias", "offset"),
    Parameter("png_exponent", r"n_\mathrm{PNG}", "the f_NL bias goes as (k / 0.05 Mpc^-1) to this",
              "shape", size=1, scope="run"),

    Parameter("b1_sigma8", r"b_1\sigma_8", "at the effective redshift", "derived"),
    Parameter("f_sigma8", r"f\sigma_8", "at the effective redshift", "derived"),
    Parameter("chi2_spherical", r"\chi^2_\mathrm{SFB}", "of the kept modes", "derived",
              scope="likelihood", half="spherical"),
    Parameter("chi2_cartesian", r"\chi^2_P", "of the fitted bins", "derived",
              scope="likelihood", half="cartesian"),

    Parameter("b_phi", r"b_\phi", "the response to f_NL", "response",
              default=4, limits=(0, 30), start=0.3, step=0.5, png=("free",)),
    Parameter("bphi_fnl", r"b_\phi f_\mathrm{NL}", "b_phi times f_NL", "response",
              limits=(-10000, 10000), start=50, step=200, size=1e4, png=("product",),
              is_blinded=True),

    # A bias of order n is Lagrangian, and is multiplied by sigma8^n. At 0.2 h/Mpc, the widths allow
    # half of the linear power in each counterterm, and about the power of LRGs in each noise.
    Parameter("b2_s8", r"b_2\sigma_8^2", "quadratic bias", "loop", step=0.1, loop_width=5.0),
    Parameter("bs_s8", r"b_s\sigma_8^2", "tidal bias", "loop", step=0.1, loop_width=5.0),
    Parameter("b3_s8", r"b_3\sigma_8^3", "cubic bias", "linear", loop_width=0.5),
    Parameter("alpha0", r"\alpha_0", "counterterm [(Mpc/h)^2]", "linear", loop_width=12.5),
    Parameter("alpha2", r"\alpha_2", "counterterm [(Mpc/h)^2]", "linear", loop_width=12.5),
    Parameter("alpha4", r"\alpha_4", "counterterm [(Mpc/h)^2]", "linear", loop_width=12.5),
    Parameter("sn2", "N_2", "noise that grows as (k mu)^2 [(Mpc/h)^5]", "linear",
              loop_width=2e5, size=1e6),
    Parameter("sn4", "N_4", "noise that grows as (k mu)^4 [(Mpc/h)^7]", "linear",
              loop_width=5e6, size=1e7),
]
# fmt: on
PARAMETERS: Mapping[str, Parameter] = {row.name: row for row in _ROWS}


def interloper_rows(kind: str, bias: float | None) -> list[Parameter]:
    """The parameters of a `kind` of interloper: its share's, and that of any `bias` of its own."""
    tag = rf"_\mathrm{{{kind.replace('_', ',')}}}"
    rows = [Parameter(f"{kind}_scale", f"A{tag}", "multiplies its fraction", default=1, size=1)]
    if bias is not None:
        rows.append(Parameter(f"{kind}_bias", f"b{tag}", "its linear bias", default=bias))
    return rows


def defaults(*roles: Role) -> dict[str, float]:
    """The names of the parameters that have one of these `roles`, with their default values."""
    return {row.name: float(row.default) for row in _ROWS if row.role in roles}
