"""Fits of public data: 2MRS, eBOSS and BOSS CMASS. The manual says where the files are."""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file

from cobaya_hybrid import prepare
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.physics.cosmology import SPEED_OF_LIGHT
from validation.suites import RESULTS, write_table

_INPUTS = Path(__file__).parent / "public"
_QUOTED = ("fnl", "b1", "f_scale", "b1_sigma8", "f_sigma8")
_KS_LIMIT, _KS_STEP = 11.75, 0.1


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
        "k_max": 0.2,
    }


def eboss_joint_survey(folder: Path) -> dict[str, Any]:
    def spectrum(name: str, z: float) -> dict[str, Any]:
        return {
            "multipoles": {"file": folder / f"NGC_{name}_P.txt", "shot_noise": "subtracted"},
            "window": {"file": folder / f"win_NGC_{name}.txt", "normalised": True},
            "effective_z": z,
        }

    fiducial = {"H0": 67.77, "ombh2": 0.02214, "omch2": 0.11891, "sigma8": 0.8225, "ns": 0.9611}
    return {
        "fiducial": fiducial | {"mnu": 0.0},
        "samples": {"lrg": spectrum("LRG", 0.696), "elg": spectrum("ELG", 0.849)},
        "cross": [{"samples": ["lrg", "elg"], **spectrum("X", 0.763)}],
        "covariance": {"file": folder / "cov_NGC_L024E024X024_PPP.txt.gz", "mocks": 1000},
        "ells": [0, 2],
        "k_min": 0.03,
        "k_max": 0.1,
    }


def survey_2mrs(path: Path) -> dict[str, Any]:
    """The survey file at `path`. Its n(z) is fitted to the counts, so it needs this constraint."""
    survey: dict[str, Any] = read_yaml(path) | {"integral_constraint": "radial"}
    survey["mask"] = path.parent / survey["mask"]
    for key in ("galaxies", "nbar"):
        survey[key]["file"] = path.parent / survey[key]["file"]
    return survey


def lensed_2mrs(survey: dict[str, Any]) -> dict[str, Any]:
    """With s(z) from the counts just above the catalogue's Ks limit."""
    magnitude, cz = np.loadtxt(survey["galaxies"]["file"], usecols=(4, 9), unpack=True)
    edges = np.linspace(0, 0.07, 8)
    faint, bright = (
        np.histogram(cz[magnitude <= limit] / SPEED_OF_LIGHT, edges)[0]
        for limit in (_KS_LIMIT, _KS_LIMIT - _KS_STEP)
    )
    slopes = np.log10(faint / bright) / _KS_STEP
    print(f"2MRS: s = {slopes.round(2)} between z = {edges.round(2)}")
    table = {"redshift_min": edges[:-1], "redshift_max": edges[1:], "value": slopes}
    return survey | {"magnification_bias": {"file": table, "columns": {key: key for key in table}}}


def fit(name: str, info: dict[str, Any]) -> list[str]:
    """A row of the table: means, errors and central 68% intervals, and chi^2 at the best sample."""
    chain = run(info, force=True, debug=30)[1].samples(skip_samples=0.3, to_getdist=True)
    names, cells = chain.getParamNames().list(), []
    for parameter in (each for each in names if each.endswith(_QUOTED)):
        if chain.std(parameter) > 1e-6:
            low, high = chain.twoTailLimits(parameter, 0.6827)
            mean, error = chain.mean(parameter), chain.std(parameter)
            cells.append(f"{parameter} = {mean:.3f} ± {error:.3f} ({low:.3f} to {high:.3f})")
    best = chain.loglikes.argmin()
    halves = [
        sum(chain[column][best] for column in names if column.endswith(f"chi2_{half}"))
        for half in ("spherical", "cartesian")
    ]
    return [name, "; ".join(cells), *(f"{chi2:.1f}" for chi2 in halves)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds a folder for each data set")
    parser.add_argument("--only", default="", help="the start of the names to fit")
    args = parser.parse_args()
    data = args.data.absolute()
    surveys = {
        "2mrs": (local := survey_2mrs(data / "2mrs/survey.yaml")),
        "2mrs_global": local | {"integral_constraint": "global"},
        "2mrs_light_cone": lensed_2mrs(local),
        "eboss_ngc": data / "eboss_qso/NGC/survey.yaml",
        "eboss_sgc": data / "eboss_qso/SGC/survey.yaml",
        "eboss_lrg_elg": eboss_joint_survey(data / "eboss_lrg_elg"),
        "boss_cmass": cmass_survey(data / "boss_cmass"),
    }
    for name, survey in surveys.items():
        if name.startswith(args.only) or args.only.startswith(name):
            prepare(survey, RESULTS / "public" / name, force=True)
    inputs = {path.stem: yaml_load_file(str(path)) for path in sorted(_INPUTS.glob("*.yaml"))}
    base = inputs.pop("2mrs")
    pairs = product(("2mrs", "2mrs_light_cone"), ("spherical", "hybrid"))
    for folder, kind in [*pairs, ("2mrs_global", "spherical")]:
        options = {"data_dir": str(RESULTS / "public" / folder)}
        inputs[f"{folder}, {kind}"] = base | {
            "likelihood": {f"cobaya_hybrid.{kind.title()}Likelihood": options},
            "output": str(RESULTS / f"public/chains/{folder}_{kind}"),
        }
    rows = [fit(name, info) for name, info in inputs.items() if name.startswith(args.only)]
    write_table("public_data", ["data", "constraints", "chi2 of modes", "chi2 of multipoles"], rows)


if __name__ == "__main__":
    main()
