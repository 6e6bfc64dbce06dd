"""Against surveys whose modes, covariances and likelihoods an independent code computed."""

import json
from functools import cache

import camb
import numpy as np
import pytest
from shared_data import SHARED, needs_shared
from surveys import model_of

import cobaya_hybrid

pytestmark = needs_shared


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    @cache
    def case(name):
        source, folder = SHARED / "reference" / name, tmp_path_factory.mktemp(name)
        cobaya_hybrid.prepare(source / "survey.yaml", folder)
        expected = json.loads((source / "expected.json").read_text())
        return folder, expected | dict(np.load(source / "expected.npz"))

    return case


def assert_covariances_agree(like, expected, tolerance=5e-3):
    rows = expected["rows"]
    for index, point in enumerate(expected["points"]):
        covariance, variance = like.mode_covariance(**point), expected["variance"][index]
        np.testing.assert_allclose(covariance.diagonal().real, variance, rtol=tolerance)
        error = np.abs(covariance[rows] - expected["covariance_rows"][index])
        assert np.all(error < tolerance * np.sqrt(np.outer(variance[rows], variance)))


@pytest.mark.parametrize("name", ["full_sky", "partial_sky", "light_cone"])
def test_reference_values(reference, name):
    folder, expected = reference(name)
    data = cobaya_hybrid.load(folder)
    np.testing.assert_array_equal(data.lmn, expected["lmn"])
    assert np.all(np.abs(data.modes - expected["modes"]) < 5e-3 * np.sqrt(expected["variance"][0]))

    model = model_of({"sfb": ("Spherical", folder)}, expected["cosmology"])
    loglike = np.array([model.loglike(point)[0] for point in expected["points"]])
    like = model.likelihood["sfb"]
    assert_covariances_agree(like, expected)
    if differences := expected.get("spherical_loglike_minus_first"):
        np.testing.assert_allclose(loglike - loglike[0], differences, rtol=0.01, atol=0.1)
    if monopole := expected.get("monopole_at_first_point"):
        bins = (data.k > monopole["edges"][0]) & (data.k < monopole["edges"][-1])
        model_monopole = like.model_multipoles(**expected["points"][0])[0][bins]
        np.testing.assert_allclose(model_monopole, monopole["power"], rtol=0.015)


def assert_multipoles_agree(model, expected, monopole):
    """To 1% of P0 for l = 0 and 2% for the rest, and twice that in the first listed bin."""
    tolerance = np.outer([0.01, 0.02, 0.02], np.abs(monopole))
    tolerance[:, 0] *= 2
    error = np.array([model[ell][1:] for ell in (0, 2, 4)]) - expected
    assert np.abs(error / tolerance).max() < 1


@pytest.mark.parametrize("name", ["relativistic", "redshift_errors", "png_exponent", "interlopers"])
def test_the_observed_light_cone(reference, name):
    folder, expected = reference(name)
    np.testing.assert_array_equal(cobaya_hybrid.load(folder).lmn, expected["lmn"])
    model = model_of({"sfb": ("Hybrid", folder, {"asimov": True})}, expected["cosmology"])
    model.loglike({"b1": 2, "fnl": 0})
    like = model.likelihood["sfb"]
    # Those references stop at a lower q and L than the others.
    assert_covariances_agree(
        like, expected, 1e-2 if name in ("png_exponent", "interlopers") else 5e-3
    )
    for point, multipoles in zip(expected["points"], expected["multipoles"], strict=True):
        assert_multipoles_agree(like.model_multipoles(**point), multipoles, multipoles[0])


def test_two_samples(reference):
    folder, expected = reference("two_samples")
    np.testing.assert_array_equal(cobaya_hybrid.load(folder).lmn, expected["lmn"])
    model = model_of({"sfb": ("Hybrid", folder, {"asimov": True})}, expected["cosmology"])
    model.loglike(expected["points"][0])
    like = model.likelihood["sfb"]
    assert_covariances_agree(like, expected)
    for index, point in enumerate(expected["points"]):
        spectra = like.model_multipoles(**point)
        assert list(spectra) == [("lrg", "lrg"), ("qso", "qso"), ("lrg", "qso")]
        for (first, second), found in spectra.items():
            multipoles = expected[f"multipoles_{first}_{second}"][index]
            assert_multipoles_agree(found, multipoles, multipoles[0])


@pytest.mark.parametrize("given", ["sigma8", "cosmomc_theta"])
def test_the_light_cone_with_its_cosmology_given_another_way(reference, given):
    folder, expected = reference("light_cone")
    cosmology = dict(expected["cosmology"])
    results = camb.get_results(camb.set_params(**cosmology, redshifts=[0], kmax=2, WantCls=False))
    del cosmology["As" if given == "sigma8" else "H0"]
    cosmology[given] = results.get_sigma8_0() if given == "sigma8" else results.cosmomc_theta()
    model = model_of({"sfb": ("Hybrid", folder)}, cosmology)
    model.loglike(expected["points"][0])
    assert_covariances_agree(model.likelihood["sfb"], expected)
