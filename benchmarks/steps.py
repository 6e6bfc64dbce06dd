"""The sampler's steps."""

import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model
from scipy.linalg import lapack

from benchmarks.timing import Row, median_times, report, times_of
from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.storage.store import load, save
from validation.drawn import with_drawn_data
from validation.suites import RESULTS, euclid_interlopers, geometry, mocks_of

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
# Beside f_NL and b1, a large survey samples these.
_NUISANCE: dict[str, dict[str, Any]] = {
    "sigma_v": {"prior": [0, 20], "ref": 1.0, "proposal": 0.5},
    "shot_offset": {"prior": [-3e3, 3e3], "ref": 0.0, "proposal": 30},
}


def _camb_model(likelihood: dict[str, Any], others: Any = None) -> Any:
    params = {name: {"prior": [0, 2 * mean]} for name, (mean, _) in _COSMOLOGY.items()}
    info: Any = {
        "theory": {"camb": None},
        "likelihood": likelihood,
        "params": params | {"mnu": 0.06} | (others or {}),
    }
    return get_model(info, debug=30)


def model_of(folder: Path, kind: str = "Hybrid", **options: Any) -> Any:
    block = {"class": f"cobaya_hybrid.{kind}Likelihood", "data_dir": str(folder), **options}
    return _camb_model({"survey": block})


def _point() -> dict[str, float]:
    """A new one each time, so that no cache answers."""
    return {"fnl": 10.0, "b1": 2 + 1e-6 * next(_STEP)}


def cholesky_work(size: int) -> Callable[[], object]:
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
    return [median_times(rounds, work)[0] for work in (*works, cholesky_work(size))]


def cosmology_times(model: Any, rounds: int, **others: float) -> FloatArray:
    """Of `model`, and of one that only asks CAMB for P(k), at random cosmologies."""
    bare, rng = _camb_model({"one": None}), np.random.default_rng(0)
    bare.add_requirements({"Pk_grid": {"z": [0.5], "k_max": 2.0, "nonlinear": False}})

    def cosmology() -> dict[str, float]:
        return {name: rng.normal(*values) for name, values in _COSMOLOGY.items()}

    steps = (
        lambda: model.loglike((others if "fnl" in others else _point() | others) | cosmology()),
        lambda: bare.loglike(cosmology()),
    )
    return times_of(rounds, *steps)


def fixed_run(folder: Path, **options: Any) -> Any:
    """The input of a hybrid at the fiducial cosmology, which starts at the fiducial biases.

    Each `p_png` has a prior of 0.1 about the survey's value.
    """
    data = load(folder)
    params = data.survey["fiducial"] | {"fnl": {"prior": [-1e3, 1e3], "ref": 0.0, "proposal": 2}}
    for name, tracer in data.fiducial_tracers.items():
        own = _NUISANCE | {"b1": {"prior": [0.1, 10], "ref": tracer.b1, "proposal": 0.005}}
        p_png = data.fiducial_p(name)
        own["p_png"] = {"prior": {"dist": "norm", "loc": p_png, "scale": 0.1}, "ref": p_png}
        params |= {own_name(name, key): dict(value) for key, value in own.items()}
    block = {"class": "cobaya_hybrid.HybridLikelihood", "data_dir": str(folder), **options}
    return {"theory": {"camb": None}, "likelihood": {"survey": block}, "params": params}


def settled_step(folder: Path) -> dict[str, str]:
    """The start-up of `fixed_run`, and a step near the truth beside a Cholesky."""
    members = load(folder).members
    kept = sum(each.spherical.projection.count for each in members)
    start, model = time.perf_counter(), get_model(fixed_run(folder), debug=30)
    model.loglike(point := model.prior.reference())
    start_up = time.perf_counter() - start
    step, floor = median_times(
        9, lambda: model.loglike(point + 1e-6 * next(_STEP)), cholesky_work(kept)
    )
    return {
        "modes": f"{sum(each.spherical.space.basis.size for each in members):,}",
        "kept": f"{kept:,}",
        "start-up at a fixed cosmology, s": f"{start_up:.0f}",
        "nuisance step, ms": f"{1e3 * step:.2f}",
        "over a Cholesky": f"{step / floor:.4f}",
    }


def sampled_steps(folder: Path, rounds: int) -> dict[str, str]:
    """The start-up of a hybrid whose cosmology is sampled, and all its later steps beside CAMB."""
    info, fiducial = fixed_run(folder), load(folder).survey["fiducial"]
    own = {name: entry for name, entry in info["params"].items() if name not in fiducial}
    start, model = time.perf_counter(), _camb_model(info["likelihood"], own)
    others = {name: entry["ref"] for name, entry in own.items()}
    model.loglike(others | {name: mean for name, (mean, _) in _COSMOLOGY.items()})
    start_up = time.perf_counter() - start
    slow, camb = cosmology_times(model, rounds, **others).T
    return {
        "start-up with a sampled cosmology, s": f"{start_up:.0f}",
        "first 5 cosmology steps, over CAMB": f"{slow[:5].mean() / np.median(camb):.2f}",
        f"first {rounds}, over CAMB": f"{slow.mean() / np.median(camb):.2f}",
    }


def _prepared(name: str, **changes: Any) -> Path:
    """In redshift space, with P0, P2, P4 and a Gaussian mock: the cost does not depend on it."""
    prepared = geometry(name, redshift_space=True, ells=[0, 2, 4], **changes)
    (mock,) = mocks_of(prepared, 0, 1, "gaussian")
    save(prepared.data.with_reading(mock), RESULTS / "benchmark", force=True)
    return RESULTS / "benchmark"


def interloper_rows() -> Iterator[Row]:
    """The largest scales of the Euclid-like example, with its three kinds over without them."""
    models, rng = [], np.random.default_rng(0)
    for index, each in enumerate((euclid_interlopers(), None)):
        data = with_drawn_data(geometry("lensed", interlopers=each, k_max=0.08).data)
        save(data, folder := RESULTS / f"benchmark{index}", force=True)
        models.append(model_of(folder))
    fixed = {name: mean for name, (mean, _) in _COSMOLOGY.items()}
    steps = [lambda model=model: model.loglike(_point() | fixed) for model in models]
    step, floor = median_times(600, *steps)
    yield Row("nuisance step with interlopers, over that without", step, 1.05 * floor, floor)
    steps = [lambda x=x: x.loglike(_point() | fixed | {"H0": rng.normal(67.7)}) for x in models]
    step, floor = median_times(15, *steps)
    yield Row("cosmology step with interlopers, over that without", step, 1.3 * floor, floor)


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

    yield from interloper_rows()

    folder = _prepared("tutorial", k_max=0.2)
    step, floor = np.median(cosmology_times(model_of(folder, model="one_loop"), 25, **_LOOPS), 0)
    yield Row("cosmology step, one loop", step, 1.7 * floor, floor)
    model = model_of(folder, "Cartesian", model="one_loop")
    (step,) = median_times(300, lambda: model.loglike(_point() | _LOOPS | fixed))
    yield Row("`model.loglike`, nuisance step of 60 one-loop bins", step, 5e-4)


if __name__ == "__main__":
    report("steps", rows())
