"""From a likelihood's named parameters to each sample's tracer, for each way of sampling f_NL."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.keys import own_name
from cobaya_hybrid.physics.field import OFFSETS
from cobaya_hybrid.physics.tracer import Tracer

_SHARED = ("fnl",)
_OF_WHOLE_FIT = ("chi2_spherical", "chi2_cartesian")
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


def response_names(png: object) -> tuple[str, ...]:
    names = _RESPONSE.get(str(png).strip().lower())
    if names is None:
        raise InputError(f"png: expected one of {', '.join(_RESPONSE)} (got {png!r})")
    return names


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


def _held_fields(varied: Collection[str], constants: Mapping[str, float]) -> dict[str, float]:
    """The amplitudes in `Tracer` that a run never changes, from names as in `input_names`."""
    tracer = make_tracer({"b1": 1.0, **constants})
    names = [name for name in ("f_scale", *OFFSETS) if name not in varied]
    if 0 in (constants.get("fnl"), constants.get("bphi_fnl")):
        names += ["png", "png_evolution"]
    return {name: getattr(tracer, name) for name in names}


@dataclass(frozen=True)
class Naming:
    """A run's names for the parameters: the `prefix`, a sample's name, and the plain name."""

    png: object
    prefix: str
    samples: Sequence[str]

    def name(self, sample: str, plain: str) -> str:
        if plain in _SHARED:
            return plain
        return self.prefix + own_name("" if plain in _OF_WHOLE_FIT else sample, plain)

    @cached_property
    def _by_sample(self) -> dict[str, dict[str, str]]:
        names = input_names(self.png)
        return {each: {self.name(each, plain): plain for plain in names} for each in self.samples}

    @cached_property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for names in self._by_sample.values() for name in names))

    def renamed(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """`params` under the run's names, with labels to match."""
        result = {}
        for plain, info in params.items():
            for name in (self.name(sample, plain) for sample in self.samples):
                tag = "".join(filter(str.isalnum, name.removesuffix(plain)))
                latex = rf"{{{info['latex']}}}^\mathrm{{{tag}}}"
                result[name] = info if name == plain else {**info, "latex": latex}
        return result

    def default_params(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The `params` of the class's YAML file, for this parametrisation."""
        used = response_names(self.png)
        unused = set(_RESPONSE["universal"]) - set(used)
        chosen = {name: info for name, info in params.items() if name not in unused}
        return self.renamed(chosen | {n: info for n, info in _ALTERNATIVES.items() if n in used})

    def tracers(self, values: Mapping[str, float]) -> dict[str, Tracer]:
        return {
            sample: make_tracer({plain: values[n] for n, plain in names.items() if n in values})
            for sample, names in self._by_sample.items()
        }

    def held_fields(
        self, varied: Collection[str], constants: Mapping[str, float]
    ) -> dict[str, dict[str, float]]:
        """For each sample, the amplitudes in its `Tracer` that the run never changes."""
        return {
            sample: _held_fields(
                [plain for name, plain in names.items() if name in varied],
                {plain: constants[name] for name, plain in names.items() if name in constants},
            )
            for sample, names in self._by_sample.items()
        }

    def checked_tracers(self, values: Mapping[str, float]) -> dict[str, Tracer]:
        """From a user's own values, named with or without the prefix."""
        bare = Naming(self.png, "", self.samples)
        known = bare.inputs
        given = {
            n if n in known else str(n).removeprefix(self.prefix): v for n, v in values.items()
        }
        for name, value in given.items():
            if name not in known:
                near = get_close_matches(name, known, 1, 0.6 if len(self.samples) == 1 else 0.4)
                hint = f"did you mean '{near[0]}'?" if near else f"known: {', '.join(known)}"
                raise InputError(f"unknown parameter '{name}'; {hint}")
            if not isinstance(value, int | float) and not hasattr(value, "dtype"):
                raise InputError(f"{name}: expected a number (got {value!r})")
        for name in (bare.name(each, plain) for each in self.samples for plain in ("b1", "b_phi")):
            if name in known and name not in given:
                raise InputError(f"the parameter {name} needs a value")
        return bare.tracers(given)
