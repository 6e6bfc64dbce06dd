"""f_NL from mocks with interlopers, and what it costs not to know their shares."""

import argparse
from collections.abc import Iterator

import numpy as np

from cobaya_hybrid import prepare
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.inference.fisher import fisher_matrix
from cobaya_hybrid.likelihoods.runs import plain_run
from cobaya_hybrid.storage.dataset import Dataset
from cobaya_hybrid.studies.validate import summarise
from validation.coverage import COLUMNS, summary_cells
from validation.suites import (
    EXAMPLES,
    TEAM,
    Row,
    euclid_interlopers,
    geometry,
    mocks_of,
    run_checks,
    truth_of,
)

_FNL, _PRIOR = 20.0, 0.1
# The hybrid's f_NL must peak within this many sigma of the truth, and cover within this of 68%.
_BIAS, _COVERAGE = 0.15, 0.05


def mock_rows(count: int) -> Iterator[Row]:
    """The largest scales of the Euclid-like example, fitted with its key and without."""
    prepared = geometry("lensed", interlopers=euclid_interlopers())
    mocks, truth = mocks_of(prepared, _FNL, count, "gaussian"), truth_of(prepared.data, _FNL)
    for label, data in (("with the key", prepared.data), ("without", geometry("lensed").data)):
        fnl, b1 = summarise(label, plain_run(data, "hybrid"), mocks, truth)
        is_right = abs(fnl.peak_bias) < _BIAS and abs(fnl.coverage - 0.68) < _COVERAGE
        row: list[object] = [label, f"{fnl.mean:.1f}", *summary_cells(fnl), *summary_cells(b1)]
        yield row, is_right or data is not prepared.data


def _errors(data: Dataset) -> tuple[float, float]:
    """The hybrid's Fisher error of f_NL with the shares known, and with a prior on each."""
    truth = truth_of(data, 0.0)
    scales = [
        own_name(sample.name, kind.scale)
        for sample in data.members
        for kind in sample.geometry.population.interlopers
    ]
    run = plain_run(data, "hybrid", None, **{name: {"prior": [0, 2]} for name in scales})
    known = len(truth)
    matrix = fisher_matrix(
        run.fit, run.constants | truth | dict.fromkeys(scales, 1), [*truth, *scales]
    )
    matrix[known:, known:] += np.eye(len(scales)) / _PRIOR**2
    first, second = (np.linalg.inv(each)[0, 0] ** 0.5 for each in (matrix[:known, :known], matrix))
    return first, second


def forecast_rows(names: list[str]) -> Iterator[Row]:
    for name in names:
        data = prepare(EXAMPLES / f"{name}.yaml", threads=TEAM.threads)
        known, unsure = _errors(data)
        yield [name, f"{known:.3g}", f"{unsure:.3g}"], known <= unsure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=300, help="0 for none")
    parser.add_argument("--examples", nargs="*", default=["euclid_like", "spherex_like"])
    args = parser.parse_args()
    checks = {"forecasts": (forecast_rows(args.examples), ["survey", "shares known", "to 10%"])}
    if args.mocks:
        checks["mocks"] = mock_rows(args.mocks), ["fit", "mean f_NL", *COLUMNS]
    if not args.examples:
        del checks["forecasts"]
    run_checks("interlopers", checks)


if __name__ == "__main__":
    main()
