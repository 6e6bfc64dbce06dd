"""DESI-like LRGs and quasars beside Planck, against Planck alone. `chains` prepares their data."""

import argparse
import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file

from benchmarks.steps import cholesky_work, fixed_run
from benchmarks.timing import Row, median_times, report, times_of
from validation.suites import RESULTS, write_table

_OURS, _FOLDER = "cobaya_hybrid.HybridLikelihood", RESULTS / "chains/desi"
_CHAINS = RESULTS / "chains/planck"
_STEP = itertools.count(1)
# With their names in Planck's proposal matrix.
_SLOW = {"ombh2": "omegabh2", "omch2": "omegach2", "theta_MC_100": "theta"}
_SLOW |= {name: name for name in ("tau", "logA", "ns")}


def input_of(case: str, packages: Path) -> Any:
    """The example's input, or that with Planck `alone`, the `qso` alone, or no multipoles."""
    if case == "fixed":
        return fixed_run(_FOLDER)
    info: Any = yaml_load_file("input_yamls/joint_planck.yaml") | {"packages_path": str(packages)}
    block = info["likelihood"].pop(_OURS) | {"class": _OURS}
    if case != "alone":
        info["likelihood"]["survey"] = block
    block |= {
        "qso": {"samples": ["qso"]},
        "spherical": {"class": "cobaya_hybrid.SphericalLikelihood"},
    }.get(case, {})
    gone = {"alone": ("fnl", "lrg", "qso"), "qso": ("lrg",)}.get(case, ())
    info["params"] = {name: x for name, x in info["params"].items() if not name.startswith(gone)}
    return info


def _started(case: str, packages: Path) -> tuple[Any, dict[str, float]]:
    info = {k: x for k, x in input_of(case, packages).items() if k not in ("sampler", "output")}
    model = get_model(info, debug=30)
    values = model.prior.reference(random_state=np.random.default_rng(0))
    model.loglike(point := dict(zip(model.parameterization.sampled_params(), values, strict=True)))
    return model, point


def _nudged(model: Any, point: dict[str, float], name: str) -> Callable[[], object]:
    return lambda: model.loglike(point | {name: point[name] * (1 + 1e-5 * next(_STEP))})


def _start_up(case: str, packages: Path) -> float:
    """The time from a new process to its first ln L."""
    line = [sys.executable, "-m", "benchmarks.planck", "start", str(packages), "--case", case]
    return float(times_of(1, lambda: subprocess.run(line, check=True)).item())


def _nuisance_row(case: str, model: Any, point: dict[str, float], target: float) -> Row:
    size = model.likelihood["survey"]._fit.modes.count
    step, floor = median_times(25, _nudged(model, point, "qso_b1"), cholesky_work(size))
    return Row(f"nuisance step, {case}", step, target * floor, floor)


def _slow_rows(model: Any, point: dict[str, float], packages: Path) -> Iterator[Row]:
    """The cosmologies are drawn from Planck's proposal matrix."""
    alone, start = _started("alone", packages)
    (path,) = packages.glob("data/*/covmats/base_TTTEEE_lensing_lowE_lowl_plikHM.covmat")
    names = path.read_text().splitlines()[0].split()[1:]
    places = [names.index(name) for name in _SLOW.values()]
    mean, covariance = [point[name] for name in _SLOW], np.loadtxt(path)[np.ix_(places, places)]
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 8)

    def stepping(each: Any, origin: dict[str, float]) -> Callable[[], object]:
        rows = iter(draws)
        return lambda: each.loglike(origin | dict(zip(_SLOW, next(rows), strict=True)))

    step, floor = times_of(len(draws), stepping(model, point), stepping(alone, start)).mean(axis=0)
    yield Row(f"cosmology step, mean of the first {len(draws)}", step, 1.4 * floor, floor)
    step, floor = median_times(7, _nudged(model, point, "ns"), _nudged(alone, start, "ns"))
    yield Row("step in n_s", step, 2 * floor, floor)


def step_rows(packages: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as os.environ["COBAYA_HYBRID_CACHE"]:
        for case in ("joint", "fixed"):
            yield Row(f"first start-up, {case}", _start_up(case, packages), 60)
            yield Row(f"later start-up, {case}", _start_up(case, packages), 10)
        yield _nuisance_row("fixed", *_started("fixed", packages), 0.15)
        for case in ("joint", "qso", "spherical"):
            model, point = _started(case, packages)
            yield _nuisance_row(case, model, point, 1)
            if case == "joint":
                yield from _slow_rows(model, point, packages)


def timed_chain(case: str, packages: Path, minutes: float) -> None:
    """Run a chain for this long with its start-up, and write its number of cosmology steps."""
    info, end = input_of(case, packages), time.monotonic() + 60 * minutes

    _CHAINS.mkdir(exist_ok=True)

    def stop(sampler: Any) -> None:
        if time.monotonic() > end:
            sampler.max_samples = 0

    info["sampler"]["mcmc"] |= {"callback_function": stop, "callback_every": 1, "seed": 1}
    info |= {"output": str(_CHAINS / case), "force": True, "timing": True}
    model = run(info)[1].model
    figures = {
        "cosmology steps": model.theory["camb.transfers"].timer.n,
        "steps in any cosmological parameter": model.theory["camb"].timer.n,
        "CPU, s": round(time.process_time()),
        "GB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, 1),
    }
    write_table(f"planck_{case}_{os.environ.get('PMI_RANK', 0)}", [*figures], [[*figures.values()]])


def reweighting(packages: Path, count: int) -> dict[str, str]:
    """What the full calculation changes at points of the joint chain.

    It projects each point's own signal. `exact: true` would project all of the templates for it.
    """
    (model, point), errors = _started("joint", packages), []
    like = model.likelihood["survey"]
    fit, own = like._fit, like._run
    files = sorted(_CHAINS.glob("joint.[0-9].txt"))
    rows = np.concatenate([np.genfromtxt(each, names=True) for each in files])
    shares = rows["weight"] / rows["weight"].sum()
    for row in np.random.default_rng(0).choice(rows, count, p=shares):
        model.loglike(values := {name: row[name] for name in point})
        tracers = own.tracers(values)
        templates = fit.templates(like._helper.templates.theories, fit.fields_at(tracers))
        exact = fit.evaluate(templates, tracers, own.observation).loglike.item()
        errors.append(exact + row["chi2__survey"] / 2)
        print(f"{errors[-1]:.4f}", flush=True)
    weights = np.exp(errors)
    return {
        "largest error of ln L": f"{np.abs(errors).max():.3f}",
        "effective sample size": f"{weights.mean() ** 2 / np.mean(weights**2):.3%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=["steps", "chain", "reweight", "start"])
    parser.add_argument("packages", type=Path, help="Cobaya's packages path, with Planck's data")
    parser.add_argument("--case", default="joint", help="`alone` for the chain of Planck alone")
    parser.add_argument("--minutes", type=float, default=30, help="the length of a chain")
    parser.add_argument("--points", type=int, default=100, help="the number to reweight")
    args = parser.parse_args()
    if args.stage == "steps":
        report("planck", step_rows(args.packages))
    elif args.stage == "chain":
        timed_chain(args.case, args.packages, args.minutes)
    elif args.stage == "reweight":
        figures = reweighting(args.packages, args.points)
        write_table("planck_reweighting", ["figure", "value"], figures.items())
    else:
        _started(args.case, args.packages)


if __name__ == "__main__":
    main()
