"""Every file in input_yamls, and what Cobaya does with the likelihoods: resume, post and MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from shared_data import ROOT, SHARED, needs_shared
from surveys import DEMO, geometry

from cobaya_hybrid.cli import main
from cobaya_hybrid.storage.store import save
from validation.drawn import with_drawn_data

INPUTS = ROOT / "input_yamls"
BIN = Path(sys.executable).parent
# These have tests of their own.
SPECIAL = {
    "hybrid_planck",
    "hybrid_post",
    "hybrid_post_cuts",
    "hybrid_minimize",
    "joint_fnl",
    "joint_planck",
}
HALVES = ("chi2_spherical", "chi2_cartesian")
PLANCK_POINT = {"ombh2": 0.022383, "omch2": 0.12011, "theta_MC_100": 1.040909, "ns": 0.96605}
PLANCK_POINT |= {"logA": np.log(21.00583), "tau": 0.0543, "fnl": 30.0, "b1": 3.5}
PLANCK_POINT |= {"b2_s8": 0.0, "bs_s8": 0.0, "shot_offset": 0.0}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A directory with the data that the input files name, made as their comments say."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "data", folder / "data")
    comments = (INPUTS / "two_samples.yaml").read_text().splitlines()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (line for line in comments if line.startswith("#   cobaya-hybrid")):
            assert main([*line.split()[2:], "--quiet"]) == 0
    return folder


@pytest.fixture
def read(checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    return lambda name: yaml_load_file(str(INPUTS / f"{name}.yaml"))


def short_chain(info, samples, **changes):
    return info | {"sampler": {"mcmc": {"max_samples": samples, "seed": 1}}} | changes


@pytest.mark.parametrize("name", sorted({path.stem for path in INPUTS.glob("*.yaml")} - SPECIAL))
def test_an_input_file_fits_its_data(read, name):
    model = get_model(read(name))
    point = model.prior.reference(random_state=np.random.default_rng(0))
    derived = model.loglike(point)[1]
    names = model.parameterization.derived_params()
    chi2 = {
        name: value for name, value in zip(names, derived, strict=True) if name.endswith(HALVES)
    }
    assert chi2
    for key, value in chi2.items():
        assert value < 30 if key.endswith("cartesian") else 40 < value < 260


def test_minimize_finds_the_peak_of_a_grid(read):
    info = read("hybrid_minimize")
    sampler = run(info, force=True)[1]
    best = sampler.products()["minimum"]
    steps = [(fnl, b1) for fnl in (-20, 0, 20) for b1 in (-0.03, 0, 0.03)]
    values = [sampler.model.loglike([best["fnl"] + a, best["b1"] + b])[0] for a, b in steps]
    assert steps[np.argmax(values)] == (0, 0)


def test_post_reweights_by_the_added_likelihood(read):
    before = run(short_chain(read("hybrid_fnl"), 60), force=True)[1].samples()
    after = run(read("hybrid_post"), force=True)[1].samples(combined=True)
    rows = [np.flatnonzero(np.isclose(before["b1"], b1, rtol=1e-7))[0] for b1 in after["b1"]]
    change = np.log(after["weight"].to_numpy() / before["weight"].to_numpy()[rows])
    assert np.ptp(change) > 0.1
    assert np.ptp(change + after["chi2__second"].to_numpy() / 2) < 1e-3
    cut = run(read("hybrid_post_cuts"), force=True)[1].samples(combined=True)
    assert (cut["chi2_cartesian"].to_numpy() < before["chi2_cartesian"].to_numpy()[rows]).all()


def test_a_chain_resumes_only_on_the_same_data(read, tmp_path):
    info = read("hybrid_fnl") | {"output": str(tmp_path / "chain")}
    (options,) = info["likelihood"].values()
    run(short_chain(info, 20))
    options["data_dir"] = str(shutil.copytree(DEMO, tmp_path / "moved"))
    assert len(run(short_chain(info, 40), resume=True)[1].samples()) == 40
    shutil.rmtree(tmp_path / "moved")
    shutil.copytree("results/second", tmp_path / "moved")
    with pytest.raises(LoggedError, match=r"not compatible|has changed"):
        run(short_chain(info, 60), resume=True)
    with pytest.raises(LoggedError, match="has changed"):
        run(str(tmp_path / "chain.updated.yaml"), resume=True)


@pytest.mark.skipif(not (BIN / "mpiexec").exists(), reason="the mpich extra is absent")
def test_two_chains_run_under_mpi(checkout, tmp_path):
    text = (INPUTS / "hybrid_fnl.yaml").read_text().replace("stop: 0.005", "stop: 0.05")
    (tmp_path / "run.yaml").write_text(text)
    line = [BIN / "mpiexec", "-n", "2", BIN / "cobaya-run", tmp_path / "run.yaml"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(
        [*line, "-o", tmp_path / "c"], cwd=checkout, env=environment, check=True, timeout=300
    )
    first, second = (np.loadtxt(tmp_path / f"c.{rank}.txt") for rank in (1, 2))
    assert not np.array_equal(first[:9], second[:9])
    assert abs(first[:, 3].mean() - second[:, 3].mean()) < first[:, 3].std()


def survey_alone(info):
    likelihood = {key: value for key, value in info["likelihood"].items() if "planck" not in key}
    return info | {"likelihood": likelihood}


def test_cmb_lensing_spectra_in_the_run_do_not_move_the_likelihood(read):
    info = survey_alone(read("hybrid_planck"))
    alone, beside = get_model(info), get_model(info)
    beside.add_requirements({"Cl": {"tt": 600, "pp": 600}})
    first, second = (model.loglike(PLANCK_POINT)[0] for model in (alone, beside))
    assert first == pytest.approx(second, abs=0.05)


@needs_shared
def test_beside_planck_neither_likelihood_moves(read):
    info = read("hybrid_planck") | {"packages_path": str(SHARED / "data/planck")}
    del info["likelihood"]["planck_2018_lowl.TT"]  # its data are not among the shared ones
    joint = get_model(info).loglikes(PLANCK_POINT | {"A_planck": 1.00044}, as_dict=True)[0]
    alone = get_model(survey_alone(info)).loglike(PLANCK_POINT)[0]
    assert joint["cobaya_hybrid.HybridLikelihood"] == pytest.approx(alone, abs=0.5)
    assert -2 * joint["planck_2018_highl_plik.TTTEEE_lite_native"] == pytest.approx(584.25, abs=0.1)


@needs_shared
def test_the_joint_run_beside_planck_names_what_its_likelihoods_take(read, tmp_path):
    samples = {"lrg": {"fiducial_bias": 2.1}, "qso": {"fiducial_bias": 2.3}}
    save(with_drawn_data(geometry(samples=samples, k_hyb=0.02).data), tmp_path / "data")
    info = read("joint_planck") | {"packages_path": str(SHARED / "data/planck")}
    info["likelihood"]["cobaya_hybrid.HybridLikelihood"]["data_dir"] = str(tmp_path / "data")
    model = get_model(info)
    assert model.prior.d() == 16 and np.isfinite(model.logpost(model.prior.reference()))
