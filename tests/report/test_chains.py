import re
import shutil
import subprocess
import sys

import cobaya
import numpy as np
import pytest
import yaml
from matplotlib.text import Text

from cobaya_hybrid import InputError, plot_fit, plot_triangle
from cobaya_hybrid.cli import main
from cobaya_hybrid.report.chains import best_fit
from cobaya_hybrid.report.chains.assessment import assess
from cobaya_hybrid.report.chains.best_fit import best_fit_spectra
from cobaya_hybrid.report.chains.chain import read_chain
from cobaya_hybrid.report.chains.plot import plot_chains
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.chains.tables import constraint, latex_tables
from cobaya_hybrid.report.figures.style import MODES, MULTIPOLES


def write_chain(prefix, info, *files):
    """Each of `files` maps names to columns."""
    prefix.parent.mkdir(exist_ok=True)
    prefix.with_name(f"{prefix.name}.updated.yaml").write_text(yaml.safe_dump(info))
    for rank, columns in enumerate(files, 1):
        table = np.column_stack(list(columns.values()))
        np.savetxt(f"{prefix}.{rank}.txt", table, header=" ".join(columns))
    return prefix


def gaussian_chain(prefix, labels, ranks=1, **info):
    """Each parameter is 50 +- 10, but for a start far from there."""
    rng, rows = np.random.default_rng(3), 1000
    start = 500 * (np.arange(rows) < 100)
    files = [
        {"weight": rng.integers(1, 5, rows), "minuslogpost": rng.random(rows)}
        | {name: rng.normal(50, 10, rows) + start for name in labels}
        for _ in range(ranks)
    ]
    params = {
        name: {"prior": {"min": 0, "max": 900}, "latex": text} for name, text in labels.items()
    }
    return write_chain(prefix, {"likelihood": {"one": None}, "params": params, **info}, *files)


@pytest.fixture(scope="module")
def run(demo, demo_directory, tmp_path_factory):
    """Two instances, the second a forecast. As is a function that is not saved."""
    prefix = tmp_path_factory.mktemp("run") / "two"
    common = {"data_dir": str(demo_directory)}
    cosmology = dict(demo.survey["fiducial"])
    cosmology["As"] = {"value": "lambda logA: 1e-10 * np.exp(logA)", "derived": False}
    bias = {"prior": {"min": 3, "max": 5}, "ref": 3.8, "proposal": 0.2}
    info = {
        "theory": {"camb": {"extra_args": {"lens_potential_accuracy": 1, "nnu": 3.5}}},
        "likelihood": {
            "north": {"class": "cobaya_hybrid.HybridLikelihood", "prefix": "n_", **common},
            "south": {
                "class": "cobaya_hybrid.CartesianLikelihood",
                "prefix": "s_",
                "asimov": True,
                **common,
            },
        },
        "params": {**cosmology, "logA": {"value": 3.0, "drop": True}, "n_b1": bias, "s_b1": bias},
        "sampler": {"mcmc": {"max_samples": 150, "seed": 1, "measure_speeds": False}},
        "output": str(prefix),
    }
    return prefix, cobaya.run(info)[1].model


def edited(run, prefix, edit):
    """The run's chain after `edit` of its information and its columns."""
    chain = read_chain(run[0], 0)
    columns = {"weight": chain.weights, **chain.columns}
    edit(chain.info, columns)
    return write_chain(prefix, chain.info, columns)


def test_the_table_agrees_with_numpy_on_all_files(tmp_path):
    prefix = gaussian_chain(tmp_path / "mpi", {"x": "x"}, ranks=3)
    rows = np.vstack([np.loadtxt(f"{prefix}.{rank}.txt")[200:] for rank in (1, 2, 3)])
    low, median, high = np.percentile(
        np.repeat(rows[:, 2], rows[:, 0].astype(int)), [15.87, 50, 84.13]
    )
    with (tmp_path / "mpi.2.txt").open("a") as stream:
        stream.write("1 0.5")
    report = plot_chains([str(prefix)], None, None, 0.2, ["x=50"])
    numbers = [float(word) for word in report.splitlines()[1].split()[1:]]
    np.testing.assert_allclose(numbers, [median, high - median, low - median], atol=0.51)
    ends = np.percentile(np.repeat(rows[:, 2], rows[:, 0].astype(int)), [2.5, 97.5])
    for kind, row in ("txt", r"\n95% x +(\S+) to (\S+)\n"), ("tex", r"95\\% & \$\[(.*), (.*)\]"):
        found = re.search(row, (tmp_path / f"mpi_constraints.{kind}").read_text())
        np.testing.assert_allclose(np.array(found.groups(), float), ends, atol=0.51)
    assert "2,400" in report
    assert "the first 20% of each chain" in (tmp_path / "mpi_constraints.txt").read_text()
    assert "no likelihood of cobaya_hybrid" in report
    written = {path.name for path in tmp_path.glob("mpi_*")}
    assert written == {"mpi_constraints.txt", "mpi_constraints.tex", "mpi_triangle.png"}


@pytest.mark.parametrize(
    ("mean", "sigma", "texts"),
    [
        (3.5, 0.25, ("3.50 +0.25 -0.25", "3.00 to 4.00")),
        (2.1e-9, 3e-11, ("(2.100 +0.030 -0.030)e-9", "(2.040 to 2.160)e-9")),
        (-0.1, 150, ("0 +150 -150", "-300 to 300")),
    ],
)
def test_rounding(mean, sigma, texts):
    assert constraint(mean + sigma * np.arange(-2, 3), np.array([1, 4, 6, 4, 1])) == texts


def test_a_heated_chain_is_cooled(tmp_path):
    x = np.random.default_rng(4).normal(0, np.sqrt(2), 20_000)
    info = {"params": {"x": {"prior": [-20, 20]}}, "sampler": {"mcmc": {"temperature": 2}}}
    columns = {"weight": np.ones_like(x), "minuslogpost": x**2 / 4, "x": x}
    chain = read_chain(write_chain(tmp_path / "hot", info, columns), 0)
    assert np.average(x**2, weights=chain.weights) == pytest.approx(1, abs=0.03)


def test_nested_samples_have_no_burn_in(tmp_path):
    chain = read_chain(gaussian_chain(tmp_path / "a", {"x": "x"}, sampler={"polychord": None}), 0.3)
    assert chain.weights.size == 1000
    assert "No burn-in" in plot_chains([str(chain.prefix)], None, None, 0.3, [])


def test_post_processed_nested_samples_are_still_nested(tmp_path):
    (tmp_path / "a.input.yaml").write_text("sampler: {polychord: }")
    chain = read_chain(gaussian_chain(tmp_path / "a", {"x": "x"}), 0.3)
    state, weights = assess(chain, []).convergence, chain.weights
    assert (weights.size, state.r_minus_1) == (1000, None)
    assert state.effective == pytest.approx(weights.sum() ** 2 / (weights @ weights))


def test_a_chain_of_a_few_distinct_points_is_still_reported(tmp_path):
    rng = np.random.default_rng(0)
    columns = {"weight": np.ones(24), "minuslogpost": rng.random(24)}
    columns |= {
        name: np.repeat(rng.random(n), 24 // n) for name, n in zip("xyz", (2, 3, 2), strict=True)
    }
    info = {"params": {name: {"prior": [-9, 9]} for name in "xyz"}}
    report = plot_chains([str(write_chain(tmp_path / "a", info, columns))], None, None, 0, [])
    assert report.startswith("WARNING: a has not converged")
    assert (tmp_path / "a_triangle.png").is_file()


def test_awkward_names_are_drawn_and_escaped(tmp_path):
    first = gaussian_chain(tmp_path / "_a$^$&", {"x_1": r"\input{x}", "y": r"\alpha"})
    second = gaussian_chain(tmp_path / "b", {"y": None, "z": None})
    figure = plot_triangle([first, second], truth={"y": -40.0})
    figure.savefig(tmp_path / "triangle.png", dpi=30)
    assert len(figure.legends[0].get_texts()) == 3
    (marked,) = [axes for axes in figure.axes if axes.get_xlabel() == r"$\alpha$"]
    assert marked.get_xlim()[0] < -40
    table = latex_tables([assess(read_chain(c, 0.3), []) for c in (first, second)], ["x_1", "y"])
    assert r"\_a\$\textasciicircum{}\$\& & b" in table
    assert "\nx\\_1 & $" in table
    assert "\n$\\alpha$ & $" in table
    assert r"30\%" in table


@pytest.mark.parametrize(
    ("name", "params", "truth", "message"),
    [
        ("absent", None, [], "absent.updated.yaml is missing"),
        ("a", ["fml"], [], "params: no chain varies 'fml'; did you mean 'fnl'"),
        ("a", None, ["fnl"], "NAME=VALUE"),
        ("a", None, ["fnl=nan"], "finite"),
        ("a", None, ["b1=2"], "truth: no chain varies 'b1'"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, name, params, truth, message):
    gaussian_chain(tmp_path / "a", {"fnl": None})
    with pytest.raises(InputError, match=message):
        plot_chains([str(tmp_path / name)], None, params, 0.3, truth)
    assert not list(tmp_path.glob("*_*"))


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("1.txt", "", "under 10 samples"),
        ("1.txt", "# weight minuslogpost x\n1 2 three\n", "cannot read"),
        ("1.txt", "1 2 3\n1 2 3\n", "does not name the columns"),
        ("updated.yaml", "params: !!python/name:os.getcwd", "updated.yaml"),
    ],
)
def test_damaged_files(tmp_path, suffix, text, message):
    prefix = gaussian_chain(tmp_path / "a", {"x": None})
    (tmp_path / f"a.{suffix}").write_text(text)
    with pytest.raises(InputError, match=message):
        read_chain(prefix, 0.3)


def test_the_best_fit_and_band_are_cobayas_model(run, demo):
    prefix, model = run
    chain = read_chain(prefix, 0)
    north, south = (best_fit_spectra(each)["",] for each in saved_fits(chain))
    like, columns = model.likelihood["south"], chain.columns
    models = np.array(
        [
            like.model_multipoles(b1=b1, fnl=fnl)[0]
            for b1, fnl in zip(columns["s_b1"], columns["fnl"], strict=True)
        ]
    )
    band = np.percentile(np.repeat(models, chain.weights.astype(int), axis=0), [16, 84], axis=0)
    np.testing.assert_allclose(south[0].model, models[columns["minuslogpost"].argmin()], rtol=2e-3)
    np.testing.assert_allclose(south[0].band, band, rtol=0.03)
    assert south[0].data is None
    assert [each.ell for each in north] == [None, 0]
    np.testing.assert_array_equal(north[1].data, demo.multipoles[0][demo.k > demo.spherical.k_hyb])


def test_a_sampled_cosmology_widens_the_band(run, tmp_path, monkeypatch):
    def edit(info, columns):
        del info["likelihood"]["north"]
        rows = np.arange(columns["weight"].size)
        columns |= {
            "weight": 1 + 0 * rows,
            "minuslogpost": rows,
            "fnl": 0 * rows,
            "s_b1": 3 + 0 * rows,
        }
        columns["logA"] = 3 + np.log(2) * (rows > rows.mean())

    monkeypatch.setattr(best_fit, "_CAMB_CALLS", 1)
    chain = read_chain(edited(run, tmp_path / "a", edit), 0)
    (spectrum,) = best_fit_spectra(SavedFit(chain, "south"))["",]
    np.testing.assert_allclose(
        spectrum.band / spectrum.model, np.outer([1, 2], np.ones(8)), rtol=1e-3
    )


def test_a_directory_that_moved_with_its_chain_is_found(run, demo_directory, tmp_path):
    def edit(info, _):
        del info["likelihood"]["south"]
        info["likelihood"]["north"]["data_dir"] = "elsewhere/moved"

    prefix = edited(run, tmp_path / "chains" / "a", edit)
    with pytest.raises(InputError, match="elsewhere/moved is missing"):
        plot_fit(prefix)
    shutil.copytree(demo_directory, tmp_path / "elsewhere" / "moved")
    plot_chains([str(prefix)], tmp_path / "out", ["fnl"], 0.3, [])
    assert (tmp_path / "out_fit.png").read_bytes().startswith(b"\x89PNG")


def test_changed_data_are_not_drawn(run, tmp_path):
    prefix = edited(
        run, tmp_path / "a", lambda info, _: info["likelihood"]["north"].update(data_checksum="old")
    )
    with pytest.raises(InputError, match=r"north: data_dir: .* has changed"):
        plot_fit(prefix)


def test_functions_in_a_chain_are_not_run(run, tmp_path):
    trace = tmp_path / "trace"
    code = f"lambda logA: open('{trace}', 'w')"
    prefix = edited(run, tmp_path / "a", lambda info, _: info["params"]["As"].update(value=code))
    with pytest.raises(InputError, match="As is neither in the chain nor plain arithmetic"):
        plot_fit(prefix)
    assert not trace.exists()


def test_a_users_matplotlib_is_left_alone(tmp_path):
    script = f"""
import matplotlib
matplotlib.use("svg")
before = dict(matplotlib.rcParams)
import cobaya_hybrid
cobaya_hybrid.plot_triangle({str(gaussian_chain(tmp_path / "a", {"x": None}))!r})
from matplotlib import pyplot
assert dict(matplotlib.rcParams) == before and not pyplot.get_fignums()
"""
    assert not subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True
    ).stdout


def test_figures_for_a_paper(run, tmp_path):
    def texts(figure):
        return " ".join(each.get_text() for each in figure.findobj(Text))

    assert "Burn-in" in texts(plot_triangle(run[0], ["fnl"]))
    assert "Burn-in" not in texts(plot_triangle(run[0], ["fnl"], notes=False))
    usual, plain = plot_fit(run[0]), plot_fit(run[0], notes=False, log_k=True)
    assert [each.axes[0].get_xscale() for each in (usual, plain)] == ["linear", "log"]
    assert ["Burn-in" in texts(each) for each in (usual, plain)] == [True, False]
    prefix = gaussian_chain(tmp_path / "a", {"x": "x"})
    assert main(["plot", str(prefix), "--pdf", "--no-notes", "-q"]) == 0
    content = (tmp_path / "a_triangle.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"/Type3" not in content


def test_a_kind_of_likelihood_keeps_its_colour_in_any_order(tmp_path):
    shared = {"data_dir": "none", "data_checksum": None, "png": "universal"}
    kinds = {"modes": {"l_min": 0}, "bins": {"k_min": None}}
    chains = [
        gaussian_chain(tmp_path / name, {"x": "x"}, likelihood={"a": shared | options})
        for name, options in kinds.items()
    ]
    for order in (1, -1):
        keys = plot_triangle(chains[::order]).legends[0].get_lines()[::order]
        assert [key.get_color() for key in keys] == [MODES, MULTIPOLES[0]]
