"""A package's reference ln L: choosing its point, and computing it again."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from cobaya.input import update_info
from cobaya.log import LoggedError, NoLogging
from cobaya.model import Model
from scipy.optimize import minimize

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError

TOLERANCE = 0.05  # in ln L; it leaves room for another release of CAMB
# Cobaya takes these as parameters. Any other key of a fiducial cosmology goes straight to CAMB.
_PARAMETERS = {"H0", "cosmomc_theta", "thetastar", "ombh2", "omch2", "As", "sigma8", "ns", "mnu"}
_BLOCKS = ("params", "likelihood", "prior", "theory")
_STEPS_PER_PARAMETER = 150


@contextmanager
def quiet_cobaya() -> Iterator[None]:
    """Hold back Cobaya's log, and turn its errors and those of a user's lambdas into ours."""
    try:
        with NoLogging(logging.CRITICAL):
            yield
    except LoggedError as error:
        raise InputError(str(error)) from None
    except (ArithmeticError, AttributeError, NameError, TypeError) as error:
        raise InputError(f"Cobaya cannot evaluate `params` and `prior`: {error!r}") from error


def fiducial_setting(fiducial: Mapping[str, Any], needs: Mapping[str, float]) -> dict[str, Any]:
    """Cobaya's `theory` and `params` for a survey's cosmology, with what the ties also need."""
    values = dict(fiducial)
    if "logA" in values:
        values["As"] = 1e-10 * float(np.exp(values.pop("logA")))
    params = {name: values.pop(name) for name in list(values) if name in _PARAMETERS}
    others = {name: {"value": x, "drop": True} for name, x in needs.items() if name not in params}
    return {"theory": {"camb": {"extra_args": values}}, "params": params | others}


def _model(info: Any, packages_path: str | None = None) -> Model:
    """The model of an input. `get_model` would also take over the process's log."""
    full = update_info(info)
    return Model(*(full.get(key) for key in _BLOCKS), packages_path=packages_path)


def _near_peak(model: Model) -> dict[str, float]:
    """A point near the best fit, where ln L is least sensitive to CAMB's numerical error."""
    if not (names := list(model.parameterization.sampled_params())):
        return {}
    start = model.get_valid_point(1000, random_state=np.random.default_rng(0))[0]
    proposals = model.parameterization.get_sampled_params_proposals().values()
    widths = 0.05 * np.diff(model.prior.bounds(0.99)).ravel()
    steps = np.diag([step or width for step, width in zip(proposals, widths, strict=True)])

    def cost(point: FloatArray) -> float:
        return -float(model.logpost(point))

    options = {
        "initial_simplex": np.vstack([start, start + steps]),
        "maxfev": _STEPS_PER_PARAMETER * len(names),
        "xatol": np.inf,
        "fatol": 0.01,
        "adaptive": len(names) > 2,
    }
    best = minimize(cost, start, method="Nelder-Mead", options=options).x
    return dict(zip(names, best.tolist(), strict=True))


def _loglikes(model: Model, point: Mapping[str, float]) -> dict[str, float]:
    found = model.loglikes(dict(point), as_dict=True, return_derived=False)
    return {name: float(value) for name, value in found.items()}


def new_reference(run: Mapping[str, Any], setting: Mapping[str, Any]) -> dict[str, Any]:
    """The reference of a `run`'s likelihoods, parameters and priors, in a `fiducial_setting`."""
    # A prior with no `ref` must not inherit the usual one, which may lie outside it.
    params = {name: {"ref": None} | x if "prior" in x else x for name, x in run["params"].items()}
    with quiet_cobaya():
        model = _model({**run, **setting, "params": params | setting["params"]})
        loglike = _loglikes(model, point := _near_peak(model))
    if not np.isfinite(list(loglike.values())).all():
        raise InputError("ln L is not finite at the survey's fiducial cosmology")
    return {**setting, "point": point, "loglike": loglike}


def recomputed(
    reference: Mapping[str, Any], classes: Mapping[str, str], packages_path: str | None
) -> dict[str, float]:
    """Each ln L at the `reference` point, from the published `classes` with their defaults."""
    info: Any = {key: reference[key] for key in ("theory", "params")}
    info["likelihood"] = {name: {"class": each} for name, each in classes.items()}
    with quiet_cobaya():
        return _loglikes(_model(info, packages_path), reference["point"])
