"""The `Run` of a Cobaya input."""

from collections.abc import Collection, Mapping
from typing import Any

from cobaya.parameterization import Parameterization
from cobaya.prior import Prior

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.defaults import default_params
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


def plain_run(
    data: Dataset, kind: str, options: FitOptions | None = None, **params: Mapping[str, Any] | float
) -> Run:
    """The run of an input with this likelihood and these `params`, at the fiducial cosmology.

    It is not blinded, and each sample's `p_png` is the survey's unless it is given.
    """
    fit = Fit(data, kind, options)
    info, naming = default_params(kind, fit.options, data.parameters, False), fit.naming
    for sample in naming.samples:
        info[naming.name(sample, "p_png")] = data.fiducial_p(sample)
    inputs = {name: entry for name, entry in (info | params).items() if name in naming.inputs}
    parameters = Parameterization(inputs)
    return run_of(fit, parameters, Prior(parameters), inputs, None)


def held(truth: Mapping[str, float]) -> dict[str, float]:
    """The true values that a study holds fixed, which are those that a run does not sample."""
    sampled = tuple(name for name, row in PARAMETERS.items() if row.limits)
    return {name: x for name, x in truth.items() if not name.endswith(sampled)}
