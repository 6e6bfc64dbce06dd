"""The basis of a sampled cosmology, against the full calculation in double precision."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from surveys import FIDUCIAL, free, geometry, model_of

from cobaya_hybrid.inference.blocks import ModeBlock
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.cosmology import theories_from_camb
from cobaya_hybrid.shortcuts.fast_run import FastRun
from cobaya_hybrid.shortcuts.mode_twin import ModeTwin
from cobaya_hybrid.shortcuts.training import SETS
from cobaya_hybrid.storage.store import save
from validation.drawn import with_drawn_data

# Both have over 30 times more signal than noise, so that most of their cosmic variance cancels.
DENSE = {"a": {"fiducial_bias": 3}, "b": {"r_range": [150, 450], "mask": {"dec": [20, 90]}}}
POINT = {
    "fnl": 0.0,
    "a_b1": 3.0,
    "b_b1": 2.0,
    "a_p_png": 1.0,
    "b_sigma_v": 0.0,
    "png_exponent": 0.0,
}
STEPS = np.array([60, 0.1, 0.05, 0.3, 3, 0.03])


@cache
def dense():
    keys = {"snapshot_z": None, "redshift_space": True, "ells": [0], "nbar": 2e-3}
    return geometry(samples=DENSE, k_hyb=0.025, k_max=0.04, **keys).data


def theories(fit, **changes):
    return theories_from_camb(FIDUCIAL | changes, {n: t.epochs for n, t in fit.theories.items()})


def drawn(fit, count):
    expected = fit.expect(fit.data.fiducial_tracers)
    root = expected.modes[..., 0]
    modes = root @ np.random.default_rng(0).normal(size=(len(root), count))
    return replace(expected, modes=modes[:, None])


@pytest.fixture(autouse=True)
def projections(monkeypatch):
    """Makes a small survey count as large, with fewer cosmologies, and lists its projections."""
    calls, project = [], ModeBlock.projected
    sets = [(5, [0.015, 0, 0.02, 0.01, 0, 0, 0]), (8, [0.04, 0, 0.06, 0.02, 0, 0.1, 0.3])]
    monkeypatch.setattr("cobaya_hybrid.inference.joint_modes.LEAST_KEPT", 1)
    monkeypatch.setattr("cobaya_hybrid.shortcuts.fast_run._LEAST_CACHED", 1)
    monkeypatch.setattr("cobaya_hybrid.shortcuts.training.SETS", sets)
    monkeypatch.setattr(ModeBlock, "projected", lambda *a: calls.append(1) or project(*a))
    return calls


def test_the_twin_gives_the_scatter_of_ln_l_to_within_a_few_times():
    fit = Fit(dense(), "spherical")
    twin, tracers, data = ModeTwin(fit.modes), fit.data.fiducial_tracers, drawn(fit, 300)
    here, there = (
        fit.templates(each, fit.fields_at(tracers))
        for each in (fit.theories, theories(fit, ns=0.9601))
    )
    signals = [
        {key: twin.integrals(key, x)[0] for key, x in each.products.items()}
        for each in (here, there)
    ]
    for key in here.modes:
        wrong = replace(here, modes=here.modes | {key: there.modes[key]})
        errors = np.subtract(*(fit.spherical(each, tracers, data)[0] for each in (wrong, here)))
        bound = twin.whitened(key, signals[1][key] - signals[0][key], twin.roots(signals[0]))
        assert 0.2 < errors.std() / np.linalg.norm(bound) < 1.2


@pytest.mark.parametrize("has_all_sets", [False, pytest.param(True, marks=pytest.mark.long)])
def test_dense_samples_keep_their_ln_l_near_and_far_and_in_any_order(
    projections, monkeypatch, has_all_sets
):
    if has_all_sets:
        monkeypatch.setattr("cobaya_hybrid.shortcuts.training.SETS", SETS)
    run = Run(Fit(dense(), "spherical"), {}, list(POINT))
    fit, fast, rng = run.fit, FastRun(run, is_fixed=False), np.random.default_rng(1)
    data, results = drawn(fit, 5), []

    def error(cosmology, values):
        templates, tracers = fast.templates(cosmology, values), run.tracers(values)
        found = fit.spherical(templates, tracers, data)[0]
        before = len(projections)
        results.append((templates, tracers, found))
        fit.spherical(templates, tracers, data)
        is_projected = len(projections) > before
        exact = fit.spherical(fit.templates(cosmology, fit.fields_at(tracers)), tracers, data)[0]
        return np.abs(found - exact).max(), is_projected

    dark = {"w": -0.95, "wa": -0.2, "dark_energy_model": "ppf", "mnu": 0.05}
    near = {"H0": 70.5, "ns": 0.957, "As": 2.3e-9}
    for change in (near, {"omch2": 0.115, "H0": 68}, dark):
        cosmology = theories(fit, **change)
        for step in STEPS * rng.standard_normal((3, STEPS.size)):
            size, is_projected = error(
                cosmology, dict(zip(POINT, np.add([*POINT.values()], step), strict=True))
            )
            assert size < 0.05 and not (is_projected and (has_all_sets or change is near))
    size, is_projected = error(theories(fit, omch2=0.3), POINT | {"png_exponent": 1.5, "fnl": 900})
    assert size < 0.05 and is_projected
    templates, tracers, first = results[0]
    np.testing.assert_array_equal(fit.spherical(templates, tracers, data)[0], first)


@pytest.mark.parametrize("cosmology", [{}, {"ns": free(0.9, 1)}])
def test_a_second_run_projects_nothing_and_gives_the_same(
    tmp_path, monkeypatch, projections, cosmology
):
    monkeypatch.setenv("COBAYA_HYBRID_CACHE", str(tmp_path / "cache"))
    save(with_drawn_data(dense()), folder := tmp_path / "data")
    point = {"fnl": 20, "a_b1": 3.01, "b_b1": 2.0} | dict.fromkeys(cosmology, 0.962)

    def loglike(**options):
        projections.clear()
        model = model_of({"a": ("Hybrid", folder, options)}, FIDUCIAL | cosmology, a_shot_offset=9)
        return model.loglike(point)[0], len(projections)

    first, count = loglike()
    assert count > 0 and loglike() == (first, 0)
    exact, count = loglike(exact=True)
    assert count > 0 and 0 < abs(exact - first) < 0.05
    assert loglike(l_min=2)[0] != pytest.approx(first, abs=1)
