"""What a package takes from a run: our likelihoods' parameters and priors, and no one else's."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from camb import get_valid_numerical_params
from cobaya.input import get_default_info, merge_params_info, update_info
from cobaya.log import LoggedError
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import ties
from cobaya_hybrid.likelihoods.defaults import default_params
from cobaya_hybrid.publishing.record import Member


@dataclass(frozen=True)
class Selection:
    params: dict[str, Any]
    prior: dict[str, str]
    needs: dict[str, float]  # others' parameters that these functions take, with typical values


def _of_others(info: Mapping[str, Any], ours: Collection[str]) -> tuple[set[str], dict[str, Any]]:
    """The names that CAMB and the run's other components take, and the defaults that those give."""
    names = {"logA", "sigma8", *get_valid_numerical_params()}
    params: dict[str, Any] = {}
    for kind in ("theory", "likelihood"):
        for name, block in (info.get(kind) or {}).items():
            if name in ours or not isinstance(block := block or {}, Mapping):
                continue
            place = {"component_path": block.get("python_path"), "class_name": block.get("class")}
            with suppress(LoggedError):  # this machine may lack it
                block = get_default_info(name, kind, input_options=block, **place) | dict(block)
            listed = block.get("params") or {}
            params |= listed if isinstance(listed, Mapping) else {}
            names.update(listed, block.get("input_params") or (), block.get("renames") or ())
    return names, params


def _own_names(members: Collection[Member], params: dict[str, Any]) -> set[str]:
    """The names that the `members` take or give. Defaults that the run lacked join its `params`."""
    found: set[str] = set()
    for member in members:
        options = FitOptions.among(member.options)
        inputs = Naming.of(options, member.known).inputs
        usual = default_params(member.kind, options, member.known, False)
        for name, entry in usual.items():
            if name not in params and name in inputs and inputs[name].role != "linear":
                params[name] = {"value": inputs[name].default, "latex": entry["latex"]}
            elif "prior" in entry and params.get(name, {}).get("prior") == entry["prior"]:
                params[name] = entry | params[name]  # an unblinded chain has lost its `ref`
        found.update(inputs, usual)
    return found


def _refuse_code(selection: Selection) -> None:
    """Refuse a function that would not work on another machine."""
    for name, function in ties.functions(selection.params, selection.prior):
        if ties.as_lambda(function) is None or "import_module" in function:
            raise InputError(
                f"{name}: a package cannot carry this function; write it as a lambda that uses "
                "only `np` and `stats`"
            )


def _typical(names: Collection[str], params: Mapping[str, Any]) -> dict[str, float]:
    """The values of these parameters at a seeded start of the run."""
    if not names:
        return {}
    chosen = ties.behind(names, params)
    entries = {name: entry for name, entry in params.items() if name in chosen}
    parameters = Parameterization(entries, ignore_unused_sampled=True)
    values = parameters.to_input(Prior(parameters).reference(random_state=np.random.default_rng(0)))
    return {name: float(values[name]) for name in sorted(names) if name in values}


def select(
    info: Mapping[str, Any], blocks: Mapping[str, Any], members: Collection[Member]
) -> Selection:
    """What goes with our likelihoods in the input `info`, which have these `blocks`."""
    run: Any = {"likelihood": blocks, "params": info.get("params") or {}}
    run = update_info(run | {"prior": info.get("prior") or {}}, add_aggr_chi2=False)
    params, prior = run["params"], run["prior"]
    own, (taken, theirs) = _own_names(members, params), _of_others(info, blocks)
    others = merge_params_info([theirs, {n: x for n, x in params.items() if n not in own}], False)
    foreign = others.keys() & ties.behind(taken, others)
    params, carried = ties.connected(
        own, {n: x for n, x in params.items() if n not in foreign}, prior
    )
    used = {name for _, text in ties.functions(params, carried) for name in ties.arguments(text)}
    selection = Selection(params, carried, _typical(used & foreign, {**others, **params}))
    _refuse_code(selection)
    return selection
