"""`--run` against converged chains, for a joint one-loop run with ties and priors on p_png."""

import argparse
import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cobaya
import numpy as np
import yaml

from cobaya_hybrid.cli import main as command_line
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.posterior.marginals import LEVELS
from cobaya_hybrid.report.chains.chain import read_chain
from cobaya_hybrid.report.chains.convergence import convergence
from validation.suites import RESULTS, SURVEYS, Row, run_checks

_FNL, _MOCKS = 60, 4
# The limits on the shift of f_NL's median in sigma, and on the relative change of its error.
_SHIFT, _WIDTH = 0.1, 0.1
_TIED = ("b1", "p_png", "b2_s8", "bs_s8", "shot_offset")


def _command(line: str) -> float:
    """Run one command, and return the minutes that it took."""
    start = time.perf_counter()
    if command_line([*line.split(), "--quiet"]):
        raise SystemExit(line)
    return (time.perf_counter() - start) / 60


def _input(name: str, **options: Any) -> dict[str, Any]:
    params = read_yaml(Path("survey.yaml"))["fiducial"]
    for tracer, bias in (("lrg", 2.3), ("elg", 1.3)):
        params[f"{tracer}_n_b1"] = {"ref": {"dist": "norm", "loc": bias, "scale": 0.02}}
        params[f"{tracer}_n_b1"] |= {"prior": {"min": 0.1, "max": 10}, "proposal": 0.02}
        params[f"{tracer}_n_p_png"] = {"prior": {"dist": "norm", "loc": 1, "scale": 0.2}}
        params |= {f"{tracer}_s_{x}": f"lambda {tracer}_n_{x}: {tracer}_n_{x}" for x in _TIED}
    sampler = {"Rminus1_stop": 0.02, "learn_every": "100d", "max_tries": 1e5, "seed": 1}
    return {
        "theory": {"camb": None},
        "likelihood": {
            "cobaya_hybrid.HybridLikelihood": {"data_dir": "data", "model": "one_loop", **options}
        },
        "params": params,
        "sampler": {"mcmc": sampler | {"learn_proposal_Rminus1_max": 100}},
        "output": f"chains/{name}",
    }


def _prepare() -> None:
    shutil.copy(SURVEYS / "two_caps.yaml", "survey.yaml")
    for seed in range(_MOCKS):
        _command(f"mock survey.yaml --fnl {_FNL} --seed {seed} -o m{seed}.fits -f")
    _command("prepare survey.yaml -o data -f")
    truth = {f"{x}_{cap}_b1": b for x, b in (("lrg", 2.3), ("elg", 1.3)) for cap in "ns"}
    inputs = {"data": _input("data"), "asimov": _input("asimov", asimov=truth | {"fnl": _FNL})}
    inputs["asimov"]["sampler"]["mcmc"]["covmat"] = "chains/data.covmat"
    for name, info in inputs.items():
        Path(f"{name}.yaml").write_text(yaml.safe_dump(info, sort_keys=False), encoding="utf-8")


def _estimates() -> Iterator[tuple[str, str, float, float, float]]:
    """Each study, the chain that it should match, its median and error of f_NL, and its minutes."""
    minutes = _command("forecast survey.yaml --run asimov.yaml -o forecast.json -f")
    found = json.loads(Path("forecast.json").read_text(encoding="utf-8"))
    median, error = (found[each]["hybrid"]["fnl"] for each in ("medians", "widths"))
    yield "forecast", "asimov", median, error, minutes
    samples = read_yaml(Path("survey.yaml"))["samples"]
    files = " ".join(f"m{seed}_{name}.fits" for seed in range(_MOCKS) for name in samples)
    line = f"validate survey.yaml --run data.yaml --fnl {_FNL} --catalogues {files}"
    minutes = _command(f"{line} -o validate.json -f")
    first = json.loads(Path("validate.json").read_text(encoding="utf-8"))["fits"][0]
    low, median, high = first["quantiles"]["fnl"]
    yield "validate", "data", median, (high - low) / 2, minutes
    minutes = _command("stability data --run data.yaml --threads 1")
    whole = re.search(r"whole +(\S+) \+- (\S+)", Path("data_stability.txt").read_text("utf-8"))
    assert whole is not None
    yield "stability", "data", float(whole[1]), float(whole[2]), minutes


def _rows(estimates: list[tuple[str, str, float, float, float]]) -> Iterator[Row]:
    for study, name, median, error, minutes in estimates:
        chain = read_chain(f"chains/{name}", 0.3)
        values, weights, state = chain.columns["fnl"], chain.weights, convergence(chain)
        low, middle, high = np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")
        shift, change = (median - middle) / (sigma := (high - low) / 2), error / sigma - 1
        cells = [f"{median:.1f} ± {error:.1f}", f"{middle:.1f} ± {sigma:.1f}", f"{shift:+.3f}"]
        cells += [f"{change:+.1%}", f"{state.effective:,.0f}", f"{minutes:.1f}"]
        yield [f"`{study}`", *cells], abs(shift) < _SHIFT and abs(change) < _WIDTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    stages = ["prepare", "chains", "studies", "table"]
    parser.add_argument("--stages", nargs="+", choices=stages, default=stages)
    stages, home, kept = parser.parse_args().stages, Path.cwd(), Path("estimates.json")
    (RESULTS / "stated_runs").mkdir(parents=True, exist_ok=True)
    os.chdir(RESULTS / "stated_runs")
    if "prepare" in stages:
        _prepare()
    for name in ("data", "asimov") if "chains" in stages else ():
        cobaya.run(f"{name}.yaml", force=True)
    if "studies" in stages:
        kept.write_text(json.dumps([*_estimates()]), encoding="utf-8")
    if "table" in stages:
        rows = [*_rows(json.loads(kept.read_text(encoding="utf-8")))]
        os.chdir(home)
        header = ["study", "f_NL", "the chain's", "shift, sigma", "error", "chain's effective size"]
        run_checks("stated_runs", {"chains": (rows, [*header, "minutes"])})


if __name__ == "__main__":
    main()
