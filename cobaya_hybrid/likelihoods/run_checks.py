"""Faults in the run around a likelihood, named with their mend before Cobaya stumbles on them."""

from collections.abc import Iterator, Mapping
from inspect import currentframe
from math import isnan
from typing import Any, TypeVar

from cobaya.likelihood import Likelihood, LikelihoodCollection
from cobaya.model import Model
from cobaya.parameterization import expand_info_param
from cobaya.tools import str_to_list

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.defaults import default_params
from cobaya_hybrid.likelihoods.volumes import share_volume
from cobaya_hybrid.physics.population import IMPOSSIBLE, Population

T = TypeVar("T")

_EXPANSION = {"H0", "cosmomc_theta", "thetastar"}
_PRIMORDIAL = {"As", "ns", "nrun", "nrunrun", "pivot_scalar"}
# CAMB takes any one of each group.
_EQUIVALENT = ({"As", "logA", "sigma8"}, _EXPANSION, {"mnu", "omnuh2_active"})


def _of_caller(function: str, variable: str, kind: type[T]) -> T | None:
    """The `variable` of this `kind` in a `function` among our callers.

    Cobaya shows a likelihood its model only after the checks that these faults fail, and never the
    chain that `post` reweights. So Cobaya's version is bounded, and each use has a test.
    """
    frame = currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == function and isinstance(frame.f_locals.get(variable), kind):
            found: T = frame.f_locals[variable]
            return found
    return None


def _cosmology_given(model: Model) -> set[str]:
    """What the run sets, by CAMB's own names as well as by Cobaya's aliases for them."""
    given = set(model.parameterization.input_params())
    for theory in model.theory.values():
        given.update(getattr(theory, "extra_args", None) or ())
        given.update(getattr(theory, "initial_power_args", None) or ())
        given.update(str_to_list(getattr(theory, "requires", None) or []))
        if getattr(theory, "external_primordial_pk", False):
            given |= _PRIMORDIAL
    for theory in model.theory.values():
        renames = getattr(theory, "renames", None) or {}
        given.update(*(str_to_list(renames[name]) for name in given if name in renames))
    return given


def _unset_cosmology(model: Model, fiducial: Mapping[str, Any]) -> list[str]:
    """The `fiducial` cosmology's parameters that the run does not set in any form."""
    given = _cosmology_given(model)
    covered = given.union(*(group for group in _EQUIVALENT if group & given))
    return [name for name in fiducial if name not in covered]


def _check_theory(model: Model, fiducial: Mapping[str, Any]) -> None:
    theories = model.theory.values()
    if not any(
        "CAMBdata" in (*each.get_can_provide_methods(), *each.get_can_provide())
        for each in theories
    ):
        raise InputError("this likelihood needs CAMB; add the block `theory: {camb: }`")
    if (transfers := model.theory.get("camb.transfers")) is None:
        return
    taken = set(transfers.get_can_support_params()) & set(model.parameterization.input_params())
    if (taken or transfers.requires) and _EXPANSION & _cosmology_given(model):
        return
    values = ", ".join(f"{name}: {value}" for name, value in fiducial.items())
    raise InputError(
        "the run needs a cosmology with H0 or theta in its top-level `params`, as it inherits none "
        f"from the survey, whose fiducial one is {{{values}}}"
    )


def _check_names(model: Model, like: Likelihood, others: Mapping[str, Any]) -> None:
    derived = set(like.get_can_provide_params()) & set(model.parameterization.output_params())
    for name, other in others.items():
        is_ours = hasattr(other, "data_checksum")
        if is_ours and (both := derived.intersection(other.get_can_provide_params())):
            raise InputError(
                f"'{name}' and '{like.get_name()}' both give {', '.join(sorted(both))}; "
                "give each its own `prefix`, as in `prefix: ngc_`"
            )


def check_run(like: Likelihood, fiducial: Mapping[str, Any]) -> None:
    """Refuse a run with no CAMB, no cosmology, or two instances with the same parameter names."""
    model = _of_caller("__init__", "self", Model)
    others = _of_caller("__init__", "self", LikelihoodCollection)
    if model is not None and others is not None:
        _check_theory(model, fiducial)
        _check_names(model, like, others)


def check_reweighting(tag: str | None) -> None:
    """Refuse `post` on a chain that is not blinded as the likelihood of this `tag` is."""
    info = _of_caller("post", "info_in", dict) or {}
    for options in (info.get("likelihood") or {}).values():
        is_ours = isinstance(options, Mapping) and "data_checksum" in options
        if is_ours and options.get("blinded") != tag:
            raise InputError(
                "data_dir: these data and the chain are not blinded alike, so their f_NL differ "
                "by an offset; reweight a blinded chain with its own directory, and an unblinded "
                "one with the copy that `unblind` wrote"
            )


def defined_by_input() -> set[str]:
    """The parameters with a prior or a value in the input whose defaults Cobaya is gathering."""
    params = (_of_caller("update_info", "input_info", dict) or {}).get("params") or {}
    return {name for name, x in params.items() if expand_info_param(x).keys() & {"prior", "value"}}


def block_warnings(like: Any, fit: Fit, kind: str) -> Iterator[str]:
    """The warnings of a likelihood's data, and of its own block in the input."""
    yield from (f"`prepare` warned of {like.data_dir}: {each}" for each in fit.data.warnings)
    expected = default_params(kind, fit.options, fit.data.parameters, False)
    if lost := [name for name in expected if name not in (like.params or ())]:
        yield (
            "`params` inside the likelihood's block replaces all of its defaults, so this "
            f"likelihood has lost {', '.join(lost)}; move them to the top-level `params`"
        )
    if len(words := like.get_name().split()) > 1:
        yield (
            "Cobaya cannot read back a chain whose likelihood has a space in its name, so it "
            f"cannot be resumed; call it {'_'.join(words)}"
        )


def varied_mixtures(run: Run) -> dict[str, Population]:
    """The samples whose interlopers' shares vary. Fixed ones that are impossible are refused."""
    found, varied = {}, run.naming.owners(run.varied)
    for sample, tracer in run.tracers(dict.fromkeys(run.varied, 1.0)).items():
        population = run.fit.fields[sample].population
        if any((sample, each.scale) in varied for each in population.interlopers):
            found[sample] = population
        elif not population.is_possible(vars(tracer)):
            names = (run.naming.name(sample, each.scale) for each in population.interlopers)
            raise InputError(f"{', '.join(names)}: {IMPOSSIBLE}")
    return found


def run_warnings(like: Any, run: Run, earlier: Mapping[str, Fit]) -> Iterator[str]:
    """The warnings of the run around a likelihood, beside the `earlier` ones of this package."""
    model, naming = like.provider.model, run.naming
    constants = model.parameterization.constant_params()
    # This is how `post` marks a derived parameter that it copies from the old chain.
    if stale := [n for n in like.get_can_provide_params() if isnan(constants.get(n, 0))]:
        yield (
            f"`post` keeps the old values of {', '.join(stale)}; to recompute them, list them "
            "in `params` under both `remove` and `add`"
        )
    if unset := _unset_cosmology(model, run.fit.data.survey["fiducial"]):
        yield (
            f"The survey's fiducial cosmology has {', '.join(unset)}, which this run does not "
            "set, so CAMB takes its own default"
        )
    for sample, tracer in run.tracers(dict.fromkeys(run.varied, 1.0)).items():
        name, stated = naming.name(sample, "p_png"), run.fit.data.fiducial_p(sample)
        if (
            tracer.p_png is not None
            and name not in run.varied
            and abs(tracer.p_png - stated) > 1e-6
        ):
            yield (
                f"{name} is fixed at {tracer.p_png:g}, but the survey file's `fiducial_p_png` or "
                f"`p_png` is {stated:g}, and f_NL and its error go as 1 / (b1 - p); set the survey "
                f"key `p_png`, or {name} in `params`, to the value that you mean"
            )
    for name, other in earlier.items():
        if share_volume(run.fit, other):
            yield (
                f"'{name}' and '{like.get_name()}' overlap in volume, so their product counts "
                "any scales that both fit twice, and the errors are too small; prepare them "
                "together, with `samples` in one survey file"
            )
    for sample, plain in naming.owners([*run.varied, *filter(run.constants.get, run.constants)]):
        if naming.rows[sample][plain].role == "offset" and not run.fit.fields[sample].effects:
            yield (
                f"{naming.name(sample, plain)} has no effect without the light-cone terms; they "
                "need `magnification_bias` in the survey file, and `relativistic` not false"
            )
