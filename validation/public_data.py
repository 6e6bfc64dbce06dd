"""Fits of public data: 2MRS, eBOSS quasars and BOSS CMASS. The manual says where the files are."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file

from cobaya_hybrid import prepare
from validation.suites import RESULTS, write_table

_INPUTS = Path(__file__).parent / "public"
_QUOTED = ("fnl", "b1", "f_scale", "b1_sigma8", "f_sigma8")


def cmass_survey(folder: Path) -> dict[str, Any]:
    return {
        "fiducial": {"H0": 67.6, "ombh2": 0.022, "omch2": 0.119, "As": 2.1e-9, "ns": 0.96},
        "effective_z": 0.57,
        "multipoles": {
            "file": folder / "ps1D_highzNGC.dat",
            "columns": {"k": 0, "P": 1},
            "stacked": [0, 2, 4],
            "shot_noise": "subtracted",
        },
        "covariance": {"file": folder / "Cov_highzNGC.dat"},
        "window": {"file": folder / "window_BOSS_CMASS_NGC_z057.dat"},
        "ells": [0, 2],
        "k_min": 0.02,
        "k_max": 0.1,
    }


def fit(name: str, info: dict[str, Any]) -> list[str]:
    """A row of the table: means, errors and central 68% intervals, and the chain's least chi^2."""
    chain = run(info, force=True, debug=30)[1].samples(skip_samples=0.3, to_getdist=True)
    names, cells = chain.getParamNames().list(), []
    for parameter in (parameter for parameter in _QUOTED if parameter in names):
        if chain.std(parameter) > 1e-6:
            low, high = chain.twoTailLimits(parameter, 0.6827)
            mean, error = chain.mean(parameter), chain.std(parameter)
            cells.append(f"{parameter} = {mean:.3f} ± {error:.3f} ({low:.3f} to {high:.3f})")
    halves = [column for column in names if column.endswith(("chi2_spherical", "chi2_cartesian"))]
    return [name, "; ".join(cells), f"{np.sum([chain[half] for half in halves], axis=0).min():.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds 2mrs, eboss_qso and boss_cmass")
    data = parser.parse_args().data
    surveys = {
        "2mrs": data / "2mrs/survey.yaml",
        "eboss_ngc": data / "eboss_qso/NGC/survey.yaml",
        "eboss_sgc": data / "eboss_qso/SGC/survey.yaml",
        "boss_cmass": cmass_survey(data / "boss_cmass"),
    }
    for name, survey in surveys.items():
        prepare(survey, RESULTS / "public" / name, force=True)
    inputs = {path.stem: yaml_load_file(str(path)) for path in sorted(_INPUTS.glob("*.yaml"))}
    (options,) = inputs["2mrs"]["likelihood"].values()
    inputs["2mrs, spherical"] = inputs["2mrs"] | {
        "likelihood": {"cobaya_hybrid.SphericalLikelihood": options},
        "output": str(RESULTS / "public/chains/2mrs_spherical"),
    }
    rows = [fit(name, info) for name, info in inputs.items()]
    write_table("public_data", ["data", "constraints", "least chi2"], rows)


if __name__ == "__main__":
    main()
