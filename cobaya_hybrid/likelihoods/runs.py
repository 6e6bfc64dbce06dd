"""The `Run` of a Cobaya input, inside Cobaya or without it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from cobaya.input import merge_params_info
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.tools import get_external_function
from scipy import stats

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.schema import listed
from cobaya_hybrid.inference.fit import Fit, Theories
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.defaults import default_params
from cobaya_hybrid.likelihoods.ties import arguments, behind, connected
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.storage.dataset import Dataset
from cobaya_hybrid.survey.blinding import Seal


def run_of(
    fit: Fit, parameters: Parameterization, prior: Prior, inputs: Collection[str], seal: Seal | None
) -> Run:
    """The run of a likelihood that takes these `inputs` of Cobaya's parameters."""
    constants = {name: x for name, x in parameters.constant_params().items() if name in inputs}
    varied = [name for name in inputs if name not in constants]
    priors = dict(zip(parameters.sampled_params(), prior.pdf, strict=True))
    return Run(fit, constants, varied, seal, priors, parameters.to_input)


def _positive(prior: Any) -> Any:
    """A flat or a normal `prior` without its negative part, where ln L would drop off a cliff."""
    low, high = prior.support()
    if low >= 0 or high <= 0 or prior.dist.name not in ("uniform", "norm"):
        return prior
    if prior.dist.name == "uniform":
        return stats.uniform(0, high)
    return stats.truncnorm(-prior.mean() / prior.std(), np.inf, prior.mean(), prior.std())


@dataclass(frozen=True)
class Recipe:
    """How to fit any data as one Cobaya input does, at one cosmology and never blinded."""

    kind: str
    options: FitOptions = field(default_factory=FitOptions)
    params: Mapping[str, Any] = field(default_factory=dict)  # over the likelihood's defaults
    priors: Mapping[str, Any] = field(default_factory=dict)  # Cobaya's `prior` block
    theories: Theories | None = None  # if they are not the fiducial ones
    has_defaults: bool = True  # an input may replace all of the likelihood's `params`

    @classmethod
    def plain(
        cls, data: Dataset, kind: str, options: FitOptions | None = None, **params: Any
    ) -> "Recipe":
        """That of a study with no input, where each `p_png` is the survey's unless it is given."""
        naming = Naming.of(options := options or FitOptions(), data.parameters)
        stated = {naming.name(sample, "p_png"): data.fiducial_p(sample) for sample in data.by_name}
        return cls(kind, options, stated | params)

    def changed(self, kind: str | None = None, **options: Any) -> "Recipe":
        """The same for another `kind` of likelihood, or with other `options`."""
        if (samples := options.get("samples")) and self.options.pairs:
            known = [*samples, *(name for pair in self.options.pairs for name in listed(pair))]
            pairs = self.options.chosen_pairs(list(dict.fromkeys(map(str, known)))) or ()
            options["pairs"] = [list(key) for key in pairs if set(key) <= set(samples)]
            if not options["pairs"]:
                raise InputError(
                    f"pairs: the run fits no spectrum of {' and '.join(samples)} alone"
                )
        return replace(
            self, kind=kind or self.kind, options=self.options.model_copy(update=options)
        )

    def with_params(self, **params: Any) -> "Recipe":
        """The same with these entries of `params` on top."""
        return replace(self, params=merge_params_info([self.params, params], False))

    def fit(self, data: Dataset) -> Fit:
        """The likelihood alone, with no parameter held."""
        return Fit(data, self.kind, self.options, cosmology=self.theories)

    def run(self, data: Dataset) -> Run:
        """The run, with only the parameters that its likelihood depends on, and f_NL first."""
        fit = self.fit(data)
        usual = default_params(self.kind, self.options, data.parameters, False)
        params = merge_params_info([usual if self.has_defaults else {}, self.params], False)
        rows = fit.naming.inputs
        inputs = [name for name in rows if {"prior", "value"} & set(params.get(name, ()))]
        inputs.sort(key=lambda name: (not rows[name].is_blinded, [*usual, name].index(name)))
        priors = connected(inputs, params, self.priors)[1]
        needed = [*inputs, *(fit.naming.name(sample, "b1") for sample in fit.fields)]
        kept = {}
        for name in behind([*needed, *(n for x in priors.values() for n in arguments(x))], params):
            entry = params.get(name, {})
            kept[name] = {key: entry[key] for key in ("prior", "value") if key in entry}
            if not kept[name]:
                raise InputError(f"params: {name} is needed, and has neither a value nor a prior")
        parameters = Parameterization(kept)
        run = run_of(fit, parameters, Prior(parameters), inputs, None)
        run.external = [(get_external_function(x), arguments(x)) for x in priors.values()]
        kinds = [(n, x) for n, each in fit.fields.items() for x in each.population.interlopers]
        for name in run.priors.keys() & {fit.naming.name(n, kind.scale) for n, kind in kinds}:
            run.priors[name] = _positive(run.priors[name])
        return run


def plain_run(
    data: Dataset, kind: str, options: FitOptions | None = None, **params: Mapping[str, Any] | float
) -> Run:
    """The run of an input with this likelihood and these `params`, at the fiducial cosmology."""
    return Recipe.plain(data, kind, options, **params).run(data)


def held(truth: Mapping[str, float]) -> dict[str, float]:
    """The true values that a study holds fixed, which are those that a run does not sample."""
    sampled = tuple(name for name, row in PARAMETERS.items() if row.limits)
    return {name: x for name, x in truth.items() if not name.endswith(sampled)}
