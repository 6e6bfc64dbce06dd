"""A sample's label is shown as it is written, wherever a reader meets that sample."""

from dataclasses import replace
from html import escape

import cobaya
import pytest
from matplotlib.text import Text
from surveys import DEMO, FIDUCIAL, geometry, settings

from cobaya_hybrid import InputError, load, plot_data, plot_fit, plot_triangle
from cobaya_hybrid.report.chains import best_fit
from cobaya_hybrid.report.chains.assessment import assess
from cobaya_hybrid.report.chains.labels import common_label
from cobaya_hybrid.report.chains.saved_fit import saved_fits
from cobaya_hybrid.report.chains.selection import chosen_params, read_chains
from cobaya_hybrid.report.chains.tables import latex_tables
from cobaya_hybrid.report.chains.unblinding import unblind
from cobaya_hybrid.report.data import inspection
from cobaya_hybrid.report.figures.style import literal
from cobaya_hybrid.storage.store import save
from cobaya_hybrid.survey.blinding import Seal
from cobaya_hybrid.survey.samples import read_samples

RED, BLUE = "<b> & $x^$ 5%", "Λ_1\x1b"
B1 = {"prior": [3, 4], "ref": 3.5}
TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(best_fit, "_DRAWS", 5)


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels") / "data"
    samples = {"red": {"label": RED}, "blue": {"label": BLUE}}
    save(geometry(samples=samples, mask="full", k_hyb=None, k_max=0.04).data, folder)
    return folder


def short_run(prefix, likelihoods, params=None, **more):
    common = {"class": "cobaya_hybrid.CartesianLikelihood"}
    info = {
        "theory": {"camb": None},
        "likelihood": {name: common | each for name, each in likelihoods.items()},
        "params": FIDUCIAL | (params or {}),
        "sampler": {"mcmc": {"max_samples": 40, "seed": 1, "measure_speeds": False}},
        "output": str(prefix),
    }
    cobaya.run(info | more)
    return prefix


def drawn(figure):
    """The figure's texts as a reader sees them. Drawing fails if one is taken for a formula."""
    figure.draw_without_rendering()
    return {" ".join(x.get_text().replace(r"\$", "$").split()) for x in figure.findobj(Text)}


def table(prefixes, params):
    return latex_tables([assess(c, saved_fits(c)) for c in read_chains(prefixes, 0)], params)


def labelled(demo, label, folder, seal=None):
    save(replace(demo, survey=demo.survey | {"label": label}).with_seal(seal), folder)
    return {"data_dir": str(folder)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"label": "All", "samples": {"a": {}, "b": {}}}, "label: it names one sample"),
        ({"samples": {"a": {"label": "L R"}, "b": {"label": " L  R"}}}, "a and b would both"),
        ({"samples": {"a": {}, "b": {"label": "a"}}}, "a and b would both be shown as 'a'"),
    ],
)
def test_samples_that_would_look_alike_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read_samples(settings(**keys))


def test_a_joint_chain_shows_the_labels_unless_it_has_its_own_latex(joint, tmp_path):
    like = {"a": {"data_dir": str(joint), "asimov": True, "png": "product"}}
    prefix = short_run(tmp_path / "c", like, {"blue_b1": {"prior": [1, 3], "latex": "B"}})
    names = ["red_b1", "blue_b1", "blue_bphi_fnl"]
    figure = plot_triangle(prefix, names, burn_in=0)
    assert {f"$b_1$ ({RED})", "$B$", r"$b_\phi f_\mathrm{NL}$ (Λ_1 )"} <= drawn(figure)
    for axes in filter(lambda axes: axes.get_xlabel(), figure.axes):
        box, ticks = axes.xaxis.label.get_window_extent(), axes.get_xticklabels()
        assert not box.count_overlaps([each.get_window_extent() for each in ticks])
        assert box.y0 >= 0
    assert {RED, "Λ_1", f"{RED} {TIMES} Λ_1"} <= drawn(plot_fit(prefix, burn_in=0))
    text = table(prefix, names)
    assert r"$b_1$ (\textless{}b\textgreater{} \& \$x\textasciicircum{}\$ 5\%) & " in text
    assert "\n$B$ & " in text and r"(\ensuremath{\Lambda}\_1) & " in text


@pytest.mark.parametrize(
    ("labels", "others", "expected"),
    [
        (["LRG N 0.2 < z < 0.4", "LRG S 0.2 < z < 0.4"], ["ELG N"], "LRG 0.2 < z < 0.4"),
        (["LRG 0.2 < z < 0.4", "LRG 0.4 < z < 0.6"], [], "LRG"),
        (["LRG z < 1", "ELG z < 1"], [], "LRG z < 1 + ELG z < 1"),
        (["LRG N", "LRG S"], ["LRG deep"], "LRG N + LRG S"),
        (["LRG bin 1", "LRG bin 2"], [], "LRG bin 1 + LRG bin 2"),
    ],
)
def test_what_labels_share_is_used_only_if_it_names_them(labels, others, expected):
    assert common_label(labels, others) == expected


def test_a_range_is_never_broken():
    assert literal("(LRG NGC 0.2 < z < 0.45)", 19) == "(LRG NGC\n0.2 < z < 0.45)"
    assert literal("LRG 0.2 < z < 0.45", 8) == "LRG\n0.2 < z < 0.45"


@pytest.mark.parametrize(
    ("labels", "tie", "expected"),
    [
        (("LRG NGC", "LRG SGC"), "n_b1", "LRG"),
        (("LRG NGC", "LRG SGC"), "1.01 * n_b1", "LRG NGC"),
        (None, "n_b1", "n + s"),
    ],
)
def test_a_tied_bias_names_all_its_samples_and_follows_fnl(demo, tmp_path, labels, tie, expected):
    like = {name: {"data_dir": str(DEMO), "prefix": f"{name}_"} for name in "ns"}
    for name, label in zip("ns", labels or (), strict=False):
        like[name] |= labelled(demo, label, tmp_path / name)
    prefix = short_run(tmp_path / "c", like, {"n_b1": B1, "s_b1": f"lambda n_b1: {tie}"})
    assert f"\n$b_1$ ({expected}) & " in table(prefix, ["n_b1"])
    chains = read_chains(prefix, 0)
    assert chains[0].sampled == ["n_b1", "fnl"]
    assert chosen_params(chains, None) == ["fnl", "n_b1"]
    assert chosen_params(chains, ["n_b1", "fnl"]) == ["n_b1", "fnl"]
    with pytest.raises(InputError, match="'n_f_sigma8'; it is constant"):
        chosen_params(chains, ["n_f_sigma8"])


def test_inspect_shows_the_labels_and_keeps_the_names_for_files(joint, tmp_path, monkeypatch):
    for name in ("power", "correlation"):
        assert f"{RED} {TIMES} Λ_1" in drawn(plot_data(joint, name))
    for name in ("power", "window"):
        assert RED in drawn(plot_data(joint, name, "red", notes=False))
    monkeypatch.setattr(inspection, "image", lambda *_, **__: b"")
    look = inspection.Look(pdf=True)
    text = inspection.inspect_directory(joint, tmp_path / "page.html", False, look)
    assert f"{RED}: redshift" in text and f"{RED} x Λ_1" in text and "\x1b" not in text
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"<h2>{escape(RED)}: Sky" in page and "<b>" not in page
    assert {"page_red_sky.pdf", "page_all_samples_power.pdf"} < {x.name for x in tmp_path.iterdir()}


def test_a_lone_label_names_its_chain_before_and_after_unblinding(demo, tmp_path):
    like = {"a": labelled(demo, "LRG", tmp_path / "data", Seal.of("a phrase"))}
    prefix = short_run(tmp_path / "c", like, {"b1": B1})
    assert "LRG (blinded) (not converged)" in drawn(plot_fit(prefix))
    list(unblind([str(prefix)], "a phrase", False))
    assert load(tmp_path / "data_unblinded").label_of(("",)) == "LRG"
    text = table(f"{prefix}_unblinded", ["b1"])
    assert "Parameter & LRG" in text and "\n$b_1$ & " in text
    (tmp_path / "data").rename(tmp_path / "gone")
    assert "Parameter & c (blinded)" in table(prefix, ["b1"])


def test_directories_with_one_label_are_told_apart(demo, tmp_path):
    data = labelled(demo, "LRG", tmp_path / "data")
    like = {name: data | {"prefix": f"{name}_"} for name in ("n", "s")}
    params = {f"{name}_b1": B1 for name in like}
    text = table(short_run(tmp_path / "c", like, params, label="Run"), ["fnl", *params])
    for start in (r"$f_\mathrm{NL}$", "$b_1$ (LRG, n)", "$b_1$ (LRG, s)", "Run: s: LRG"):
        assert f"\n{start} & " in text
