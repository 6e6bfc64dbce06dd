"""How far f_NL moves if the model lacks a light-cone effect or interlopers that the data have."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import minimize

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.inference.fisher import Varied, expected_slope, prior_precision, run_covariance
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.terms import EFFECTS

_PRECISION, _ROUGH = 2e-3, 0.05  # of the best fit, in standard deviations


def omission_shifts(run: Run, point: Point) -> tuple[dict[str, float], dict[str, float]]:
    """The best f_NL less the true one: without each of the fit's effects, and each kind.

    Either table ends with the shift without `all` of them, or is empty. The data are the Asimov
    data of the whole model with the sampled parameters at `point`, about which their priors act.
    """
    fit, names, varied = run.fit, list(run.priors), Varied.of(run)
    effects = [e for e in EFFECTS if any(e in field.effects for field in fit.fields.values())]
    scales = {
        own_name(sample, kind.name): fit.naming.name(sample, kind.scale)
        for sample, field in fit.fields.items()
        for kind in field.population.interlopers
    }
    if not (effects or scales):
        return {}, {}
    data, start = fit.expect(varied.tracers(point)), np.array([point[name] for name in names])
    # The search is in combinations of the parameters that are independent and of unit variance.
    axes = np.linalg.cholesky(run_covariance(run, point))
    precision = axes.T @ prior_precision(run, point) @ axes

    def shift_without(left_out: Sequence[str] = (), kinds: Iterable[str] = ()) -> float:
        absent = dict.fromkeys(kinds, 0.0)
        without = varied._replace(tracers=lambda x: run.tracers(run.inputs(x) | absent))
        tracers, fields = without.tracers(point), {}
        for name, own in fit.fields.items():
            fixed = {each: getattr(tracers[name], each) for each in own.fixed}
            kept = tuple(effect for effect in own.effects if effect not in left_out)
            fields[name] = Field(own.population, kept, fixed)
        templates = fit.templates(fit.theories, fields)

        def cost(x: FloatArray) -> tuple[float, FloatArray]:
            place = dict(zip(names, start + axes @ x, strict=True))
            value, slope = expected_slope(fit, templates, place, without, data)
            return float(x @ precision @ x / 2 - value), precision @ x - slope @ axes

        best = minimize(cost, np.zeros(len(names)), jac=True, method="BFGS", tol=_PRECISION)
        # Far from the truth the gradient lacks some digits, and the search ends a little early.
        is_found = best.success or np.abs(best.jac).max() < _ROUGH
        return float((axes @ best.x)[0]) if is_found else np.nan

    by_effect = {effect: shift_without([effect]) for effect in effects}
    by_kind = {kind: shift_without(kinds=[scale]) for kind, scale in scales.items()}
    return (
        by_effect and by_effect | {"all": shift_without(effects)},
        by_kind and by_kind | {"all kinds": shift_without(kinds=scales.values())},
    )
