"""Fisher errors against the widths of Cobaya chains on the expected data."""

from contextlib import chdir
from pathlib import Path
from typing import Any

from cobaya import run

from cobaya_hybrid import prepare
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.inference.options import KINDS
from cobaya_hybrid.studies.forecast import forecast
from cobaya_hybrid.survey.samples import read_samples
from validation.suites import RESULTS, SURVEYS, TEAM, write_table

_SURVEYS = (
    SURVEYS / "partial_sky.yaml",
    Path("data/forecasts/desi_like.yaml"),
    Path("data/forecasts/euclid_like.yaml"),
)
_PRIORS = {"fnl": {"min": -1000, "max": 1000}, "b1": {"min": 0.1, "max": 10}}
_NAMES = tuple(_PRIORS)


def chain_widths(
    folder: Path,
    kind: str,
    cosmology: dict[str, Any],
    truth: dict[str, float],
    steps: dict[str, float],
) -> list[float]:
    """Half-widths of the central 68% intervals."""
    block = {"data_dir": str(folder), "asimov": truth}
    params = {n: {"prior": _PRIORS[n], "ref": truth[n], "proposal": steps[n]} for n in _NAMES}
    info: Any = {
        "theory": {"camb": None},
        "likelihood": {f"cobaya_hybrid.{kind.title()}Likelihood": block},
        "params": cosmology | params | {"p_png": truth["p_png"]},
        "sampler": {"mcmc": {"Rminus1_stop": 0.005, "learn_every": "500d", "seed": 1}},
    }
    chain = run(info, debug=40)[1].samples(skip_samples=0.1, to_getdist=True)
    limits = [chain.twoTailLimits(name, 0.6827) for name in _NAMES]
    return [(high - low) / 2 for low, high in limits]


def main() -> None:
    rows = []
    for path in _SURVEYS:
        survey, folder = read_samples(path).first, RESULTS / "forecasts" / path.stem
        keys, folder = read_yaml(path) | {"interlopers": None}, folder.absolute()
        with chdir(path.parent):
            data = prepare(keys, folder, force=True, threads=TEAM.threads)
        truth = {"fnl": 0.0, "b1": survey.fiducial_bias or 0, "p_png": data.fiducial_p("")}
        result = forecast(data, truth)
        print(result, flush=True)
        for kind in KINDS:
            errors = result.errors[kind]
            widths = chain_widths(folder, kind, survey.fiducial, truth, errors)
            columns = zip(errors.values(), result.widths[kind].values(), widths, strict=True)
            cells = [f"{value:.3g}" for values in columns for value in values]
            rows.append([path.stem, kind, *cells])
    header = [f"{name}: {source}" for name in _NAMES for source in ("Fisher", "68%", "chain")]
    write_table("forecasts", ["survey", "likelihood", *header], rows)


if __name__ == "__main__":
    main()
