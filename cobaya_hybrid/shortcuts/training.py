"""Fixed sets of cosmologies and tracers about the fiducial point, each wider than the last."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.inference.fit import Fit, Theories
from cobaya_hybrid.physics.cosmology import primordial_amplitude, theories_from_camb
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.parameters import defaults
from cobaya_hybrid.physics.tracer import Tracer

# Each set's number of cosmologies, and the scatters of CAMB's parameters: in the logarithm for the
# first three. The first is twice Planck's errors. The next is as free as a survey leaves them.
_NAMES = "H0", "ombh2", "omch2", "ns", "mnu", "w", "wa"
SETS = [
    (8, [0.015, 0.014, 0.021, 0.009, 0, 0, 0]),
    (20, [0.05, 0.03, 0.08, 0.03, 0.1, 0.1, 0.3]),
    (28, [0.12, 0.08, 0.2, 0.08, 0.3, 0.25, 0.8]),
]
_USUAL = {"ombh2": 0.022, "omch2": 0.12, "ns": 0.96, "mnu": 0.06, "w": -1.0, "wa": 0.0}
# Each cosmology has this many tracers. In the first set they scatter by these amounts, and in each
# later one by this factor more. That of f_NL is in units of its error.
_TRACERS, _WIDER = 24, 3.0
_BIAS, _AMPLITUDE, _FNL, _P_PNG, _PLAIN, _OFFSET = 0.05, 0.04, 3.0, 0.4, 0.1, 0.3


def cosmologies(fit: Fit, index: int, k_max: float) -> Iterator[Theories]:
    """The theories of one set, good to `k_max` [h/Mpc]."""
    (count, scatters), theory = SETS[index], next(iter(fit.theories.values()))
    stated = _USUAL | fit.data.survey["fiducial"] | {"H0": 100 * theory.h}
    centre, rng = np.array([stated[name] for name in _NAMES]), np.random.default_rng(index)
    epochs = {name: each.epochs for name, each in fit.theories.items()}
    others = {"As": primordial_amplitude(theory), "dark_energy_model": "ppf"}
    for draw in rng.standard_normal((count, len(_NAMES))) * scatters:
        changed = np.append(centre[:3] * np.exp(draw[:3]), centre[3:] + draw[3:])
        values = dict(zip(_NAMES, changed.tolist(), strict=True))
        values |= {"mnu": abs(values["mnu"]), "wa": min(values["wa"], -0.2 - values["w"])}
        try:
            yield theories_from_camb(values | others, epochs, k_max * values["H0"] / 100)
        except InputError as error:
            note(f"the basis leaves out one cosmology: {str(error).removeprefix('fiducial: ')}")


def shaped(
    fields: Mapping[str, Field], free: Collection[str], index: int, rng: np.random.Generator
) -> dict[str, Field]:
    """The `fields`, with a draw of the shape parameters that are `free`."""
    scatter = _PLAIN * _WIDER**index
    values = {name: x + scatter * rng.normal() for name, x in defaults("shape").items()}
    drawn = {name: values[name] for name in free}
    return {name: field.holding(field.fixed | drawn) for name, field in fields.items()}


def tracers(
    fit: Fit, index: int, fnl_error: float, rng: np.random.Generator
) -> Iterator[tuple[float, dict[str, Tracer]]]:
    """Draws of a factor on the power, and of each sample's tracer."""
    scatters = dict.fromkeys(defaults("plain"), _PLAIN) | dict.fromkeys(defaults("offset"), _OFFSET)

    def draw(scatter: float) -> float:
        return float(scatter * _WIDER**index * rng.normal())

    for _ in range(_TRACERS):
        fnl, drawn = draw(_FNL * fnl_error), {}
        for name in fit.fields:
            centre = fit.data.fiducial_tracers[name]
            values = {each: getattr(centre, each) + draw(x) for each, x in scatters.items()}
            values["b1"] = centre.b1 * np.exp(draw(_BIAS))
            own = fit.fields[name].population.defaults
            values |= {each: x * np.exp(draw(_PLAIN)) for each, x in own.items()}
            p_png = rng.normal(fit.data.fiducial_p(name), _P_PNG)
            drawn[name] = Tracer.universal(fnl=fnl, p_png=p_png, **values)
        yield np.exp(draw(_AMPLITUDE)), drawn
