"""The fit's figure: its curve for f_NL = 0, its shared axes and its error bars."""

from dataclasses import replace

import cobaya
import numpy as np
import pytest
from matplotlib.text import Text
from surveys import DEMO, FIDUCIAL, ONLY

from cobaya_hybrid import plot_fit
from cobaya_hybrid.report.chains import best_fit
from cobaya_hybrid.report.chains.chain import read_chain
from cobaya_hybrid.report.chains.saved_fit import saved_fits
from cobaya_hybrid.report.figures.fit import Panel, fit_figure
from cobaya_hybrid.report.figures.spectra import Curve
from cobaya_hybrid.report.figures.style import Look
from cobaya_hybrid.storage.store import save
from cobaya_hybrid.survey.blinding import Seal

B1 = {"prior": [3, 4], "ref": 3.5, "proposal": 0.05}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(best_fit, "_DRAWS", 5)


def short_run(prefix, params, **options):
    info = {
        "theory": {"camb": None},
        "likelihood": {"cobaya_hybrid.HybridLikelihood": {"data_dir": str(DEMO)} | options},
        "params": FIDUCIAL | {"b1": B1} | params,
        "sampler": {"mcmc": {"max_samples": 15, "seed": 1, "measure_speeds": False}},
        "output": str(prefix),
    }
    (like,) = cobaya.run(info)[1].model.likelihood.values()
    return read_chain(prefix, 0), like


def between(low, high):
    return {"prior": [low, high], "ref": (low + high) / 2, "proposal": (high - low) / 5}


def dashed(figure):
    return [line for axes in figure.axes for line in axes.lines if line.is_dashed()]


def words(figure):
    return " ".join(each.get_text() for each in figure.findobj(Text))


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({}, {"fnl": between(200, 300), "p_png": 1.6}),
        ({"png": "product"}, {"bphi_fnl": 2000}),
        ({"png": "free"}, {"fnl": between(200, 300), "b_phi": between(5, 9)}),
        ({"png": "product"}, {"bphi_fnl": between(1500, 2500)}),
        ({"model": "one_loop"}, {"fnl": between(200, 300), "b2_s8": 0.3, "bs_s8": 0.1}),
    ],
    ids=["universal", "fixed", "free", "product", "one loop"],
)
def test_the_dashed_curve_is_the_likelihoods_model_without_fnl(tmp_path, demo, options, params):
    if "model" in options:
        params = params | {"shot_offset": 0}
    chain, like = short_run(tmp_path / "a", params, **options)
    (saved,) = saved_fits(chain)
    modes, bins = best_fit.best_fit_spectra(saved)[ONLY]
    best = {name: chain.value(name, chain.best) for name in ["b1", *params]}
    zero = best | {name: 0 for name in best if name.endswith("fnl")}
    np.testing.assert_allclose(modes.gaussian, like.band_powers(**zero).model, rtol=1e-3)
    # Whatever the marginalised parameters are held at, it cancels in the difference.
    held = {name: 0 for _, name in saved.fit.model.names}
    change = like.model_multipoles(**best, **held)[0] - like.model_multipoles(**zero, **held)[0]
    change = change[demo.k > demo.spherical.k_hyb]
    assert (change > 0.02 * bins.model).all()
    np.testing.assert_allclose(bins.model - bins.gaussian, change, rtol=5e-3)
    if "p_png" in params:
        figure = plot_fit(chain.prefix, burn_in=0)
        np.testing.assert_allclose(dashed(figure)[1].get_ydata(), bins.k * bins.gaussian)
        assert "every other parameter held" in words(figure)


@pytest.mark.parametrize("is_blinded", [True, False], ids=["blinded", "fixed at 0"])
def test_there_is_no_dashed_curve(tmp_path, demo, is_blinded):
    save(demo.with_seal(Seal.of("a phrase") if is_blinded else None), tmp_path / "data")
    chain, _ = short_run(tmp_path / "a", {"fnl": 0}, data_dir=str(tmp_path / "data"))
    figure = plot_fit(chain.prefix, burn_in=0)
    assert not dashed(figure) and "= 0" not in words(figure)


@pytest.mark.parametrize(
    ("log_k", "first_error"),
    [(False, 5e6), (True, 3e4), pytest.param(True, 5e6, marks=pytest.mark.long)],
)
def test_panels_share_their_axes_and_hold_every_error_bar(log_k, first_error):
    k, model = np.array([0.002, 0.01, 0.05]), np.array([2e4, 3e4, 1e4])
    usual = Curve(0, k, model, 0.1 * model, 1.1 * model)
    curves = [
        usual,
        replace(usual, errors=np.array([first_error, 1e3, 1e3]), data=model * [-1, 1, 1]),
        replace(usual, k=3 * k, data=None),
        Curve(None, k[:1] / 2, 4 * model[:1], model[:1], 0 * model[:1]),
        usual,
    ]
    figure = fit_figure([Panel("a", "b", [each]) for each in curves], "", Look(log_k=log_k))
    figure.draw_without_rendering()
    assert len({axes.get_xlim() for axes in figure.axes}) == 1
    assert [len({axes.get_ylim() for axes in figure.axes[n::2]}) for n in (0, 1)] == [1, 1]
    for axes, each in zip(figure.axes[::2], curves, strict=True):
        middle = each.model if each.data is None else each.data
        for sign in (-1, 1):
            ends = (middle + sign * each.errors) * (1 if log_k else each.k)
            pixels = axes.transData.transform(np.column_stack([each.k, ends]))
            assert all(axes.bbox.fully_contains(*pixel) for pixel in pixels)
    if log_k:
        low, high = figure.axes[0].transData.transform([[0.01, 1e4], [0.01, 3e4]])[:, 1]
        assert high - low > 0.04 * figure.axes[0].bbox.height
    # The lowest axes of each column carry the wavenumbers, though the last row is not full.
    assert [n for n, axes in enumerate(figure.axes) if axes.get_xticklabels()] == [5, 7, 9]
