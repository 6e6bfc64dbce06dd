"""The keys `interlopers` and `p_png`, from a survey file to a run."""

import json

import numpy as np
import pytest
import yaml
from cobaya.log import LoggedError
from mixtures import CONE, KINDS, P_PNG, PARENT, SHARE, mixed, table
from surveys import free, geometry, model_of, settings

from cobaya_hybrid import InputError, load
from cobaya_hybrid.base.notices import collected
from cobaya_hybrid.cli import main
from cobaya_hybrid.setup.population import survey_population
from cobaya_hybrid.setup.sample import survey_volume
from cobaya_hybrid.storage.store import save
from cobaya_hybrid.survey.samples import read_samples

LINE = {"fraction": 0.1, "wavelength_ratio": 0.9}


def population(**changes):
    keys = read_samples(settings(**CONE | changes)).first
    volume = survey_volume(keys)
    return survey_population(keys, volume.distances, volume.limits)


@pytest.mark.parametrize(
    ("kinds", "others", "cause"),
    [
        ({"a": {"fraction": 0.6}, "b": {"fraction": 0.4}}, {}, "add up to 1 at"),
        ({"a": {"fraction": 0.85}, "b": {"fraction": table(SHARE)}}, {}, "add up to 1.0"),
        ({"a": {"fraction": -0.1}}, {}, "interlopers.a.fraction: expected a number from 0 to 1"),
        ({"a": {"wavelength_ratio": 1}}, {}, "fraction: this key is required"),
        ({"a": LINE | {"wavelength_ratio": 1.5}}, {}, "a: wavelength_ratio: .* not above 0"),
        ({"a": LINE | {"wavelength_ratio": 0.05}}, {}, "true redshifts up to 3"),
        ({"a": LINE | {"redshifts": table(PARENT, "count")}}, {}, "only one of wavelength_ratio"),
        ({"a": {"fraction": 0.1, "redshifts": table(PARENT - 0.2, "count")}}, {}, "negative"),
        ({"a": {"fraction": 0.1, "redshifts": table(PARENT * 30, "count")}}, {}, "redshift of 24"),
        ({"a": {"fraction": 0.1, "redshifts": table(PARENT * [[1], [0]], "count")}}, {}, "objects"),
        ({"a": {"fraction": 0.1, "bias": 2}}, {}, "does not cluster"),
        ({"a": LINE | {"bias": table(SHARE * [[0.5], [1]] + [[0], [1]])}}, {}, "table covers"),
        ({"a": LINE | {"magnification_bias": 1}}, {}, "no effect without"),
        ({"a": LINE}, {"snapshot_z": 0.5}, "need a light cone"),
        ({"f": LINE}, {}, "clashes with f_scale"),
        ({"b1": LINE}, {}, "clashes with b1"),
        ({"a": LINE, "A": LINE}, {}, "clashes"),
        ({"o iii": LINE}, {}, "cannot prefix a parameter"),
        (
            None,
            {"samples": {"x": {"interlopers": {"y_f": LINE}}, "x_y": {}}},
            "x_y_f_scale clashes",
        ),
        ([LINE], {}, "expected names"),
    ],
)
def test_bad_interlopers_are_refused_by_their_cause(kinds, others, cause):
    with pytest.raises(InputError, match=cause):
        population(interlopers=kinds, **others)


def test_a_line_may_begin_where_its_true_redshift_is_above_0_and_short_tables_are_named():
    kind = {"FRACTION": table(SHARE, "fraction"), "Wavelength_Ratio": "1.38"}
    with collected() as warnings:
        slope = table(np.array([[0.3, 0.6], [1, 1]]))
        found = population(interlopers={"low": kind}, magnification_bias=slope)
    assert found.interlopers[0].seen[0] == pytest.approx(0.4)
    assert "interlopers.low" in warnings[0] and "magnification_bias" in warnings[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    save(mixed(mask="full").data, path := tmp_path_factory.mktemp("mixed") / "data")
    return path


def test_a_run_takes_its_defaults_from_the_survey_and_may_sample_them(folder, caplog):
    block, point = {"a": ("Hybrid", folder, {"asimov": {"b1": 2, "fnl": 20}})}, {"b1": 2, "fnl": 20}
    model = model_of(block)
    defaults = {"p_png": np.interp(0.45, *P_PNG), "far_bias": 3, "noise_bias": 1.3}
    defaults |= {f"{name}_scale": 1 for name in KINDS}
    constants = model.parameterization.constant_params()
    assert {name: constants[name] for name in defaults} == pytest.approx(defaults)
    assert "near_bias" not in constants and "is fixed at" not in caplog.text
    peak, sampled = (
        model.loglike(point)[0],
        model_of(block, far_scale=free(0, 9), far_bias=free(0, 9)),
    )
    found = [sampled.loglike(point | {"far_scale": x, "far_bias": 3})[0] for x in (1, 1.5, 4)]
    assert found[0] == pytest.approx(peak, abs=1e-3) and found[1] < peak - 1 and found[2] == -np.inf
    assert (
        model_of(block, p_png=1).loglike(point)[0] < peak and "p_png is fixed at 1," in caplog.text
    )
    for scale, truth in ((4, {}), (-1, {}), (1, {"far_scale": 4})):
        with pytest.raises(LoggedError, match="negative, nor add up to 1 or more"):
            model_of({"a": ("Cartesian", folder, {"asimov": truth or True})}, far_scale=scale)


def test_a_scatter_widens_unrelated_redshifts_by_its_own_table():
    counts, error = np.array([[1.0, 1.1, 1.2], [0, 1, 0]]), table(np.array([[1, 1.2], [0.05] * 2]))
    kind = {"fraction": 0.1, "redshifts": table(counts, "count"), "redshift_error": error}
    z, shares = population(interlopers={"far": kind}).interlopers[0].counts
    assert np.cov(z, aweights=shares, ddof=0) == pytest.approx(0.1**2 / 6 + 0.105**2, rel=0.01)


def test_fiducial_p_png_leaves_the_runs_default_and_warns(tmp_path, caplog):
    keys = {"mask": "full", "k_hyb": None, "k_max": 0.03, "radial_weight": "fnl"}
    keys |= {"snapshot_z": None, "bias_evolution": "inverse_growth"}
    for key, default in (("p_png", 1.6), ("fiducial_p_png", 1.0)):
        save(geometry(**keys, **{key: 1.6}).data, tmp_path / key)
        model = model_of({"a": ("Cartesian", tmp_path / key, {"asimov": True})})
        assert model.parameterization.constant_params()["p_png"] == default
        assert ("is fixed at 1," in caplog.text) == (default == 1)
    weights = [load(each).geometry.sky.radial.extra_weight for each in tmp_path.iterdir()]
    assert np.ptp(weights[0]) > 0.05 and np.allclose(*weights)


def test_a_forecast_says_what_ignoring_each_kind_does(tmp_path, capsys):
    """Stars lower b1 but not b1 - p in proportion, so the fitted f_NL is too high."""
    keys = {"mask": "full", "k_hyb": None, "k_max": 0.05, "p_png": 1.2, "ells": [0]}
    kinds = {"stars": {"fraction": 0.1}, "none": {"fraction": 0}}
    path, output = tmp_path / "survey.yaml", tmp_path / "result.json"
    path.write_text(yaml.safe_dump(settings(**keys, interlopers=kinds)))
    flags = ["--fnl", "50", "--set", "stars_scale=2", "-o", str(output), "--threads", "1"]
    assert main(["forecast", str(path), *flags]) == 0
    shifts = json.loads(output.read_text())["interloper_shifts"]["cartesian"]
    expected = 50 * 0.8 * (2 - 1.2) / (0.8 * 2 - 1.2) - 50
    assert shifts == pytest.approx({"stars": expected, "none": 0, "all kinds": expected}, abs=1)
    assert "ignores these interlopers" in capsys.readouterr().out


@pytest.mark.long
def test_joint_samples_with_a_removed_foreground_go_from_a_mock_to_every_report(
    tmp_path, monkeypatch
):
    """Only one sample has interlopers, and their true redshifts reach the observer."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("parent.txt", [[0, 0], [0.2, 1], [0.7, 0]])
    parent = {"file": "parent.txt", "columns": {"redshift": 0, "count": 1}}
    kinds = {name: KINDS[name] for name in ("far", "stars")}
    kinds["noise"] = {"fraction": 0.1, "redshifts": parent, "magnification_bias": 0.2}
    columns = {"ra": "RA", "dec": "DEC", "redshift": "Z"}
    samples = {name: {"galaxies": {"file": f"{name}.fits", "columns": columns}} for name in "ab"}
    samples["a"] |= {"interlopers": kinds, "angular_constraint": "all", "p_png": 1.3}
    keys = CONE | {"nbar": 1e-4, "magnification_bias": 0.8, "k_max": 0.024, "samples": samples}
    keys["k_hyb"] = 0.016
    (tmp_path / "survey.yaml").write_text(yaml.safe_dump(settings(**keys)))
    for line in (
        "mock survey.yaml --fnl 20",
        "prepare survey.yaml -o data",
        "prepare survey.yaml -o again --geometry data",
        "inspect data",
        "stability data",
    ):
        assert main([*line.split(), "--threads", "1"] if "prep" in line else line.split()) == 0
    assert not load("data").warnings and "PASSES" in (tmp_path / "data_stability.txt").read_text()
    model = model_of({"x": ("Hybrid", "data", {"prefix": "n_"})}, n_a_far_scale=free(0, 5))
    point = {"fnl": 20, "n_a_b1": 2, "n_b_b1": 2}
    wrong = model.loglike(point | {"n_a_far_scale": 3})[0]
    right, derived = model.loglikes(point | {"n_a_far_scale": 1}, as_dict=True)
    fit = model.likelihood["x"]._fit
    for half, size in (("spherical", fit.modes.count), ("cartesian", fit.multipoles.size)):
        assert abs(derived[f"n_chi2_{half}"] - size) < 4 * np.sqrt(2 * size)
    assert right["x"] > wrong + 3
    np.savetxt("parent.txt", [[0, 0], [0.3, 1], [0.7, 0]])
    assert main(["prepare", "survey.yaml", "-o", "third", "--geometry", "data"]) == 1
