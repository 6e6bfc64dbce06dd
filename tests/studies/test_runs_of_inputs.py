"""`--run`: the studies fit as Cobaya does with the same input."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from cobaya import get_model, run
from scipy.optimize import approx_fprime
from surveys import FIDUCIAL, free, settings

from cobaya_hybrid import InputError, load
from cobaya_hybrid.base.notices import collected
from cobaya_hybrid.cli import main
from cobaya_hybrid.inference.fisher import run_covariance
from cobaya_hybrid.posterior.cloud import weighted_quantiles
from cobaya_hybrid.posterior.marginals import LEVELS
from cobaya_hybrid.studies.changes import changes, narrowed
from cobaya_hybrid.studies.stated_run import StatedRun
from cobaya_hybrid.studies.truth import check_truth
from cobaya_hybrid.studies.validate import true_point
from cobaya_hybrid.survey.blinding import sealed

COLUMNS = {"ra": "RA", "dec": "DEC", "redshift": "Z"}
NORMAL = {"dist": "norm", "loc": 0.7, "scale": 0.2}
TIED = {"bias": free(1, 4) | {"drop": True, "ref": 2.5, "proposal": 0.05}}
TIED |= {"n_a_b1": "lambda bias: bias", "n_b_b1": "lambda bias: 0.8 * bias"}


def command(line):
    assert main([*line.split(), "--quiet"]) == 0


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A survey of two samples that share volume, three of its mocks, and the first one's data."""
    home = tmp_path_factory.mktemp("runs")
    samples = {
        name: {"galaxies": {"file": f"m0_{name}.fits", "columns": COLUMNS}, "fiducial_bias": bias}
        for name, bias in (("a", 2.5), ("b", 2.0))
    }
    values = settings(samples=samples, mask="full", r_range=[0, 700], k_hyb=0.02, nbar=3e-5)
    (home / "survey.yaml").write_text(yaml.safe_dump(values))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        for seed in range(3):
            command(f"mock survey.yaml --fnl 40 --seed {seed} -o m{seed}.fits")
        command("prepare survey.yaml -o data --threads 1")
    return home


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


def written(params=(), prior=None, kind="Hybrid", **options):
    block = {"class": f"cobaya_hybrid.{kind}Likelihood", "data_dir": "data", "prefix": "n_"}
    info = {"theory": {"camb": None}, "likelihood": {"ours": block | options}}
    info |= {"params": FIDUCIAL | TIED | dict(params)} | ({"prior": prior} if prior else {})
    Path("input.yaml").write_text(yaml.safe_dump(info, sort_keys=False))
    return info


def stated(location="input.yaml", instance=None):
    recipe, notes = StatedRun.read(Path(location), instance).recipe(data := load("data"))
    return recipe.run(data), " ".join(notes), recipe


def gridded(model, fnl, bias):
    """The quantiles of f_NL from Cobaya's own posterior on a grid."""
    table = np.array([[model.logpost({"fnl": x, "bias": y}) for y in bias] for x in fnl])
    weights = np.exp(table - table.max()).sum(axis=1, keepdims=True)
    assert weights[[0, -1]].max() < 0.01 * weights.max()
    return weighted_quantiles(fnl, weights / weights.sum(), np.array(LEVELS))[:, 0]


def test_a_run_has_cobayas_posterior_with_its_options_ties_priors_and_fixed_cosmology():
    params = {"n_a_p_png": {"prior": NORMAL}, "n_b_p_png": "lambda n_a_p_png: n_a_p_png"}
    params |= {"omch2": 0.12, "n_b_bs_s8": 0.3, "n_a_alpha0": 4, "n_a_sigma_v": 0}
    prior = {"soft": "lambda fnl, bias: -((fnl / 90 - bias) ** 2) / 2"}
    model = get_model(written(params, prior, model="one_loop", k_max=0.05, l_min=1))
    ours, notes, _ = stated()
    assert set(ours.priors) == set(model.parameterization.sampled_params())
    assert "fixed cosmology" in notes and next(iter(ours.priors)) == "fnl"
    centre = np.array([*ours.nearest({"fnl": 30, "n_a_b1": 2.5}).values()])
    widths = np.array([min(each.std(), 100) / 10 for each in ours.priors.values()])
    points = centre + widths * np.random.default_rng(0).standard_normal((4, centre.size))
    found = ours.loglike([load("data").reading])(points)[:, 0]
    found += sum(each.logpdf(x) for each, x in zip(ours.priors.values(), points.T, strict=True))
    expected = [model.logpost(dict(zip(ours.priors, x, strict=True))) for x in points]
    assert np.ptp(expected) > 1
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_the_fisher_matrix_is_the_curvature_of_cobayas_expected_posterior():
    params = {f"n_{sample}_{name}": 0 for sample in "ab" for name in ("b2_s8", "bs_s8")}
    params |= {"n_b_shot_offset": 0, "n_a_p_png": {"prior": NORMAL}}
    truth = {"fnl": 50, "a_b1": 2.5, "b_b1": 2.0, "a_p_png": 0.7}
    prior = {"soft": "lambda fnl: -(((fnl - 50) / 100) ** 2) / 2"}
    model = get_model(written(params, prior, model="one_loop", asimov=truth))
    ours = stated()[0]
    point = ours.nearest({f"n_{name}": x for name, x in truth.items()} | {"fnl": 50})
    axes = np.linalg.cholesky(run_covariance(ours, point))

    def cost(u):
        return -model.logpost(dict(zip(point, [*point.values()] + axes @ u, strict=True)))

    curvature = approx_fprime(np.full(4, -0.01), lambda u: approx_fprime(u, cost, 0.01), 0.01)
    # Cobaya's also has the slope of the marginalised parameters' volume.
    np.testing.assert_allclose(curvature, np.eye(4), atol=0.05)


def test_each_study_gives_the_posterior_of_the_input(capsys):
    options = {"params": {"n_a_p_png": 0.5, "n_b_p_png": 0.5}, "k_max": 0.05}
    grid = np.linspace(-130, 360, 50), np.linspace(2.2, 2.85, 17)
    expected = gridded(get_model(written(**options)), *grid)
    error, mocks = np.ptp(expected) / 2, " ".join(f"m{n}_{x}.fits" for n in range(3) for x in "ab")
    command(f"validate survey.yaml --run input.yaml --fnl 40 --catalogues {mocks} -o v.json -f")
    result = json.loads(Path("v.json").read_text())
    assert [each["mock"] for each in result["fits"]] == ["m0_a.fits", "m1_a.fits", "m2_a.fits"]
    first = result["fits"][0]
    np.testing.assert_allclose(first["quantiles"]["fnl"], expected, atol=0.1 * error)
    side = expected[1] - expected[0] if expected[1] > 40 else expected[2] - expected[1]
    assert first["pulls"]["fnl"] == pytest.approx((expected[1] - 40) / side, abs=0.15)
    assert [row["parameter"] for row in result["summaries"]] == ["fnl", "bias"]
    assert result["truth"]["n_a_p_png"] == 0.5 and Path("v_pulls.png").stat().st_size > 1e4
    assert "m2_a.fits" in capsys.readouterr().out

    command("stability data --run input.yaml --threads 1")
    text = capsys.readouterr().out
    found = map(float, re.search(r"whole +(\S+) \+- (\S+)", text).groups())
    np.testing.assert_allclose([*found], [expected[1], error], atol=0.1 * error)
    assert "tying n_a_b1, n_b_b1" in text and "samples: [a]" in text

    asimov = {"fnl": 60, "a_b1": 2.5, "b_b1": 2.0, "a_p_png": 0.5, "b_p_png": 0.5}
    expected = gridded(get_model(written(**options, asimov=asimov)), *grid)
    command("forecast survey.yaml --run input.yaml -o f.json -f")
    result = json.loads(Path("f.json").read_text())
    found = [result[key]["hybrid"]["fnl"] for key in ("medians", "widths")]
    np.testing.assert_allclose(found, [expected[1], np.ptp(expected) / 2], atol=0.1 * error)


def test_a_chain_serves_as_its_input_and_a_sampled_cosmology_is_held():
    sampled = {"logA": free(2, 4) | {"drop": True}, "As": "lambda logA: 1e-10 * np.exp(logA)"}
    info = written(sampled | {"n_b_b1": "lambda bias, logA: bias * logA / 4"}, kind="Cartesian")
    info["likelihood"]["one"] = None
    run(info | {"sampler": {"evaluate": None}, "output": "chains/c"}, force=True)
    ours, notes, _ = stated("chains/c")
    assert list(ours.priors) == ["fnl", "bias"] and ours.fit.modes is None
    assert "samples logA; the cosmology is held at the fiducial one" in notes
    assert "Left out: one" in notes
    tied = ours.inputs({"fnl": 0, "bias": 2})["n_b_b1"]
    assert tied == pytest.approx(np.log(1e10 * FIDUCIAL["As"]) / 2)


def test_a_truth_that_breaks_a_tie_is_warned_of():
    written()
    with collected() as warnings:
        assert true_point(stated()[0], {"n_a_b1": 2, "n_b_b1": 1.6}) == pytest.approx({"bias": 2})
        for a, b in ((2, 1.6), (2, 2), (5, 4)):
            check_truth(stated()[0], {"n_a_b1": a, "n_b_b1": b})
    assert len(warnings) == 2 and "break the run's ties" in warnings[0]
    assert "bias is outside the run's prior" in warnings[1]


def test_no_change_of_stability_adds_data_to_a_run():
    written(k_max={0: 0.05}, k_min=0.012, l_min=2, pairs=[["a", "a"], ["a", "b"]])
    ours, _, recipe = stated()
    found = [change for change in changes(ours.fit) if change[0] != "without"]
    assert ("l_min", 2) not in found and ("samples", ["a"]) in found
    with pytest.raises(InputError, match="no spectrum of b alone"):
        narrowed(recipe, *found.pop(found.index(("samples", ["b"]))))
    for change in found:
        fit = narrowed(recipe, *change).run(ours.fit.data).fit
        assert fit.modes.count <= ours.fit.modes.count
        assert set(fit.multipoles.spectra) <= set(ours.fit.multipoles.spectra)
        for each in fit.multipoles.spectra.values():
            assert (
                0.012
                <= each.part.bins.k[each.bins].min()
                <= each.part.bins.k[each.bins].max()
                <= 0.05
            )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"params": {"n_c_b1": free(1, 3)}}, "nothing takes n_c_b1"),
        ({"params": {"n_b_b1": "lambda other: other"}}, "other is needed"),
        ({"params": {"nrun": free(0, 1), "n_b_b1": "lambda nrun: nrun"}}, "need nrun"),
        ({"params": {"fnl": 0, "bias": 2}}, "samples no parameter"),
        ({"params": {"n_b_b1": "lambda bias: bias.nope"}}, "fails: AttributeError"),
        ({"kmax": 0.1}, "did you mean 'k_max'"),
        ({"kind": "Other"}, "no likelihood of cobaya_hybrid"),
    ],
)
def test_an_input_that_cannot_be_followed_is_refused(given, message):
    written(**given)
    with pytest.raises(InputError, match=f"^--run input.yaml: .*{message}"):
        stated()


@pytest.mark.parametrize(
    "given",
    [
        {"prior": {"cmb": "lambda fnl: -((fnl / 5) ** 2) / 2"}},
        {"params": {"fnl": {"prior": NORMAL}}},
        {"params": {"fnl": 0}},
        {"params": {"x": "lambda fnl: fnl / 1e3", "n_a_p_png": "lambda x: x"}},
    ],
)
def test_nothing_may_tie_a_blinded_fnl_to_a_known_value(given):
    blinded = load("data").with_seal(sealed("a phrase"))
    written({"fnl": free(-2500, 2500)})
    recipe = StatedRun.read(Path("input.yaml"), None).recipe(blinded)[0]
    assert recipe.run(blinded).priors["fnl"].support() == (-1000, 1000)
    written(**given)
    with pytest.raises(InputError, match="the data are blinded"):
        StatedRun.read(Path("input.yaml"), None).recipe(blinded)


def test_a_free_response_is_bounded_by_its_prior():
    written({"n_b_b_phi": "lambda n_a_b_phi: n_a_b_phi"}, png="free")
    errors = np.sqrt(run_covariance(stated()[0], {"fnl": 0, "bias": 2, "n_a_b_phi": 4}).diagonal())
    assert errors[list(stated()[0].priors).index("n_a_b_phi")] == pytest.approx(30 / 12**0.5)


def test_one_of_several_likelihoods_is_chosen_by_its_name():
    info = written({"s_a_b1": "lambda n_a_b1: n_a_b1"})
    info["likelihood"]["other"] = info["likelihood"]["ours"] | {"prefix": "s_", "samples": "a"}
    Path("input.yaml").write_text(yaml.safe_dump(info))
    with pytest.raises(InputError, match="give --instance one of"):
        stated()
    ours = stated(instance="other")[0]
    assert (list(ours.priors), list(ours.fit.fields)) == (["fnl", "bias"], ["a"])


def test_a_mocks_own_randoms_reach_its_fit(capsys):
    """Randoms that are a mock's own galaxies leave it no power, which no bias can fit."""
    one = yaml.safe_load(Path("survey.yaml").read_text())
    Path("one.yaml").write_text(yaml.safe_dump(one | one.pop("samples")["a"] | {"samples": None}))
    for seed in range(3):
        command(f"mock one.yaml --randoms 5 --seed {seed} -o r{seed}.fits -f")
    Path("r1.fits").write_bytes(Path("m1_a.fits").read_bytes())
    line = "validate one.yaml --likelihoods cartesian --catalogues m0_a.fits m1_a.fits m2_a.fits"
    command(f"{line} --randoms r2.fits r0.fits r1.fits -o own.json -f")
    biases = [
        each["quantiles"]["b1"][1] for each in json.loads(Path("own.json").read_text())["fits"]
    ]
    np.testing.assert_allclose(biases[::2], 2.5, atol=0.3)
    assert abs(biases[1] - 2.5) > 1.5
    assert main([*line.split(), "--randoms", "r0.fits"]) == 1
    assert "give one for each of the 3" in capsys.readouterr().err
