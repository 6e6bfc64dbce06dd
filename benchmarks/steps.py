"""The sampler's steps."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model
from scipy.linalg import lapack

from benchmarks.timing import Row, median_times, report, times_of
from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.storage.store import load, save
from validation.suites import RESULTS, geometry, mocks_of

# Means and scatters, which are about twice Planck's errors.
_COSMOLOGY = {
    "H0": (67.7, 1.0),
    "ombh2": (0.0224, 3e-4),
    "omch2": (0.119, 2.5e-3),
    "As": (2.1e-9, 6e-11),
    "ns": (0.965, 8e-3),
}
_FIXED = {"p_png": 1.0, "f_scale": 1.0, "sigma_v": 0.0, "shot_offset": 0.0}
_LOOPS = {"b2_s8": 0.1, "bs_s8": 0.1, "shot_offset": 100.0}
_STEP = itertools.count()


def _camb_model(likelihood: dict[str, Any]) -> Any:
    params = {name: {"prior": [0, 2 * mean]} for name, (mean, _) in _COSMOLOGY.items()}
    info: Any = {
        "theory": {"camb": None},
        "likelihood": likelihood,
        "params": params | {"mnu": 0.06},
    }
    return get_model(info, debug=30)


def model_of(folder: Path, kind: str = "Hybrid", **options: Any) -> Any:
    block = {"class": f"cobaya_hybrid.{kind}Likelihood", "data_dir": str(folder), **options}
    return _camb_model({"survey": block})


def _point() -> dict[str, float]:
    """A new one each time, so that no cache answers."""
    return {"fnl": 10.0, "b1": 2 + 1e-6 * next(_STEP)}


def _cholesky(size: int) -> Callable[[], object]:
    """LAPACK's, with the copy that it needs."""
    matrix = np.asfortranarray(np.eye(size) + 0.1)
    return lambda: lapack.dpotrf(matrix, lower=True, clean=False)


def nuisance_times(model: Any, size: int) -> list[float]:
    """Of the likelihood's own `logp`, of all of `model.loglike`, and of a Cholesky of `size`."""
    fixed = {name: mean for name, (mean, _) in _COSMOLOGY.items()}
    model.loglike(_point() | fixed)
    like = model.likelihood["survey"]
    works = (lambda: like.logp({}, **_point(), **_FIXED), lambda: model.loglike(_point() | fixed))
    rounds = 300 if size < 1000 else 9
    return [median_times(rounds, work)[0] for work in (*works, _cholesky(size))]


def cosmology_times(model: Any, rounds: int, **others: float) -> FloatArray:
    """Of `model`, and of one that only asks CAMB for P(k), at random cosmologies."""
    bare, rng = _camb_model({"one": None}), np.random.default_rng(0)
    bare.add_requirements({"Pk_grid": {"z": [0.5], "k_max": 2.0, "nonlinear": False}})

    def cosmology() -> dict[str, float]:
        return {name: rng.normal(*values) for name, values in _COSMOLOGY.items()}

    steps = (
        lambda: model.loglike(_point() | others | cosmology()),
        lambda: bare.loglike(cosmology()),
    )
    return times_of(rounds, *steps)


def _prepared(name: str, **changes: Any) -> Path:
    """In redshift space, with P0, P2, P4 and a Gaussian mock: the cost does not depend on it."""
    prepared = geometry(name, redshift_space=True, ells=[0, 2, 4], **changes)
    (mock,) = mocks_of(prepared, 0, 1, "gaussian")
    save(prepared.data.with_reading(mock), RESULTS / "benchmark", force=True)
    return RESULTS / "benchmark"


def rows() -> Iterator[Row]:
    demo = nuisance_times(model_of(Path("data/demo")), 456)[1]
    yield Row("`model.loglike`, nuisance step of the demo", demo, 1e-3)
    wide = {"dec": [-80, 90]}
    for changes in ({}, {"mask": wide}, {"mask": wide, "k_hyb": 0.064, "k_max": 0.1}):
        folder = _prepared("partial_sky", **changes)
        size, model = load(folder).spherical.projection.count, model_of(folder)
        step, _, floor = nuisance_times(model, size)
        yield Row(f"nuisance step, {size:,} kept modes", step, 2 * floor + 150e-6, floor)
        if not changes:
            _, whole, floor = nuisance_times(model, 456)
            yield Row("`model.loglike`, partial sky, 456 modes", whole, floor / 2, floor)

    folder = _prepared("full_sky", k_hyb=0.1, k_max=0.14)
    step = nuisance_times(model_of(folder), 1)[1]
    yield Row(f"`model.loglike`, full sky, {len(load(folder).lmn):,} modes", step, 5e-3)

    folder = _prepared("light_cone", k_hyb=0.0184)
    step, floor = np.median(cosmology_times(model_of(folder), 25), axis=0)
    label = f"cosmology step, light cone, {len(load(folder).lmn)} modes"
    yield Row(label, step, 1.3 * floor, floor)

    folder = _prepared("light_cone", k_hyb=0.0184, magnification_bias=0.9)
    models = model_of(folder), model_of(folder, relativistic=False)
    step, floor = np.median(cosmology_times(models[0], 25), axis=0)
    yield Row(f"{label}, every term", step, 1.3 * floor, floor)
    fixed = {name: mean for name, (mean, _) in _COSMOLOGY.items()}
    steps = [lambda model=model: model.loglike(_point() | fixed) for model in models]
    step, floor = median_times(300, *steps)
    yield Row("nuisance step with every term, over the Newtonian one", step, 1.3 * floor, floor)

    folder = _prepared("tutorial", k_max=0.2)
    step, floor = np.median(cosmology_times(model_of(folder, model="one_loop"), 25, **_LOOPS), 0)
    yield Row("cosmology step, one loop", step, 1.7 * floor, floor)
    model = model_of(folder, "Cartesian", model="one_loop")
    (step,) = median_times(300, lambda: model.loglike(_point() | _LOOPS | fixed))
    yield Row("`model.loglike`, nuisance step of 60 one-loop bins", step, 5e-4)


if __name__ == "__main__":
    report("steps", rows())
