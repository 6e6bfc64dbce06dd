from dataclasses import replace

import numpy as np
from cobaya_hybrid.shortcuts.span import Span
from surveys import FIDUCIAL, ONLY, geometry

from cobaya_hybrid.inference.blocks import ModeBlock
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.cosmology import from_camb
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.shortcuts.fast_run import FastRun


def test_a_span_takes_only_new_directions_and_growing_changes_no_result():
    rng, span = np.random.default_rng(0), Span(1e-6, 5)
    directions = rng.standard_normal((6, 40))
    span.offer(first := rng.standard_normal((9, 3)) @ directions[:3])
    inside, outside = directions[:3].sum(axis=0), directions[:5].sum(axis=0)
    weights = span.coefficients(inside)
    np.testing.assert_allclose(weights @ first[span.chosen], inside)
    assert len(span.chosen) == 3 and span.coefficients(outside) is None
    span.offer(second := rng.standard_normal((9, 5)) @ directions[:5])
    np.testing.assert_allclose(span.coefficients(inside), weights)
    np.testing.assert_allclose(
        span.coefficients(outside) @ np.vstack([first, second])[span.chosen], outside
    )
    span.offer(directions)
    assert len(span.chosen) == 5 and span.coefficients(directions[5]) is None


def test_reuse_and_single_precision_keep_the_likelihood_in_any_order(monkeypatch):
    data = geometry(k_hyb=0.035, snapshot_z=None, redshift_space=True, ells=[0], k_max=0.04).data
    exact, calls, project = Fit(data, "spherical", FitOptions(exact=True)), [], ModeBlock.projected
    monkeypatch.setattr("cobaya_hybrid.inference.modes._DOUBLE_PRECISION_MODES", 1)
    monkeypatch.setattr("cobaya_hybrid.shortcuts.reused._COSMOLOGIES", 9)
    monkeypatch.setattr("cobaya_hybrid.shortcuts.reused._SCATTERS", [{"H0": 0.01, "ns": 0.01}])
    fit, tracer, expected = (
        Fit(data, "spherical"),
        Tracer.universal(2.1, 80.0),
        exact.expect(Tracer(2.0)),
    )
    root = expected.modes[..., 0]
    observed = replace(
        expected, modes=(root @ np.random.default_rng(0).normal(size=(len(root), 5)))[:, None]
    )
    fast = FastRun(Run(fit, {}, ["fnl", "b1", "f_scale"]), is_fixed=False)
    fast.templates(fit.theories, {})
    monkeypatch.setattr(ModeBlock, "projected", lambda *a: calls.append(1) or project(*a))
    results = []
    for change in ({"H0": 70.3, "ns": 0.957, "As": 2.3e-9}, {"omch2": 0.16}):
        theories, before = (
            {"": from_camb(FIDUCIAL | change, data.geometry.theory.epochs)},
            len(calls),
        )
        results.append((theories, templates := fast.templates(theories, {})))
        assert (len(calls) > before) == ("omch2" in change)
        values = [
            f.evaluate(t, tracer, observed).loglike
            for f, t in [(fit, templates), (exact, exact.templates(theories))]
        ]
        np.testing.assert_allclose(*values, atol=3e-3, rtol=0)
    np.testing.assert_array_equal(
        fast.templates(results[0][0], {}).modes[ONLY], results[0][1].modes[ONLY]
    )
