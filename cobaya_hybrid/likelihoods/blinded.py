"""What a run on blinded data needs: flat priors on what is blinded, and a good start."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.runs import plain_run

# A prior must reach this many errors beyond the multipoles' best fit.
_ROOM = 3.0


def _other_users(model: Any, name: str, ours: Collection[Any]) -> list[str]:
    """The priors, components and input parameters that depend on the sampled parameter `name`."""
    followers = set(model.parameterization.sampled_input_dependence().get(name, ())) - {name}
    taken = {parameter for like in ours for parameter in like.input_params}
    priors = model.prior.external.items()
    return [
        *(f"the prior `{key}`" for key, each in priors if {name, *followers} & set(each.params)),
        *(f"`{each.get_name()}`" for each in model.sampled_dependence[name] if each not in ours),
        *(f"`{each}`" for each in sorted(followers & taken)),
    ]


def check_parameters(model: Any, run: Run, ours: Collection[Any]) -> Iterator[str]:
    """Refuse what could not be unblinded. The result is warnings."""
    for name in run.offsets:
        rule = f"{name}: the data are blinded, so it must be sampled with a flat prior"
        if name in run.constants:
            yield f"the data are blinded, so the fixed {name} includes the unknown offset"
        elif name not in run.priors or run.priors[name].dist.name != "uniform":
            raise InputError(rule)
        elif users := ", ".join(_other_users(model, name, ours)):
            raise InputError(
                f"{rule}, but {users} would act on its blinded value; add that after `unblind`"
            )


def start_near_peak(model: Any, run: Run) -> None:
    """Start the blinded parameters near the multipoles' best fit, as 0 could find a false peak.

    That comes from the data, and so tells no more of the offset than the chain does.
    """
    naming, data = run.naming, run.fit.data
    if not (names := [name for name in run.offsets if name in run.priors]):
        return
    # A response that varies counts at the middle of its prior.
    values = run.constants | run.middle
    held = {
        own_name(sample, plain): values[naming.name(sample, plain)]
        for sample, plain in naming.owners(values)
        if plain == "p_png"
    }
    options = FitOptions(samples=[*filter(None, naming.samples)] or None)
    plain = plain_run(data, "cartesian", options, **held)
    found = plain.posteriors([data.reading], plain.start)
    if not found.is_sure[0]:
        warn("the multipoles' posterior failed its check against ln L, so the start may be poor")
    peak, (low, median, high) = found.peak(), found.marginals["fnl"].quantiles()[:, 0]
    for name in names:
        (sample, _), *_ = naming.owners([name])
        # Both runs' b_phi f_NL for a unit of their parameter, at the same bias.
        unit = {naming.name(each, "b1"): peak[own_name(each, "b1")] for each in naming.samples}
        raised = values | unit | run.offsets | {name: run.offsets[name] + 1}
        response = run.tracers(raised)[sample].png
        scale = plain.tracers(peak | {"fnl": 1.0})[sample].png / (response or 1.0)
        centre, error = scale * median, abs(scale) * (high - low) / 2
        limits = naming.inputs[name].limits
        assert limits is not None
        reach = np.clip(centre + _ROOM * error * np.array([-1, 1]), *limits)
        ends, support = reach + run.offsets[name], run.priors[name].support()
        if ends[0] < support[0] or ends[1] > support[1]:
            raise InputError(
                f"{name}: the data are blinded, which moves it by up to {limits[1]:,}, and its "
                f"prior would cut the posterior; leave the prior out, or widen it to "
                f"{2 * limits[1]:,} on each side"
            )
        middle = float(np.clip(centre, *reach) + run.offsets[name])
        model.prior.set_reference({name: {"dist": "norm", "loc": middle, "scale": error / 3}})
