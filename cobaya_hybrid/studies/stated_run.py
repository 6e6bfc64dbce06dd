"""`--run`: the recipe of a user's Cobaya input, and what a study changes of it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import camb
import numpy as np
from cobaya.input import merge_params_info
from cobaya.log import LoggedError
from cobaya.parameterization import Parameterization
from cobaya.theories.camb import CAMB

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.fit import Theories
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.defaults import usual_prior
from cobaya_hybrid.likelihoods.inputs import Instance, our_instances, read_input
from cobaya_hybrid.likelihoods.runs import Recipe
from cobaya_hybrid.likelihoods.ties import Entries, arguments, behind
from cobaya_hybrid.physics.cosmology import camb_arguments, primordial_amplitude, theories_from_camb
from cobaya_hybrid.storage.dataset import Dataset


def _checksum(instance: Instance) -> str | None:
    """That of the instance's data, if they are known."""
    return instance.given.get("data_checksum") or instance.defaults.get("data_checksum")


def _chosen(instances: Sequence[Instance], name: str | None, checksum: str | None) -> Instance:
    """The one of this `name`, or else the only one, or the one whose data have the `checksum`."""
    found = [each for each in instances if name in (None, each.name)]
    if len(found) > 1 and checksum:
        found = [each for each in found if _checksum(each) == checksum]
    if len(found) != 1:
        names = ", ".join(each.name for each in instances)
        raise InputError(f"a study fits one likelihood; give --instance one of {names}")
    return found[0]


def _fiducial_values(data: Dataset) -> dict[str, Any]:
    theory = data.members[0].geometry.theory
    amplitude = primordial_amplitude(theory)
    known = {"H0": 100 * theory.h, "As": amplitude, "logA": float(np.log(1e10 * amplitude))}
    return known | dict(data.survey["fiducial"])


@dataclass(frozen=True)
class StatedRun:
    """One likelihood of an input. `params` are all the input's, over its likelihoods' defaults."""

    location: Path
    info: Mapping[str, Any]
    instance: Instance
    params: Entries
    priors: Mapping[str, Any]

    @classmethod
    def read(cls, location: Path, name: str | None, checksum: str | None = None) -> "StatedRun":
        with _naming(location):
            instances = our_instances(info := read_input(location))
            chosen, priors = _chosen(instances, name, checksum), dict(info.get("prior") or {})
            chosen.options  # noqa: B018  (checked before any long work)
            defaults = [x.given.get("params") or x.defaults.get("params") or {} for x in instances]
            params = merge_params_info([*defaults, info.get("params") or {}], False)
            priors = (chosen.defaults.get("prior") or {}) | priors
        return cls(location, info, chosen, params, priors)

    @property
    def symbols(self) -> dict[str, str]:
        """The LaTeX of each parameter that has any."""
        return {name: str(x["latex"]) for name, x in self.params.items() if x.get("latex")}

    @property
    def _camb(self) -> Mapping[str, Any]:
        block = (self.info.get("theory") or {}).get("camb") or {}
        return {"renames": CAMB.get_defaults()["renames"], **block}

    @property
    def _taken(self) -> list[str]:
        """The parameters that CAMB takes."""
        known = {*camb.get_valid_numerical_params(), *self._camb["renames"], "sigma8"}
        given = {n: x for n, x in self.params.items() if n in known and {"prior", "value"} & set(x)}
        return [name for name, entry in given.items() if not entry.get("drop")]

    @property
    def _cosmology(self) -> list[str]:
        """Those, and then the parameters behind them."""
        found = behind(self._taken, self.params)
        for name in found:
            if not {"prior", "value"} & set(self.params.get(name, ())):
                raise InputError(f"params: the cosmology needs {name}, which has no value or prior")
        return found

    def _theories(self, data: Dataset) -> tuple[Theories | None, str | None]:
        """The run's theories if they are fixed and not the fiducial ones, and what to say of it."""
        params = {name: self.params[name] for name in self._cosmology}
        held = "the cosmology is held at the fiducial one."
        if sampled := [name for name, entry in params.items() if "prior" in entry]:
            return None, f"The run samples {', '.join(sampled)}; {held}"
        if self._camb.get("external_primordial_pk") or self._camb.get("class"):
            return None, f"The run has its own theory code; {held}"
        fixed = Parameterization({name: {"value": x["value"]} for name, x in params.items()})
        taken = {name: x for name, x in fixed.to_input({}).items() if name in self._taken}
        if not taken or (stated := camb_arguments(self._camb, taken)) == data.survey["fiducial"]:
            return None, None
        epochs = {name: each.geometry.theory.epochs for name, each in data.by_name.items()}
        return theories_from_camb(stated, epochs), "The fits are at the run's fixed cosmology."

    def _check_names(self, naming: Naming, params: Entries) -> None:
        """Refuse a parameter that nothing takes, as its prior or its tie would be lost."""
        used = {*naming.inputs, *self._cosmology}
        used.update(
            *map(arguments, [*self.priors.values(), *(x.get("value") for x in params.values())])
        )
        given = [n for n in self.info.get("params") or () if {"prior", "value"} & set(params[n])]
        is_alone = len(self.info["likelihood"]) == 1 and len(self.info.get("theory") or ()) < 2
        plain = tuple(row.name for row in naming.inputs.values())
        others = tuple(
            x.options.prefix for x in our_instances(self.info) if x.name != self.instance.name
        )
        for name in given:
            is_ours = name.endswith(plain) and not name.startswith(others)
            if name not in used and (is_alone or is_ours):
                raise InputError(
                    f"params: nothing takes {name}; on this survey the likelihood has "
                    f"{', '.join(naming.inputs)}"
                )

    def recipe(self, data: Dataset) -> tuple[Recipe, list[str]]:
        """How the run fits these `data`, and the lines that tell the user so."""
        instance, params = self.instance, dict(self.params)
        with _naming(self.location):
            naming = Naming.of(options := instance.options, data.parameters)
            self._check_names(naming, params)
            theories, remark = self._theories(data)
            cosmology, fiducial = self._cosmology, _fiducial_values(data)
            if any("prior" in params[name] for name in cosmology):
                params |= {name: {"value": fiducial.get(name, np.nan)} for name in cosmology}
            if {**instance.defaults, **instance.given}.get("blinded") or data.seal:
                params |= _unblinded(naming, params, self.priors)
            has_defaults = not (instance.given.get("params") or instance.given.get("input_params"))
            recipe = Recipe(instance.kind, options, params, self.priors, theories, has_defaults)
            run = recipe.run(data)
            _check_run(run)
        lines = [f"Fitted as {self.location} is: {_describe(run, instance.kind)}.", remark]
        if others := [name for name in self.info["likelihood"] if name != instance.name]:
            lines.append(f"Left out: {', '.join(others)}.")
        return recipe, [*filter(None, lines)]


@contextmanager
def _naming(location: Path) -> Iterator[None]:
    """Name the input in its errors, and in Cobaya's."""
    try:
        yield
    except (InputError, LoggedError) as error:
        text = str(error).removeprefix(f"{location}: ").replace("fiducial: CAMB", "CAMB")
        raise InputError(f"--run {location}: {text}") from None


def _unblinded(naming: Naming, params: Entries, priors: Mapping[str, Any]) -> Entries:
    """The usual priors of what is blinded, which are those that `unblind` cuts a chain to.

    A study takes the true value, so any other prior or tie on it could show the offset.
    """
    rows = {name: row for name, row in naming.inputs.items() if row.is_blinded}
    users = [
        *naming.inputs.keys() - rows.keys(),
        *(n for x in priors.values() for n in arguments(x)),
    ]
    for name in rows:
        prior = params.get(name, {}).get("prior", {} if name not in params else None)
        is_flat = prior is not None and (
            not isinstance(prior, Mapping) or prior.get("dist", "uniform") == "uniform"
        )
        if not is_flat or name in behind(users, params):
            raise InputError(
                f"{name}: the data are blinded, so it must be sampled with a flat prior, and no "
                "other prior or parameter may depend on it; add that after `unblind`"
            )
    return {name: {"prior": usual_prior(row, False)} for name, row in rows.items()}


def _check_run(run: Run) -> None:
    if not run.priors:
        raise InputError("it samples no parameter of this likelihood")
    middle = {name: float(prior.median()) for name, prior in run.priors.items()}
    try:
        inputs = run.inputs(middle)
        run.log_external(np.array([[*middle.values()]]))
    except Exception as error:  # the user's own code
        raise InputError(f"a function in its `params` or `prior` fails: {error!r}") from None
    needed = {*run.varied, *run.constants, *(name for _, names in run.external for name in names)}
    if any(np.isnan(inputs[name]) for name in needed):
        unknown = ", ".join(
            n for n, x in inputs.items() if np.isnan(x) and n not in run.naming.inputs
        )
        raise InputError(
            f"its ties or priors need {unknown}, which the survey's `fiducial` does not give; fix "
            "that in a copy of the input"
        )


def _describe(run: Run, kind: str) -> str:
    model = "the one-loop" if run.fit.model.loops else "the linear"
    text = f"the {kind} likelihood with {model} model, sampling {', '.join(run.priors)}"
    tied = [name for name in run.varied if name not in run.priors]
    return text + f", and tying {', '.join(tied)}" * bool(tied)
