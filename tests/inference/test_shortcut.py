"""The expansion of the modes' ln L at a fixed cosmology, against the full calculation."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from surveys import FIDUCIAL, free, geometry, model_of

from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.likelihoods.runs import plain_run
from cobaya_hybrid.shortcuts import tabulated
from cobaya_hybrid.storage.store import load, save
from validation.drawn import PLAIN, drawn_readings, with_drawn_data

TRUTH = {"fnl": 60, "a_b1": 3, "b_b1": 2, "a_sigma_v": 2, "b_shot_offset": 0, "a_f_scale": 1}
STEPS = np.array([30, 0.01, 0.01, 1, 100, 0.02])
PARAMS = {"a_sigma_v": free(0, 20), "b_shot_offset": free(-3e3, 3e3), "a_f_scale": free(0, 3)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    samples = {"a": {"fiducial_bias": 3}, "b": {"r_range": [200, 500]}}
    keys = {"redshift_space": True, "ells": [0, 2], "k_hyb": 0.025, "k_max": 0.12, "dk": 0.02}
    path = tmp_path_factory.mktemp("shortcut") / "data"
    save(with_drawn_data(geometry(samples=samples, **keys).data, TRUTH["fnl"]), path, force=False)
    return path


@pytest.fixture(scope="module")
def models(folder):
    @cache
    def model(is_expected, exact):
        options = {"asimov": TRUTH if is_expected else None, "exact": exact}
        return model_of({"a": ("Hybrid", folder, options)}, **PARAMS)

    return model


@pytest.fixture(autouse=True)
def factorisations(monkeypatch):
    calls, plain = [], JointModes.evaluate
    monkeypatch.setattr("cobaya_hybrid.shortcuts.training.SETS", [(1, [0.01] * 4 + [0] * 3)])
    monkeypatch.setattr("cobaya_hybrid.inference.joint_modes.LEAST_KEPT", 1)
    monkeypatch.setattr(JointModes, "evaluate", lambda *a: calls.append(1) or plain(*a))
    return calls


def scores(model, x):
    """ln L, and the modes' chi-square."""
    values, derived = model.loglikes(dict(zip(TRUTH, x, strict=True)), as_dict=True)
    return values["a"], derived["chi2_spherical"]


@pytest.mark.parametrize("is_expected", [False, True])
def test_it_is_the_full_calculation_near_the_peak_and_far_off(models, factorisations, is_expected):
    fast, full = models(is_expected, False), models(is_expected, True)
    start, rng = np.array([*TRUTH.values()], float), np.random.default_rng(0)
    best = minimize(lambda x: -scores(full, start + STEPS * x)[0], np.zeros(6), tol=1e-3)
    units = rng.standard_normal((120, 6))
    units *= (rng.uniform(0, 5, 120) / np.linalg.norm(units, axis=1))[:, None]
    points = start + STEPS * (best.x + units @ np.linalg.cholesky(best.hess_inv).T)
    points[:, 3] = np.minimum(np.abs(points[:, 3]), 20)
    points[:, 4] = np.clip(points[:, 4], -3e3, 3e3)
    expected = np.array([scores(full, x) for x in points])
    scores(fast, start)
    factorisations.clear()
    errors = np.abs([scores(fast, x) for x in points] - expected).max(axis=0)
    assert 0 < errors[0] < 0.05 and errors[1] < 0.2
    assert len(factorisations) < len(points) / 2
    for far in ([-990, 3, 2, 2, 0, 1], [60, 1, 2, 2, 0, 1]):
        assert scores(fast, far) == pytest.approx(scores(full, far), abs=2e-3)


def test_it_does_not_depend_on_earlier_steps(folder, models):
    first, second = models(False, False), model_of({"a": ("Hybrid", folder)}, **PARAMS)
    scores(second, [-500, 1, 5, 9, 1e3, 2])
    assert scores(first, TRUTH.values()) == pytest.approx(scores(second, TRUTH.values()), abs=1e-7)


@pytest.mark.parametrize(
    ("options", "cosmology", "is_fast"),
    [({}, {}, True), ({"template_tolerance": 0}, {}, False), ({}, {"ns": free(0.9, 1)}, False)],
)
def test_it_serves_a_fixed_fnl_but_only_a_fixed_cosmology(
    folder, models, factorisations, options, cosmology, is_fast
):
    point = {"a_b1": 3.0, "b_b1": 2.0} | dict.fromkeys(cosmology, 0.96)
    model = model_of({"a": ("Hybrid", folder, options)}, FIDUCIAL | cosmology, fnl=60)
    expected = scores(models(False, True), [60, 3, 2, 0, 0, 1])[0]
    model.loglike(point | {"b_b1": 2.1})
    factorisations.clear()
    assert model.loglike(point)[0] == pytest.approx(expected, abs=0.02)
    assert len(factorisations) == (not is_fast)


@pytest.mark.parametrize(("png", "name", "mean"), [("universal", "p_png", 1), ("free", "b_phi", 5)])
def test_priors_on_the_response_need_no_factorisation(folder, factorisations, png, name, mean):
    names = [f"{sample}_{name}" for sample in "ab"]
    params = {each: {"prior": {"dist": "norm", "loc": mean, "scale": mean / 10}} for each in names}
    truth = {"fnl": 40, "a_b1": 3, "b_b1": 2} | dict.fromkeys(names, mean)
    fast, full = (
        model_of({"a": ("Hybrid", folder, {"exact": exact, "png": png, "asimov": truth})}, **params)
        for exact in (False, True)
    )
    start, steps = np.array([0, 3, 2]), np.array([30, 0.01, 0.01])

    def point(x, responses=(0, 0)):
        values = [*(start + steps * x), *(mean + mean / 10 * np.array(responses))]
        return dict(zip(["fnl", "a_b1", "b_b1", *names], values, strict=True))

    best = minimize(lambda x: -full.loglike(point(x))[0], np.zeros(3), tol=1e-3)
    root, units = np.linalg.cholesky(best.hess_inv), np.random.default_rng(0).normal(size=(60, 5))
    points = [point(best.x + root @ each[:3], each[3:]) for each in units]
    points.append(points[0] | {"fnl": 0.0})
    expected = [full.loglike(x)[0] for x in points]
    fast.loglike(points[-1])
    factorisations.clear()
    assert np.abs(np.subtract([fast.loglike(x)[0] for x in points], expected)).max() < 0.05
    assert len(factorisations) < len(points) / 3


def test_a_table_of_the_modes_gives_the_posteriors_of_the_full_calculation(folder, factorisations):
    run = plain_run(load(folder), "hybrid", PLAIN)
    setting = drawn_readings(run.fit, 60, 4), run.start, [0.08] * 4
    found = tabulated.posteriors(run, *setting).marginals["fnl"].quantiles()
    count = len(factorisations)
    expected = run.posteriors(*setting).marginals["fnl"].quantiles()
    assert np.abs((found - expected) / (expected[2] - expected[0]) * 2).max() < 0.1
    assert count < len(factorisations) / 3


def test_each_samples_own_product_is_an_ordinary_parameter(folder, factorisations):
    block = {"png": "product", "asimov": {"a_b1": 3, "b_b1": 2}}
    fast, full = (model_of({"a": ("Hybrid", folder, block | {"exact": x})}) for x in (False, True))
    for first, second in np.random.default_rng(0).normal(0, 100, (6, 2)):
        point = {"a_b1": 3, "b_b1": 2, "a_bphi_fnl": first, "b_bphi_fnl": first / 2 + second / 9}
        assert fast.loglike(point)[0] == pytest.approx(full.loglike(point)[0], abs=0.05)
    assert len(factorisations) < 12 + 6 + 3  # the trials, the exact ones, and few more
