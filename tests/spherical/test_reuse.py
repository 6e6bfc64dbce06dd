from dataclasses import replace

import numpy as np
import pytest
from surveys import geometry

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.spherical.reuse import ReusedProjection


@pytest.mark.parametrize(("capacity", "calls"), [(8, 3), (2, 20)])
def test_only_new_directions_are_projected(capacity, calls):
    rng = np.random.default_rng(0)
    directions, matrix = rng.standard_normal((3, 4, 6, 6)), rng.standard_normal((5, 144))
    reused = ReusedProjection(lambda h: matrix @ h.ravel(), 1e-5, capacity)
    for weights in np.vstack([np.eye(3), rng.standard_normal((17, 3))]):
        integrals = np.tensordot(weights, directions, 1)
        np.testing.assert_allclose(reused(integrals), matrix @ integrals.ravel(), atol=1e-4)
    assert reused.exact_calls == calls


def test_reuse_and_single_precision_keep_the_likelihood(monkeypatch):
    data = geometry(k_hyb=0.052, snapshot_z=None, redshift_space=True, ells=[0]).data
    fit, theory = Fit(data, "spherical"), data.geometry.theory
    monkeypatch.setattr("cobaya_hybrid.inference.modes._DOUBLE_PRECISION_MODES", np.inf)
    exact = Fit(data, "spherical", FitOptions(template_tolerance=0))
    tracer, expected = Tracer.universal(2.1, 80.0), exact.expect(Tracer(2.0))
    root = expected.modes[..., 0]
    observed = replace(
        expected, modes=(root @ np.random.default_rng(0).normal(size=(len(root), 5)))[:, None]
    )
    for step in (0.05, -0.05, 0.0, 0.025, -0.02, 0.01, 0.04, -0.035):
        power, background = theory.power * theory.k**step, theory.background * (1 + step / 3)
        other = replace(theory, power=power, background=background)
        values = [
            f.evaluate(f.templates({"": other}), tracer, observed).loglike for f in (fit, exact)
        ]
        np.testing.assert_allclose(*values, atol=3e-3, rtol=0)
    reused = fit.modes.members[""]._projections(fit.fiducial.products["",])
    assert all(1 < each.exact_calls < 8 for each in reused)
