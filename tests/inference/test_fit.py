from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_t, wishart
from surveys import DEMO, ONLY, geometry, plane_parallel
from surveys import changed as with_parts

from cobaya_hybrid import InputError, load
from cobaya_hybrid.inference.fisher import expected_slope, fisher_matrix
from cobaya_hybrid.inference.fit import Fit, Observation
from cobaya_hybrid.inference.multipoles import covariance_factor
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.studies.forecast import forecast

TRUTH = {"fnl": 0.0, "b1": 3.5}


@pytest.fixture(scope="module")
def demo():
    return load(DEMO)


@pytest.fixture(scope="module")
def shell():
    return geometry(mask="full", r_range=[0, 300], k_hyb=0.08, k_max=0.12, redshift_space=True).data


def with_cartesian(data, **changes):
    cartesian = replace(data.geometry.cartesian, **changes)
    return with_parts(data, geometry=replace(data.geometry, cartesian=cartesian))


def test_cuts_on_the_full_sky_keep_the_modes_that_they_name(shell):
    fit = Fit(shell, "hybrid", FitOptions(k_hyb=0.055, l_min=2, n_min=2, k_max={0: 0.1, 2: 0.08}))
    basis = shell.spherical.space.basis
    l, _, n = basis.lmn.T
    assert fit.modes.count == np.sum((l > 1) & (n > 1) & (basis.k[basis.radial_index] <= 0.055))
    # The bin from 0.05 to 0.06 holds k_hyb, so neither half counts it twice.
    assert [np.flatnonzero(row).tolist() for row in fit.multipoles.spectra[ONLY].selected] == [
        [6, 7, 8, 9],
        [6, 7],
        [6, 7, 8, 9, 10, 11],
    ]


def test_a_lower_k_hyb_is_as_if_prepared_with_it():
    high, low = (geometry(k_hyb=k).data for k in (0.04, 0.03))
    fits = Fit(high, "hybrid", FitOptions(k_hyb=0.03)), Fit(low, "hybrid")
    first, second = (fisher_matrix(fit, {"fnl": 0.0, "b1": 2.0}, ("fnl", "b1")) for fit in fits)
    np.testing.assert_allclose(first, second, rtol=1e-3)


def test_the_blocks_of_the_full_sky_give_the_dense_likelihood(shell):
    fit, tracer = (
        Fit(shell, "spherical", FitOptions(project_mean=False)),
        Tracer(1.7, 90, f_scale=0.8),
    )
    modes = fit.modes.members[""]
    covariance = modes.space.own.between_modes(
        fit.modes.blocks["",].unprojected([shell.geometry.theory], [tracer], 1.0)
    )
    draw = np.linalg.cholesky(covariance) @ (
        white := np.random.default_rng(0).normal(size=len(covariance))
    )
    scores = fit.evaluate(
        fit.fiducial, tracer, Observation(modes.compress(draw[:, None]), None, {"": 1})
    )
    assert scores.chi2_spherical == pytest.approx(white @ white)
    whitening = np.linalg.slogdet(modes.space.own.between_modes(modes.space.shot_noise()))[1]
    expected = -(white @ white + np.linalg.slogdet(2 * np.pi * covariance)[1] - whitening) / 2
    assert scores.loglike == pytest.approx(expected)


@pytest.mark.parametrize("change", [{"sigma_v": 5.0}, {"shot_offset": 1000.0}])
def test_nuisance_terms_change_the_power_of_both_halves_alike(shell, change):
    plain, changed = Tracer(2.0), Tracer(2.0, **change)
    fit, window, theory = (
        Fit(shell, "spherical"),
        shell.geometry.cartesian.window,
        shell.geometry.theory,
    )
    modes = fit.modes.members[""]
    power = [
        plane_parallel(window, theory, fit.fields[""].population, tracer)[0]
        for tracer in (plain, changed)
    ]
    traces = [
        fit.mode_covariance(fit.fiducial, {"": tracer}, {"": 0})[modes.packing.diagonal]
        @ modes.multiplicity
        for tracer in (plain, changed)
    ]
    k = modes.space.basis.k[modes.space.basis.radial_index]
    expected = (
        np.interp(k, shell.k, power[1] - power[0]).sum() / np.interp(k, shell.k, power[0]).sum()
    )
    assert traces[1] / traces[0] - 1 == pytest.approx(expected, rel=0.15)


def test_the_fast_fingers_of_god_follow_the_damped_kernels(shell):
    fit, tracer = Fit(shell, "spherical"), Tracer(2.0, sigma_v=4.0)
    modes = fit.modes.members[""]
    vectors = modes.projection.vectors
    slow = (
        vectors.T
        @ fit.modes.blocks["",].unprojected([shell.geometry.theory], [tracer], 1)
        @ vectors
    )
    fast, undamped = (
        modes.packing.unpack(fit.mode_covariance(fit.fiducial, {"": each}, {"": 1}))
        for each in (tracer, Tracer(2.0))
    )
    assert np.linalg.norm(fast - slow) < 0.3 * np.linalg.norm(undamped - slow)


def test_principal_components_keep_what_is_asked(demo):
    by_count = Fit(
        demo, "spherical", FitOptions(compression="pca", mode_count=80, project_mean=False)
    )
    spectrum = by_count.modes.members[""].projection.spectrum
    assert by_count.modes.count == 80
    assert spectrum[-1] > -1e-7 * spectrum[0]
    options = FitOptions(compression="pca", condition_number=50, project_mean=False)
    assert Fit(demo, "spherical", options).modes.count == np.sum(spectrum > spectrum[0] / 50)


def test_the_variance_is_rescaled_by_the_total_power(demo):
    fit, tracer = Fit(demo, "cartesian"), Tracer(5.0)
    part, geometry = fit.multipoles, demo.geometry
    high, fiducial = (
        demo.mean(ONLY).predict(demo.product(ONLY), each)
        for each in (tracer, Tracer(geometry.fiducial_bias))
    )
    noise = geometry.sky.shot_noise * geometry.fiducial_noise
    expected = (high[0] + noise) / (fiducial[0] + noise)
    np.testing.assert_allclose(
        part.scale({ONLY: high}, demo.fiducial_noises)[1:], expected[1:], 0.01
    )


def test_hartlaps_factor_makes_the_inverse_unbiased():
    draws = wishart(29, np.eye(8) / 29).rvs(4000, random_state=0)
    bias = np.linalg.inv(draws).mean(axis=0).diagonal().mean()
    assert covariance_factor("hartlap", 30, 8, 2) == pytest.approx(bias, rel=0.01)


def test_percivals_factor_makes_the_stated_errors_match_the_scatter():
    inverse = np.linalg.inv(wishart(39, np.eye(12) / 39).rvs(20000, random_state=0))
    stated = np.linalg.inv(inverse[:, :2, :2])
    scatter = np.sum((stated @ inverse[:, :2])[:, 0] ** 2, axis=1).mean()
    assert covariance_factor("percival", 40, 12, 2) == pytest.approx(
        scatter / stated[:, 0, 0].mean(), rel=0.04
    )


def test_sellentin_heavens_is_a_student_t(demo):
    options = FitOptions(mock_correction="sellentin_heavens", covariance_scaling=False)
    part = Fit(with_cartesian(demo, mocks=20), "cartesian", options).multipoles
    residuals = np.column_stack([np.zeros(8), 2 * np.sqrt(part.covariance.diagonal())])
    expected = multivariate_t(np.zeros(8), part.covariance * 19 / 12, 12).logpdf(residuals.T)
    assert np.diff(part.evaluate(residuals, np.ones(8))[0]) == pytest.approx(np.diff(expected))


def test_an_indefinite_covariance_is_an_error(demo):
    with pytest.raises(InputError, match="not positive definite at the fiducial point"):
        Fit(with_cartesian(demo, covariance=-demo.geometry.cartesian.covariance), "cartesian")


def test_the_expected_loglike_is_the_mean_over_surveys(demo):
    fit, rng = Fit(demo, "hybrid", FitOptions(covariance_scaling=False)), np.random.default_rng(0)
    expected, other = fit.expect(Tracer(3.5)), Tracer.universal(3.0, 200)
    modes = expected.modes[..., 0] @ rng.standard_normal((len(expected.modes), 20000))
    multipoles = expected.multipoles + fit.multipoles.factor @ rng.standard_normal((4, 20000))
    draws = fit.evaluate(
        fit.fiducial, other, Observation(modes[:, None], multipoles, expected.noises)
    )
    error = draws.loglike.std() / np.sqrt(20000)
    # The scatter of the four bins adds a constant.
    assert fit.evaluate(fit.fiducial, other, expected).loglike - 4 / 2 == pytest.approx(
        draws.loglike.mean(), abs=4 * error
    )


@pytest.mark.parametrize("survey", ["demo", "shell"])
def test_the_analytic_derivatives_are_those_of_the_expected_loglike(survey, request):
    fit, names = Fit(request.getfixturevalue(survey), "hybrid"), ("fnl", "b1")
    data, steps = fit.expect(Tracer(3.5)), np.diag([0.5, 2e-3])

    def gradient(x):
        ahead, behind = (
            [fit.evaluate(fit.fiducial, Tracer.universal(b, f), data).loglike[0] for f, b in points]
            for points in (x + steps, x - steps)
        )
        return np.subtract(ahead, behind) / (2 * steps.diagonal())

    truth = np.array([0, 3.5])
    curvature = [
        (gradient(truth - step) - gradient(truth + step)) / step.sum() / 2 for step in steps
    ]
    np.testing.assert_allclose(fisher_matrix(fit, TRUTH, names), curvature, rtol=1e-3)
    found = expected_slope(fit, fit.fiducial, {"fnl": 60, "b1": 3}, names, data)[1]
    np.testing.assert_allclose(found, gradient(np.array([60, 3])), rtol=1e-3)


def test_a_forecast_gains_from_the_hybrid_and_lists_each_k_hyb(demo):
    result = forecast(demo, TRUTH)
    assert result.errors["hybrid"]["fnl"] < result.errors["spherical"]["fnl"]
    assert [split.k_hyb for split in result.splits] == pytest.approx([0.02, 0.03, 0.04])
    assert result.splits[-1].modes == 456
    assert result.widths["hybrid"] == pytest.approx(result.errors["hybrid"], rel=0.2)
    assert f"{result.errors['hybrid']['fnl']:.4g}" in str(result)
