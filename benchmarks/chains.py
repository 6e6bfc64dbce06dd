"""Steps and chains of large joint surveys, against the full calculation."""

import argparse
import resource
import time
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model, mpi, run

from benchmarks.steps import fixed_run, sampled_steps, settled_step
from cobaya_hybrid import prepare
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.storage.store import save
from validation.drawn import with_drawn_data
from validation.suites import RESULTS, TEAM, write_table

_SURVEYS = Path("data/forecasts").absolute()
# Each has its file, and each sample's k_hyb.
_CASES: dict[str, tuple[str, dict[str, float]]] = {
    "desi": ("desi_like_joint", {"lrg": 0.01, "qso": 0.01}),
    "spherex": ("spherex_like", {f"s{number}": 0.004 for number in range(1, 6)}),
    "largest": ("desi_like_joint", {"lrg": 0.02, "elg": 0.016, "qso": 0.01}),
}


def write_data(case: str, folder: Path) -> None:
    name, splits = _CASES[case]
    keys: dict[str, Any] = read_yaml(_SURVEYS / f"{name}.yaml")
    samples = {}
    for sample, k_hyb in splits.items():
        own = keys["samples"][sample]
        own = read_yaml(_SURVEYS / own) if isinstance(own, str) else own
        samples[sample] = own | {"k_hyb": k_hyb}
        for table in own.values():
            if isinstance(table, dict) and "file" in table:
                table["file"] = str(_SURVEYS / table["file"])
    data = prepare(keys | {"samples": samples}, threads=TEAM.threads)
    save(with_drawn_data(data), folder, force=True)


def _peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.1f}"


def reweighting(folder: Path, chain: Any, count: int) -> dict[str, str]:
    """What the full calculation changes, over `count` of the chain's points."""
    model = get_model(fixed_run(folder, exact=True), debug=30)
    names, shares = list(model.parameterization.sampled_params()), chain["weight"].to_numpy()
    rows = chain.iloc[np.random.default_rng(0).choice(len(chain), count, p=shares / shares.sum())]
    points = rows[names].to_numpy()
    errors = [model.loglike(point)[0] for point in points] + rows["chi2"].to_numpy() / 2
    units = (points - points.mean(axis=0)) / points.std(axis=0)
    means = np.average(units, axis=0, weights=np.exp(errors))
    widths = np.sqrt(np.average((units - means) ** 2, axis=0, weights=np.exp(errors)))
    return {
        "largest error of ln L": f"{np.abs(errors).max():.3f}",
        "largest shift of a mean, in sigma": f"{np.abs(means).max():.4f}",
        "largest change of a width": f"{np.abs(widths - 1).max():.2%}",
    }


def chain_figures(folder: Path, count: int) -> dict[str, str]:
    """From a start with no covariance matrix."""
    mcmc = {"Rminus1_stop": 0.02, "learn_proposal_Rminus1_max": 30, "seed": 1}
    start = time.perf_counter()
    sampler = run(fixed_run(folder) | {"sampler": {"mcmc": mcmc}, "timing": True})[1]
    minutes, step = (time.perf_counter() - start) / 60, sampler.model.likelihood["survey"].timer
    figures = {
        "sampled parameters": str(sampler.model.prior.d()),
        "chains": str(mpi.size()),
        "to R - 1 < 0.02, with start-up, min": f"{minutes:.1f}",
        "mean step of a chain, ms": f"{1e3 * step.get_time_avg():.1f}",
        "peak memory, GB": _peak_memory(),
    }
    chain = sampler.samples(skip_samples=0.3).data
    return figures | reweighting(folder, chain, count) if mpi.is_main_process() else {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=_CASES)
    parser.add_argument(
        "stage", choices=["prepare", "step", "sampled", "chain"], help="in this order"
    )
    parser.add_argument("--points", type=int, default=300, help="the number to reweight")
    args = parser.parse_args()
    folder, start = RESULTS / "chains" / args.case, time.perf_counter()
    if args.stage == "prepare":
        write_data(args.case, folder)
        figures = {"time, s": f"{time.perf_counter() - start:.0f}", "GB": _peak_memory()}
    elif args.stage == "step":
        figures = settled_step(folder) | {"peak memory, GB": _peak_memory()}
    elif args.stage == "sampled":
        figures = sampled_steps(folder, 5) | {"peak memory, GB": _peak_memory()}
    else:
        figures = chain_figures(folder, args.points)
    if figures:
        write_table(f"{args.case}_{args.stage}", ["figure", "value"], figures.items())


if __name__ == "__main__":
    main()
