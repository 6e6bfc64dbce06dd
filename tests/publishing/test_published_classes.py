"""A published class against the run that it came from, and in its users' own runs."""

import shutil
from contextlib import chdir

import numpy as np
import pytest
import yaml
from cobaya import get_model, run
from cobaya.input import get_default_info, update_info
from cobaya.log import LoggedError
from surveys import DEMO, FIDUCIAL, free, geometry, periodic_box

from cobaya_hybrid import load, prepare
from cobaya_hybrid.cli import main
from cobaya_hybrid.likelihoods.inputs import our_instances, read_input
from cobaya_hybrid.report.chains.chain import read_chain
from cobaya_hybrid.report.chains.saved_fit import saved_fits
from cobaya_hybrid.report.chains.unblinding import unblind
from cobaya_hybrid.storage.store import save
from cobaya_hybrid.survey.blinding import Seal

CARTESIAN = "cobaya_hybrid.CartesianLikelihood"
OPTIONS = {"k_max": 0.07, "l_min": 2, "exact": True}
TIED = {
    "excess": {"prior": {"min": 0, "max": 6}, "ref": {"min": 2.4, "max": 2.6}, "proposal": 0.1},
    "b1": "lambda excess, p_png: p_png + excess",
    "p_png": 1.2,
    "fnl": free(-300, 400) | {"ref": {"min": 0, "max": 50}, "proposal": 50},
    "twice": {"derived": "lambda b1_sigma8: 2 * b1_sigma8"},
}
PRIOR = {"bias": "lambda b1: stats.norm.logpdf(b1, 3.5, 0.5)"}
POINT = {"excess": 2.2, "fnl": 30.0}


def model(team, likelihood, prior=None, **params):
    info = {"theory": {"camb": None}, "likelihood": likelihood, "params": FIDUCIAL | params}
    return get_model(info | ({"prior": prior} if prior else {}), packages_path=team.packages)


def assert_same(ours, theirs, point, other_point=None):
    """Two models have one posterior at a point, and the same derived values."""
    first, second = ours.logposterior(point), theirs.logposterior(other_point or point)
    assert np.isfinite(first.logpost)
    assert sorted(first.logpriors) == pytest.approx(sorted(second.logpriors), abs=1e-10)
    assert list(first.loglikes) == pytest.approx(list(second.loglikes), abs=1e-8)
    assert sorted(first.derived) == pytest.approx(sorted(second.derived), rel=1e-8)


def plain(**options):
    return {"cobaya_hybrid.HybridLikelihood": {"data_dir": str(DEMO), **OPTIONS, **options}}


@pytest.fixture(scope="module")
def tied(team):
    """Published from a run beside Planck with a sampled cosmology, whose data then vanish."""
    shutil.copytree(DEMO, team.folder / "private")
    cosmology = {"logA": free(2, 4) | {"drop": True}, "As": "lambda logA: 1e-10 * np.exp(logA)"}
    others = {"H0": free(60, 80), "A_planck": free(0.9, 1.1), "sigma8": None}
    others["mixed"] = {"derived": "lambda b1, H0: b1 * H0"}
    likelihood = plain(data_dir="private") | {"planck_2018_highl_plik.TTTEEE_lite_native": None}
    prior = PRIOR | {"hubble": "lambda H0: -H0", "calibration": "lambda A_planck: -A_planck"}
    params = FIDUCIAL | cosmology | others | TIED
    module = team.release(team.input("tied", likelihood, params=params, prior=prior), "tied")
    shutil.rmtree(team.folder / "private")
    return module


def test_options_ties_and_priors_carry_over(team, tied):
    assert_same(model(team, {"tied": None}), model(team, plain(), PRIOR, **TIED), POINT)


def test_the_cosmology_planck_and_our_paths_do_not(team, tied):
    defaults = get_default_info("tied", "likelihood")
    assert not {*FIDUCIAL, "logA", "A_planck", "sigma8", "mixed"} & set(defaults["params"])
    assert defaults["prior"] == PRIOR
    for path in filter(lambda path: path.is_file(), (team.folder / "tied_package").rglob("*")):
        assert path.suffix == ".pyc" or str(team.folder).encode() not in path.read_bytes()


def test_users_override_options_parameters_and_priors(team, tied):
    changes = {"fnl": free(0, 100), "p_png": 0.5}
    ours = model(team, {"tied": {"k_max": 0.06, "prior": None}}, **changes)
    assert_same(ours, model(team, plain(k_max=0.06), **TIED | changes), POINT)


def test_the_defaults_follow_a_changed_model(team, tied):
    params = update_info({"likelihood": {"tied": {"model": "one_loop", "png": "free"}}})["params"]
    assert all("prior" in params[name] for name in ("shot_offset", "b2_s8", "b_phi"))
    assert params["fnl"]["prior"] == {"min": -300, "max": 400}


def test_a_new_prefix_renames_the_ties_and_priors(team, tied):
    ours = model(team, {"tied": {"prefix": "x_"}})
    assert list(ours.prior.external) == ["x_bias"]
    assert_same(ours, model(team, {"tied": None}), {"x_excess": 2.2, "fnl": 30.0}, POINT)


def test_the_input_settles_an_fnl_on_which_two_likelihoods_differ(tied):
    info = {"likelihood": {"tied": None, CARTESIAN: {"data_dir": str(DEMO), "prefix": "x_"}}}
    with pytest.raises(LoggedError, match="'fnl' multiply defined"):
        update_info(info)
    params = update_info(info | {"params": {"fnl": free(-9, 9)}})["params"]
    assert (params["fnl"]["prior"], params["p_png"]["value"]) == ({"min": -9, "max": 9}, 1.2)


def test_other_data_are_fitted_with_a_warning(team, tied, caplog):
    k = np.arange(0.015, 0.1, 0.01)
    prepare(periodic_box(k), team.folder / "box")
    team.release(team.input("bins"), "bins")
    ours = model(team, {"bins": {"data_dir": str(team.folder / "box")}})
    assert "does not hold the published data" in caplog.text
    theirs = model(team, {CARTESIAN: {"data_dir": str(team.folder / "box")}})
    assert_same(ours, theirs, {"fnl": 1.0, "b1": 2.0})


@pytest.mark.parametrize("block", [None, {"prior": {}}])
def test_a_chain_resumes_and_its_fit_is_rebuilt(team, tied, tmp_path, block):
    info = {"theory": {"camb": None}, "likelihood": {"tied": block}, "params": FIDUCIAL}
    info |= {"output": str(tmp_path / "run"), "packages_path": team.packages}

    def rows(source, count, **options):
        run(source, override={"sampler": {"mcmc": {"max_samples": count, "seed": 1}}}, **options)
        return len(np.loadtxt(tmp_path / "run.1.txt"))

    assert rows(info, 20) < rows(info, 40, resume=True) < rows(info["output"], 60)
    (saved,) = saved_fits(chain := read_chain(info["output"], 0))
    assert (saved.kind, saved.fit.options.l_min, saved.fit.options.exact) == ("hybrid", 2, True)
    scores = saved.fit.evaluate(saved.templates(0), saved.tracers(0), saved.run.observation)
    assert -2 * scores.loglike.item() == pytest.approx(chain.columns["chi2__tied"][0], abs=0.01)


@pytest.mark.long
def test_a_reweighted_chain_of_a_published_class_is_published_again(team, tied, tmp_path):
    info = {"theory": {"camb": None}, "likelihood": {"tied": None}, "params": FIDUCIAL}
    info |= {"output": str(tmp_path / "run"), "sampler": {"mcmc": {"max_samples": 30, "seed": 1}}}
    run(info, packages_path=team.packages)
    post = {"suffix": "cut", "remove": {"likelihood": "tied", "prior": "bias"}}
    post["add"] = {"likelihood": {"tied": {"k_max": 0.06}}}
    run({"output": info["output"], "post": post}, packages_path=team.packages)
    team.release(tmp_path / "run.post.cut", "again")
    assert_same(model(team, {"again": None}), model(team, plain(k_max=0.06), PRIOR, **TIED), POINT)


@pytest.mark.long
def test_interlopers_parameters_are_known_without_the_data(team):
    kinds = {"line": {"fraction": 0.1, "wavelength_ratio": 0.9, "bias": 1.5}}
    cone = {"r_range": None, "snapshot_z": None, "z_range": [0.1, 0.2], "k_hyb": None}
    save(geometry(**cone, interlopers=kinds).data, team.folder / "mixed")
    block = {CARTESIAN: {"data_dir": str(team.folder / "mixed"), "asimov": {"b1": 2}}}
    own = {"line_scale": free(0, 2)}
    module = team.release(team.input("lines", block, params=FIDUCIAL | own), "lines")
    assert module.lines.get_defaults()["params"]["line_bias"]["value"] == 1.5
    point = {"fnl": 5.0, "b1": 2.1, "line_scale": 1.3}
    assert_same(model(team, {"lines": None}), model(team, block, **own), point)


def test_a_missing_installation_names_the_command(team, tied, tmp_path):
    info = {"theory": {"camb": None}, "likelihood": {"tied": None}, "params": FIDUCIAL}
    with pytest.raises(LoggedError, match=f"cobaya-install tied --packages-path {tmp_path}"):
        get_model(info, packages_path=str(tmp_path))
    (instance,) = our_instances(info)
    assert (instance.kind, instance.options.k_max, instance.options.exact) == ("hybrid", 0.07, True)
    assert instance.defaults["params"]["b1"]["value"] == TIED["b1"]


def test_two_caps_keep_their_directories_and_their_tie(team):
    prepare(periodic_box(np.arange(0.015, 0.1, 0.01)), team.folder / "south")
    likelihood = {
        "ngc": {"class": CARTESIAN, "data_dir": str(DEMO), "prefix": "n_"},
        "s-gc": {"class": CARTESIAN, "data_dir": str(team.folder / "south"), "prefix": "s_"},
    }
    tie = {"n_b1": free(2, 5), "s_b1": "lambda n_b1: n_b1 - 1"}
    team.release(team.input("caps", likelihood, params=FIDUCIAL | tie), "caps", first="caps.ngc")
    theirs, point = model(team, likelihood, **tie), {"fnl": 10.0, "n_b1": 3.3}
    assert_same(model(team, {"caps.ngc": None, "caps.s_gc": None}), theirs, point)
    alone = model(team, {"caps.s_gc": None}).loglikes(point)[0]
    assert alone == pytest.approx(theirs.loglikes(point)[0][1:])
    with pytest.raises(LoggedError, match=r"caps\.s_gc uses n_b1 too"):
        model(team, {"caps.ngc": {"prefix": "x_"}})


def test_joint_samples_at_one_loop_are_published_from_a_chain(team):
    prepare(periodic_box(np.arange(0.015, 0.1, 0.01), samples="ab"), team.folder / "joint")
    options = {"data_dir": "joint", "model": "one_loop", "priors": {"alpha0": {"scale": 3}}}
    params = {"fnl": 0, "a_alpha2": None, "a_b2_s8": 0.5, "b_b2_s8": "lambda a_b2_s8: -a_b2_s8"}
    params |= {f"{each}_{name}": 0.1 for each in "ab" for name in ("bs_s8", "shot_offset")}
    keys = {"params": FIDUCIAL | params, "sampler": {"evaluate": None}, "output": "chains/loops"}
    with chdir(team.folder):
        run(team.input("loops", {CARTESIAN: options}, **keys))
        theirs = model(team, {CARTESIAN: options}, **params)
    module = team.release(team.folder / "chains/loops", "loops")
    assert_same(model(team, {"loops": None}), theirs, {"a_b1": 2.0, "b_b1": 1.5})
    assert module.loops.get_defaults()["speed"] == get_default_info(CARTESIAN)["speed"]
    sampled = update_info({"likelihood": {"loops": {"marginalise": False}}})["params"]
    assert sampled["a_alpha0"]["prior"]["scale"] == 3
    assert "prior" in sampled["a_alpha2"]


def test_a_tie_to_the_cosmology_is_left_for_the_user_to_supply(team, capsys):
    own = {"scaled": free(1, 6), "b1": "lambda scaled, logA: scaled * np.exp((3 - logA) / 2)"}
    cosmology = {"logA": free(3, 3.2) | {"drop": True}, "As": "lambda logA: 1e-10 * np.exp(logA)"}
    source = team.input("scaled", params=FIDUCIAL | cosmology | own)
    module = team.release(source, "scaled")
    assert "use logA, which each user's input must" in capsys.readouterr().err
    assert "logA" not in module.scaled.get_defaults()["params"]
    assert module.scaled.check(["--packages-path", team.packages]) == 0


def test_parameters_that_a_block_dropped_stay_fixed(team):
    block = {CARTESIAN: {"data_dir": str(DEMO), "params": {"b1": free(3, 4)}}}
    team.release(team.input("lost", block), "lost")
    ours, theirs = model(team, {"lost": None}), model(team, block)
    assert ours.logpost({"b1": 3.4}) == pytest.approx(theirs.logpost({"b1": 3.4}))


def test_blinded_data_are_refused_and_their_unblinded_copy_is_not(team, capsys):
    phrase = "a phrase that is long enough"
    save(load(DEMO).with_seal(Seal.of(phrase)), team.folder / "hidden")
    sampler = {"mcmc": {"max_samples": 20, "seed": 1}}
    source = team.input("blind", {CARTESIAN: {"data_dir": "hidden"}}, sampler=sampler, output="c/b")
    with chdir(team.folder):
        run(source)
        list(unblind(["c/b"], phrase, False))
    for each in (source, "c/b"):
        assert team.publish(each, "seen") == 1
        assert "hidden is blinded; run `cobaya-hybrid unblind`" in capsys.readouterr().err
    assert not (team.folder / "seen_package").exists()
    module = team.release("c/b_unblinded", "seen")
    usual = get_default_info(CARTESIAN, input_options={"data_dir": str(DEMO)})
    assert module.seen.get_defaults()["params"]["fnl"] == usual["params"]["fnl"]
    assert read_input(team.folder / "c/b")["params"]["fnl"] != usual["params"]["fnl"]


@pytest.mark.long
def test_plot_draws_the_fit_of_a_published_chain(team, tied, tmp_path):
    info = {"theory": {"camb": None}, "likelihood": {"tied": None}, "params": FIDUCIAL}
    info |= {"output": str(tmp_path / "run"), "sampler": {"mcmc": {"max_samples": 300, "seed": 1}}}
    run(info, packages_path=team.packages)
    assert main(["plot", info["output"]]) == 0
    assert list(tmp_path.glob("run*fit*.png"))
    assert yaml.safe_load((tmp_path / "run.updated.yaml").read_text())["likelihood"]["tied"][
        "prior"
    ]
