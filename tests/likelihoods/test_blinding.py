"""Blinded data: what runs on them, what they hide, and their unblinding."""

import io
import re
import shutil
from contextlib import chdir

import numpy as np
import pytest
import yaml
from cobaya import get_model, load_samples, run
from cobaya.log import LoggedError
from surveys import DEMO, FIDUCIAL, free, model_of, periodic_box, read_survey, settings

from cobaya_hybrid import InputError, load, plot_data, plot_fit, plot_triangle, prepare
from cobaya_hybrid.cli import main
from cobaya_hybrid.report.chains.chain import read_chain
from cobaya_hybrid.storage.store import save
from cobaya_hybrid.survey.blinding import Seal
from cobaya_hybrid.survey.samples import read_samples

PHRASE = "Zwölf Boxkämpfer jagen Viktor oft"
SEAL = Seal.of(PHRASE)
OFFSET = SEAL.offset("fnl")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The blinded demo, and a chain of it."""
    folder = tmp_path_factory.mktemp("blinded")
    save(load(DEMO).with_seal(SEAL), folder / "data")
    save(load(DEMO).with_seal(Seal("0")), folder / "other")
    info = {
        "theory": {"camb": None},
        "likelihood": {"cobaya_hybrid.HybridLikelihood": {"data_dir": "data"}},
        "params": FIDUCIAL | {"twice": {"derived": "lambda fnl: 2 * fnl"}},
        "sampler": {"mcmc": {"max_samples": 400, "seed": 2}},
        "output": "chains/run",
    }
    with chdir(folder):
        run(info)
    return folder


def command(monkeypatch, *arguments, phrase=PHRASE):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"{phrase}\n".encode())))
    return main([*map(str, arguments), "--quiet"])


def test_the_phrase_and_the_offset_are_in_no_file(tmp_path, folder):
    data = prepare(periodic_box(np.linspace(0.02, 0.1, 5)) | {"blind": PHRASE}, tmp_path / "data")
    assert load(tmp_path / "data").seal == data.seal == Seal.of(f"  {PHRASE.upper()} ") == SEAL
    for path in filter(
        lambda path: path.is_file(), [*tmp_path.rglob("*"), *folder.rglob("*.yaml")]
    ):
        assert not re.search(rb"(?i)viktor|%.1f" % abs(OFFSET), path.read_bytes())
    with pytest.raises(InputError, match=r"blind: expected a secret phrase, in quotes$"):
        read_survey(settings(blind=[PHRASE]))


def test_offsets_fill_their_range_and_differ_between_parameters():
    offsets = [Seal(str(digest)).offset("fnl") for digest in range(2000)]
    np.testing.assert_allclose(
        np.quantile(offsets, [0, 0.25, 0.5, 1]), [-1e3, -500, 0, 1e3], atol=60
    )
    assert len({SEAL.offset(name) for name in ("a_bphi_fnl", "b_bphi_fnl")}) == 2


def test_an_unblinded_chain_has_the_plain_posterior_in_every_row(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert command(monkeypatch, "unblind", "chains/run", phrase="another") == 1
    assert "not the phrase" in capsys.readouterr().err
    assert not list(folder.rglob("*unblinded*"))
    assert command(monkeypatch, "unblind", "chains/run") == 0
    assert "twice is left out" in capsys.readouterr().out
    blind, plain = (
        load_samples(f"chains/{name}", combined=True) for name in ("run", "run_unblinded")
    )
    np.testing.assert_allclose(blind["fnl"] - plain["fnl"], OFFSET, atol=1e-4)
    assert abs(OFFSET) > 3 * plain.cov()[0, 0] ** 0.5
    rebuilt = get_model("chains/run_unblinded.updated.yaml")
    for model in (rebuilt, model_of({"demo": ("Hybrid", DEMO)})):
        for row in plain.data.iloc[::50].to_dict("records"):
            value = model.logpost({name: row[name] for name in ("fnl", "b1")})
            assert value == pytest.approx(-row["minuslogpost"], abs=1e-4)
    np.testing.assert_array_equal(load("data_unblinded").modes, load(DEMO).modes)
    assert len(plot_fit("chains/run_unblinded").axes) == 2
    with pytest.raises(InputError, match="not all blinded with one phrase"):
        plot_triangle(["chains/run", "chains/run_unblinded"])
    assert command(monkeypatch, "unblind", "chains/run") == 1
    shutil.copy("chains/run_unblinded.1.txt", "chains/run_unblinded.2.txt")  # as of two ranks
    assert command(monkeypatch, "unblind", "chains/run", "--force") == 0
    assert [path.name for path in folder.glob("chains/run_unblinded.*.txt")] == [
        "run_unblinded.1.txt"
    ]


def reweighted(folder, chain, data_dir):
    name = "cobaya_hybrid.HybridLikelihood"
    steps = {
        "remove": {"likelihood": [name]},
        "add": {"likelihood": {name: {"data_dir": data_dir, "k_max": 0.08}}},
    }
    with chdir(folder):
        run({"output": f"chains/{chain}", "post": {"suffix": "cut", "thin": 10, **steps}})
    return folder / f"chains/{chain}.post.cut"


def test_reweighting_and_unblinding_commute_and_do_not_mix(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(copy := shutil.copytree(folder, tmp_path / "copy"))
    (copy / "chains/run.minimum").touch()
    assert command(monkeypatch, "unblind", "-f", "chains/run", reweighted(copy, "run", "data")) == 0
    assert "run.minimum stays blinded" in capsys.readouterr().out
    mixtures = ("run", "other"), ("run", "data_unblinded"), ("run_unblinded", "data")
    for chain, data_dir in mixtures:
        for path in copy.glob("chains/*.post.cut.*"):
            path.unlink()
        with pytest.raises(LoggedError, match="not blinded alike"):
            reweighted(copy, chain, data_dir)
    for path in copy.glob("chains/*.post.cut.*"):
        path.unlink()
    first, second = (
        read_chain(prefix, 0)
        for prefix in (
            "chains/run.post.cut_unblinded",
            reweighted(copy, "run_unblinded", "data_unblinded"),
        )
    )
    assert first.tags == {None} and np.ptp(first.weights) > 0.01
    np.testing.assert_allclose(first.weights, second.weights, rtol=1e-4)
    for name in ("fnl", "minuslogpost"):
        np.testing.assert_allclose(first.columns[name], second.columns[name], atol=1e-3)


@pytest.mark.parametrize("is_joint", [False, True])
def test_a_phrase_that_yaml_took_for_a_comment_is_refused(is_joint):
    keys = yaml.safe_load("blind: #7 herons")
    with pytest.raises(InputError, match="blind: expected a secret phrase"):
        read_samples(keys | ({"samples": {"a": settings()}} if is_joint else settings()))


def test_a_blinded_chain_starts_near_its_peak_and_resumes(folder, monkeypatch):
    monkeypatch.chdir(folder)
    model = get_model("chains/run.updated.yaml")
    assert abs(model.prior.reference()[0] - OFFSET) < 400 < abs(OFFSET)
    info = yaml.safe_load((folder / "chains/run.input.yaml").read_text())
    assert len(run(info, resume=True)[1].collection) == 400


def test_reports_show_no_power(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    (axes,) = plot_fit("chains/run").axes
    assert "residual" in axes.get_ylabel() and "blinded" in axes.get_title()
    with pytest.raises(InputError, match="truth: fnl is blinded"):
        plot_triangle("chains/run", "fnl", truth={"fnl": 0})
    assert command(monkeypatch, "inspect", "data") == 0
    page = (folder / "data.html").read_text()
    assert "<h2>Sky" in page and not re.search("<h2>(Power|Whitened)|<th>(chi|fiducial)", page)
    data = load("data")
    for show in (lambda: data.modes, lambda: data.multipoles, lambda: plot_data(data)):
        with pytest.raises(InputError, match="blinded"):
            show()


def test_stability_gives_the_same_tests_with_the_offset(folder, monkeypatch, tmp_path):
    monkeypatch.setattr("cobaya_hybrid.studies.stability.changes", lambda fit: [("l_min", 2)])
    tables = []
    for data in (DEMO, folder / "data"):
        assert command(monkeypatch, "stability", data, "-o", tmp_path / "a", "--threads", 1) == 0
        tables.append((tmp_path / "a_stability.txt").read_text())
    plain, blind = (float(re.search(r"whole +(\S+)", table)[1]) for table in tables)
    assert blind - plain == pytest.approx(OFFSET, abs=1)
    assert len({table.partition("in the modes")[2] for table in tables}) == 1
    pairs = [re.findall(r"(?m)^.* against .*", table.partition("in the")[0]) for table in tables]
    assert [row.split()[-1] for row in pairs[0]] == [row.split()[-1] for row in pairs[1]]
    assert [sum("+-" in row for row in rows) for rows in pairs] == [2, 0]


@pytest.mark.parametrize(
    ("params", "others", "cause"),
    [
        ({"fnl": free(-100, 100)}, {}, "would cut the posterior"),
        ({"fnl": {"prior": {"dist": "norm", "loc": 0, "scale": 5}}}, {}, "with a flat prior"),
        ({}, {"plain": ("Cartesian", DEMO, {"prefix": "a_"})}, "'fnl' multiply defined"),
        ({}, {"other": ("Cartesian", "other", {"prefix": "a_"})}, "blinded with one phrase"),
    ],
)
def test_runs_that_would_mislead_or_unblind_are_refused(folder, params, others, cause):
    with chdir(folder), pytest.raises(LoggedError, match=cause):
        model_of({"blind": ("Cartesian", folder / "data")} | others, **params)


@pytest.mark.parametrize(
    ("options", "name", "offset"),
    [
        ({"asimov": {"fnl": 0}}, "fnl", 0),
        ({"png": "product", "prefix": "a_"}, "a_bphi_fnl", SEAL.offset("a_bphi_fnl")),
    ],
)
def test_a_product_has_its_own_offset_and_a_forecast_none(folder, options, name, offset):
    plain, blind = (
        model_of({"a": ("Cartesian", data, options)}) for data in (DEMO, folder / "data")
    )
    bias = {options.get("prefix", "") + "b1": 3.4}
    expected = plain.loglike({name: 50, **bias})[0]
    assert blind.loglike({name: 50 + offset, **bias})[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("png", "name"), [("universal", "p_png"), ("free", "b_phi")])
def test_a_prior_on_the_response_is_hidden_until_unblinding(
    folder, tmp_path, monkeypatch, capsys, png, name
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(folder / "data", "data")
    prior = {"dist": "norm", "loc": 1 if name == "p_png" else 8, "scale": 0.2}
    params = {
        name: {"prior": prior, "proposal": 0.2},
        "half": {"derived": f"lambda {name}: {name}"},
    }
    info = {
        "theory": {"camb": None},
        "likelihood": {"cobaya_hybrid.HybridLikelihood": {"data_dir": "data", "png": png}},
        "params": FIDUCIAL | params,
        "sampler": {"mcmc": {"max_samples": 200, "seed": 2}},
    }
    run(info, output="run")
    assert command(monkeypatch, "plot", "run") == 0
    assert f"left out until `unblind`: {name}, half" in capsys.readouterr().out
    assert name not in (tmp_path / "run_constraints.txt").read_text()
    assert len(plot_triangle("run").axes) == 3
    with pytest.raises(InputError, match="half would show the blinding offset"):
        plot_triangle("run", ["fnl", "half"])
    assert command(monkeypatch, "unblind", "run") == 0
    assert len(plot_triangle("run_unblinded").axes) == 6
    chain, block = read_chain("run_unblinded", 0), {"demo": ("Hybrid", DEMO, {"png": png})}
    point = {each: chain.columns[each][-1] for each in ("fnl", "b1", name)}
    expected = model_of(block, **params).logpost(point)
    assert -chain.columns["minuslogpost"][-1] == pytest.approx(expected, abs=1e-4)
