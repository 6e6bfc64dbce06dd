"""The surveys that the checks share, their mocks, and where results go."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.likelihoods.runs import plain_run
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.from_catalogues import Prepared, prepare_survey
from cobaya_hybrid.pipeline.suites import measure_mocks
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.survey.samples import SurveyKeys, checked_samples

SURVEYS = Path(__file__).parent / "surveys"
EXAMPLES = Path(__file__).parents[1] / "data/forecasts"
RESULTS = Path("results")
Row = tuple[list[object], bool]  # and whether it meets its threshold
TEAM = Team(threads=int(os.environ.get("THREADS") or os.cpu_count() or 1), progress=True)


def survey(name: str, **changes: Any) -> SurveyKeys:
    """One of the files in `SURVEYS`, with some of its keys changed."""
    return checked_samples(read_yaml(SURVEYS / f"{name}.yaml") | changes, name, SURVEYS, {})


def geometry(name: str, **changes: Any) -> Prepared:
    return prepare_survey(survey(name, **changes), TEAM, with_galaxies=False, for_mocks=True)


def euclid_interlopers() -> dict[str, Any]:
    """The key `interlopers` of the Euclid-like example, for a survey file in any folder."""
    kinds: dict[str, Any] = read_yaml(EXAMPLES / "euclid_like.yaml")["interlopers"]
    kinds["noise"]["redshifts"]["file"] = EXAMPLES / kinds["noise"]["redshifts"]["file"]
    return kinds


def truth_of(data: Dataset, fnl: float) -> dict[str, float]:
    return {"fnl": fnl} | {own_name(n, "b1"): each.b1 for n, each in data.fiducial_tracers.items()}


def tracers_of(data: Dataset, fnl: float) -> dict[str, Tracer]:
    biases = data.fiducial_tracers.items()
    return {name: Tracer.universal(each.b1, fnl, data.fiducial_p(name)) for name, each in biases}


def mocks_of(prepared: Prepared, fnl: float, count: int, kind: str) -> list[Reading]:
    """Each value of f_NL has its own seed, so that its results are independent."""
    assert prepared.measurer is not None
    tracers, seeds = tracers_of(prepared.data, fnl), (int(fnl), count)
    return measure_mocks(prepared.setups, prepared.measurer, kind, tracers, seeds, TEAM)


def fnl_medians(data: Dataset, mocks: Sequence[Reading], fnl: float) -> tuple[FloatArray, float]:
    """The hybrid likelihood's posterior median of f_NL for each mock, and its mean error."""
    found = plain_run(data, "hybrid").posteriors(mocks, truth_of(data, fnl))
    low, median, high = found.marginals["fnl"].quantiles()
    return median, float((high - low).mean() / 2)


def write_table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and keep it in `RESULTS`."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    path = RESULTS / f"{name}.md"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(f"{path}\n{text}", flush=True)


def run_checks(prefix: str, checks: Mapping[str, tuple[Iterable[Row], Sequence[str]]]) -> None:
    """Write each check's rows under its header, and fail if one is beyond its threshold."""
    failed = []
    for name, (results, header) in checks.items():
        rows, verdicts = zip(*results, strict=True)
        write_table(f"{prefix}_{name}", header, rows)
        failed += [name] * (not all(verdicts))
    if failed:
        sys.exit(f"beyond their thresholds: {', '.join(failed)}")
