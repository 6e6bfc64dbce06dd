"""A joint survey as users meet it: commands, the likelihoods' options, and published spectra."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy.table import Table, vstack
from cobaya import run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from surveys import FIDUCIAL, free, model_of, settings

from cobaya_hybrid import InputError, load, plot_data, prepare
from cobaya_hybrid.cli import main
from cobaya_hybrid.likelihoods.classes import SurveyLikelihood

POINT = {"fnl": 20.0, "red_b1": 2.5, "blue_b1": 1.2}
PAIRS = [("red", "red"), ("blue", "blue"), ("red", "blue")]


def command(*words):
    assert main([*map(str, words), "--quiet"]) == 0


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint") / "example"
    command("example", "--joint", folder)
    return folder


@pytest.fixture
def warnings(monkeypatch):
    texts = []
    monkeypatch.setattr(SurveyLikelihood, "mpi_warning", staticmethod(texts.append))
    return texts


def hybrid(example, **options):
    return "Hybrid", example / "joint_data", options


def test_the_python_interface(example):
    data, model = load(example / "joint_data"), model_of({"a": hybrid(example)})
    assert data.warnings == ()
    assert list(data.multipoles) == PAIRS
    red, blue = data.samples["red"], data.samples["blue"]
    np.testing.assert_array_equal(data.multipoles["blue", "blue"][2], blue.multipoles[2])
    np.testing.assert_array_equal(data.modes, np.concatenate([red.modes, blue.modes]))
    model.loglike(POINT)
    like = model.likelihood["a"]
    covariance, spectra = like.mode_covariance(**POINT), like.model_multipoles(**POINT)
    np.testing.assert_allclose(covariance, covariance.conj().T, atol=1e-9 * abs(covariance).max())
    assert np.mean(abs(data.modes) ** 2 / covariance.diagonal().real) == pytest.approx(1, abs=0.3)
    for pair in PAIRS:
        np.testing.assert_allclose(data.multipoles[pair][0][3:], spectra[pair][0][3:], rtol=0.25)
    with pytest.raises(InputError, match="did you mean 'red_b1'"):
        like.model_multipoles(b1=2)
    with pytest.raises(InputError, match="several samples"):
        data.to_nbodykit()


def test_a_chain_finds_the_truth_and_is_continued_and_plotted(example, capsys):
    info = yaml_load_file(str(example / "joint_fnl.yaml"))
    info["sampler"]["mcmc"] |= {"max_samples": 300}
    run(info)
    more = {"sampler": {"mcmc": {"max_samples": 600}}}
    samples = run(info["output"], override=more)[1].samples(skip_samples=0.3, to_getdist=True)
    for name, truth in (POINT | {"fnl": 0}).items():
        assert abs(samples.mean(name) - truth) < 3.5 * samples.std(name)
    assert samples.mean("red_b1_sigma8") > 1.8 * samples.mean("blue_b1_sigma8")
    command("plot", info["output"])
    assert "no fit is drawn" not in capsys.readouterr().out
    assert (example / "chains/joint_fnl_fit.png").is_file()


def test_inspect_shows_each_sample_and_all_together(example, capsys):
    command("inspect", example / "joint_data")
    text = capsys.readouterr().out
    assert all(part in text for part in ("blue: galaxies", "red x blue", "for 36 bins"))
    assert "All samples: Power" in (example / "joint_data.html").read_text()
    assert plot_data(example / "joint_data", "sky", sample="Blue").axes
    with pytest.raises(InputError, match="without a `sample`"):
        plot_data(example / "joint_data", "sky")


def test_a_chosen_sample_is_that_sample_prepared_alone(example, warnings):
    keys = yaml.safe_load((example / "joint_survey.yaml").read_text())
    own = keys.pop("samples")["blue"]
    box = load(example / "joint_data").members[0].geometry.cartesian.sampling.box
    prepare(keys | own | {"box_size": box}, example / "blue", galaxies=example / "blue.fits")
    chosen = hybrid(example, samples="BLUE")
    alone = "Hybrid", example / "blue", {"prefix": "b_"}
    model = model_of({"a": chosen, "b": alone}, blue_b1="lambda b_b1: b_b1")
    assert set(model.parameterization.sampled_params()) == {"fnl", "b_b1"}
    drops = np.subtract(*(model.loglikes({"fnl": fnl, "b_b1": 1.3})[0] for fnl in (0, 200)))
    assert drops[0] == pytest.approx(drops[1], rel=0.02)
    assert len(warnings) == 1 and "overlap in volume" in warnings[0] and "`samples`" in warnings[0]


def test_pairs_choose_spectra_and_parameters_can_be_tied(example):
    cross = ("Cartesian", example / "joint_data", {"pairs": [["blue", "red"]], "prefix": "n_"})
    model = model_of({"a": cross}, n_red_b1=free(1, 4), n_blue_b1="lambda n_red_b1: n_red_b1 / 2")
    chi2 = model.loglikes({"fnl": 0, "n_red_b1": 2.45}, as_dict=True)[1]["n_chi2_cartesian"]
    assert model.likelihood["a"]._fit.multipoles.size == 12
    assert 2 < chi2 < 35


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": ["green"]}, "no sample 'green'; the samples are red, blue"),
        ({"pairs": [["red", "blue", "red"]]}, "expected a pair of names"),
        ({"pairs": [["red", "blue"]], "samples": ["red"]}, "needs a sample that `samples` leaves"),
        ({"k_trunc": 0.03}, "for one sample"),
    ],
)
def test_bad_choices_are_named(example, options, message):
    with pytest.raises(LoggedError, match=message):
        model_of({"a": hybrid(example, **options)})


@pytest.mark.long
def test_two_ranks_prepare_the_same(example):
    tools, folder = Path(sys.executable).parent, example / "ranks"
    words = "prepare", example / "joint_survey.yaml", "-qo", folder
    subprocess.run([tools / "mpiexec", "-n", "2", tools / "cobaya-hybrid", *words], check=True)
    model = model_of({"a": hybrid(example), "b": ("Hybrid", folder, {"prefix": "b_"})})
    point = POINT | {f"b_{name}": POINT[name] for name in ("red_b1", "blue_b1")}
    assert np.ptp(model.loglikes(point)[0]) < 0.01


def test_shared_objects_are_counted_when_a_geometry_is_reused(example):
    red, blue = (Table.read(example / f"{name}.fits") for name in ("red", "blue"))
    copied = red[(red["DEC"] < 69) & (red["Z"] > 0.11)][::40]
    galaxies, earlier = {"blue": vstack([blue, copied])}, example / "joint_data"
    data = prepare(example / "joint_survey.yaml", galaxies=galaxies, geometry=earlier)
    assert len(data.warnings) == 1
    assert data.warnings[0].startswith(f"{len(copied):,} galaxies are in both red and blue")
    modes = load(earlier).samples["red"].modes
    np.testing.assert_allclose(data.samples["red"].modes, modes, atol=1e-5 * abs(modes).max())


@pytest.mark.long
def test_validate_takes_a_covariance_from_joint_mocks(tmp_path):
    samples = {"a": {"fiducial_bias": 3}, "b": {"r_range": [200, 500]}}
    keys = {"k_hyb": 0.02, "k_max": 0.04, "covariance": {"simulate": "gaussian", "mocks": 60}}
    path, output = tmp_path / "survey.yaml", tmp_path / "result.json"
    path.write_text(yaml.safe_dump(settings(samples=samples, **keys)))
    command("validate", path, "--mocks", 30, "--likelihoods", "hybrid", "-o", output)
    rows = json.loads(output.read_text())["summaries"]
    assert [row["parameter"] for row in rows] == ["fnl", "a_b1", "b_b1"]
    assert all(abs(row["peak_bias"]) < 0.7 and 0.5 < row["scatter"] < 1.5 for row in rows), rows


@pytest.mark.long
def test_a_forecast_gives_each_sample_beside_all(example, capsys):
    keys = yaml.safe_load((example / "joint_survey.yaml").read_text())
    path, output = example / "small.yaml", example / "forecast.json"
    path.write_text(yaml.safe_dump(keys | {"k_max": 0.04, "k_hyb": 0.015, "mask": "full"}))
    command("forecast", path, "-o", output, "--threads", 1)
    result = json.loads(output.read_text())
    alone = [result["alone"][name]["hybrid"]["fnl"] for name in ("red", "blue")]
    assert result["errors"]["hybrid"]["fnl"] < 0.9 * min(alone)
    assert "red alone" in capsys.readouterr().out


def test_published_spectra_in_any_order_give_the_likelihood_of_measured_ones(example):
    """The directory's own spectra, windows and covariance pose as published ones."""
    data, order, sections = load(example / "joint_data"), [("red", "blue"), ("blue",), ("red",)], {}

    def saved(name, table):
        np.savetxt(path := example / f"{name}.txt", table)
        return path

    for key, part in data.parts.items():
        name, columns = "_".join(key), {"k_min": 0, "k_max": 1, "P0": 2, "P2": 3}
        table = saved(name, np.column_stack([part.bins.edges, *data.reading[key].multipoles]))
        matrix = saved(f"{name}_window", part.window.matrix[:2].reshape(12, -1))
        sections[key] = {
            "multipoles": {"file": table, "columns": columns, "shot_noise": "subtracted"},
            "window": {"matrix": matrix, "k": saved("k", part.window.k)},
        }
    covariance = {"file": saved("covariance", data.covariance_of(order)), "order": order}
    survey = {"fiducial": FIDUCIAL, "snapshot_z": 1.0, "effective_z": 1.0, "covariance": covariance}
    survey["samples"] = {name: sections[name,] for name in ("red", "blue")}
    survey["cross"] = [sections["red", "blue"] | {"samples": ["blue", "red"], "effective_z": 1.0}]
    prepare(survey, example / "published")
    cuts = {"k_min": 0.03, "covariance_scaling": False}
    folders = {"a": ("joint_data", ""), "b": ("published", "b_")}
    model = model_of(
        {n: ("Cartesian", example / f, cuts | {"prefix": p}) for n, (f, p) in folders.items()}
    )
    point = POINT | {f"b_{name}": POINT[name] for name in ("red_b1", "blue_b1")}
    assert np.ptp(model.loglikes(point)[0]) < 0.3
    with pytest.raises(InputError, match="order: list each once: red, blue, red x blue"):
        prepare(survey | {"covariance": covariance | {"order": order[:2]}})
    with pytest.raises(InputError, match=r"36 rows, but the multipoles have 24 \(2 x 6 \+ 2 x 6"):
        prepare(survey | {"cross": None, "covariance": {"file": covariance["file"]}})
