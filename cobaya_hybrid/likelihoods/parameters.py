"""From a likelihood's named parameters to a tracer, for each way of sampling f_NL."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.physics.field import OFFSETS
from cobaya_hybrid.physics.tracer import Tracer

SHARED = ("fnl",)
_NUISANCE = ("f_scale", "sigma_v", "shot_offset", *OFFSETS)
# For each value of the option `png`, the parameters that set the f_NL response.
_RESPONSE = {"universal": ("fnl", "p_png"), "free": ("fnl", "b_phi"), "product": ("bphi_fnl",)}
_ALTERNATIVES: dict[str, dict[str, Any]] = {
    "b_phi": {
        "prior": {"min": 0, "max": 30},
        "ref": {"dist": "norm", "loc": 4, "scale": 0.3},
        "proposal": 0.5,
        "latex": r"b_\phi",
    },
    "bphi_fnl": {
        "prior": {"min": -10000, "max": 10000},
        "ref": {"dist": "norm", "loc": 0, "scale": 50},
        "proposal": 200,
        "latex": r"b_\phi f_\mathrm{NL}",
    },
}


def prefixed(name: str, prefix: str) -> str:
    return name if name in SHARED else prefix + name


def response_names(png: object) -> tuple[str, ...]:
    names = _RESPONSE.get(str(png).strip().lower())
    if names is None:
        raise InputError(f"png: expected one of {', '.join(_RESPONSE)} (got {png!r})")
    return names


def default_params(params: Mapping[str, Any], png: object, prefix: str) -> dict[str, Any]:
    """The `params` of the class's YAML file, for this parametrisation and with this prefix."""
    used, unused = response_names(png), set(_RESPONSE["universal"]) - set(response_names(png))
    chosen = {name: info for name, info in params.items() if name not in unused}
    chosen |= {name: info for name, info in _ALTERNATIVES.items() if name in used}
    label = "".join(filter(str.isalnum, prefix))
    result = {}
    for name, info in chosen.items():
        if prefix and name not in SHARED:
            name, info = (
                prefix + name,
                {**info, "latex": rf"{{{info['latex']}}}^\mathrm{{{label}}}"},
            )
        result[name] = info
    return result


def input_names(png: object) -> tuple[str, ...]:
    return ("b1", *response_names(png), *_NUISANCE)


def make_tracer(values: Mapping[str, float]) -> Tracer:
    """From values named as in `input_names`. Absent ones take their defaults."""
    if "bphi_fnl" in values or "b_phi" in values:
        png = values["bphi_fnl"] if "bphi_fnl" in values else values["b_phi"] * values.get("fnl", 0)
        return Tracer(
            values["b1"], png, **{name: values[name] for name in _NUISANCE if name in values}
        )
    return Tracer.universal(**values)


def held_fields(varied: Collection[str], constants: Mapping[str, float]) -> dict[str, float]:
    """The amplitudes in `Tracer` that a run never changes, from names as in `input_names`."""
    tracer = make_tracer({"b1": 1.0, **constants})
    names = [name for name in ("f_scale", *OFFSETS) if name not in varied]
    if 0 in (constants.get("fnl"), constants.get("bphi_fnl")):
        names += ["png", "png_evolution"]
    return {name: getattr(tracer, name) for name in names}


def checked_tracer(values: Mapping[str, float], png: object, prefix: str) -> Tracer:
    """From a user's own values, named with or without the prefix."""
    known = input_names(png)
    plain = {name if name in known else name.removeprefix(prefix): v for name, v in values.items()}
    for name, value in plain.items():
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f"did you mean '{near[0]}'?" if near else f"known: {', '.join(known)}"
            raise InputError(f"unknown parameter '{name}'; {hint}")
        if not isinstance(value, int | float) and not hasattr(value, "dtype"):
            raise InputError(f"{name}: expected a number (got {value!r})")
    for name in ("b1", "b_phi"):
        if name in known and name not in plain:
            raise InputError(f"the parameter {name} needs a value")
    return make_tracer(plain)
