"""Mocks with interlopers, whose objects are placed and then moved, against the model."""

import numpy as np
import pytest
from mixtures import mixed
from surveys import ONLY

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.sample import mock_samples
from cobaya_hybrid.pipeline.suites import measure_mocks

TRUTH = {"b1": 3.0, "fnl": 30.0, "far_scale": 2.0, "far_bias": 8.0, "noise_bias": 12.0}


def excess(fit, readings, name):
    """The mocks' best fit of one parameter, in units of its true value, less 1; and its error."""
    truth, other = (fit.naming.tracers(TRUTH | {name: x * TRUTH[name]}) for x in (1, 1.01))

    def gain(data):
        scores = [
            fit.evaluate(fit.templates(fit.theories, fit.fields_at(x)), x, data)
            for x in (other, truth)
        ]
        return np.ravel(scores[0].loglike - scores[1].loglike)

    found, (here,), (there,) = (
        gain(fit.observe(readings)),
        *map(gain, map(fit.expect, (truth, other))),
    )
    return np.array([found.mean() - here, found.std() / found.size**0.5]) * 0.01 / (there - here)


@pytest.mark.parametrize("kind", ["gaussian", pytest.param("lognormal", marks=pytest.mark.long)])
def test_each_kind_has_its_own_clustering(kind):
    prepared = mixed(mask="full", nbar=5e-5)
    fit = Fit(prepared.data, "spherical")
    setting = prepared.setups, prepared.measurer, kind, fit.naming.tracers(TRUTH)
    readings = measure_mocks(*setting, (0, 20), Team())
    for name in ("far_bias", "noise_bias", "b1"):
        miss, error = excess(fit, readings, name)
        assert abs(miss) < 3.5 * error and error < 0.1, (name, miss, error)
    assert readings[0][ONLY].density == pytest.approx(1, abs=0.05)


def test_a_catalogue_has_the_observed_density_at_every_distance():
    prepared = mixed(mask="full", nbar=5e-5)
    tracers = Fit(prepared.data, "spherical").naming.tracers({"b1": 1.0, "far_scale": 2.0})
    mocks, edges = LognormalMocks(mock_samples(prepared.setups, tracers), 0.01), np.arange(9, 16)
    distances = mocks.draw(np.random.default_rng(0))[""].distance
    expected = 5e-5 * 4 * np.pi / 3 * np.diff((100.0 * edges) ** 3)
    np.testing.assert_allclose(np.histogram(distances, 100 * edges)[0], expected, rtol=0.02)
