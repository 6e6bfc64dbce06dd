"""The posterior code on likelihoods whose marginals are known."""

import numpy as np
import pytest
from grids import LEVELS, grid_quantiles
from scipy import stats

from cobaya_hybrid.posterior.marginals import TOLERANCE, posterior


def fitted(loglike, priors, start, count=1):
    """`loglike` takes the parameters' columns, and gives a column for each catalogue."""

    def chosen(catalogues):
        return lambda points: loglike(*points.T[..., None])[:, catalogues]

    names = "abcdefgh"[: len(priors)]
    given = dict(zip(names, priors, strict=True)), dict(zip(names, start, strict=True))
    return posterior(chosen, *given, [TOLERANCE] * count)


@pytest.mark.parametrize("size", [1, 2, 4, 7])
def test_normal_likelihoods_under_normal_priors_have_the_closed_form(size):
    rng = np.random.default_rng(size)
    root = rng.standard_normal((size, size)) * 10 ** rng.uniform(0.7, 2, size) + 8 * np.eye(size)
    peaks = 0.5 + np.linalg.solve(root, rng.standard_normal((size, 6)))

    def loglike(*x):
        return -np.sum(np.tensordot(root, np.array(x) - peaks[:, None], 1) ** 2, axis=0) / 2

    found = fitted(loglike, [stats.norm(0, 2)] * size, [0] * size, 6)
    covariance = np.linalg.inv(root.T @ root + np.eye(size) / 4)
    means, sigmas = covariance @ root.T @ root @ peaks, np.sqrt(covariance.diagonal())
    assert found.is_sure.all()
    for marginal, mean, sigma in zip(found.marginals.values(), means, sigmas, strict=True):
        expected = mean + sigma * np.array([[-1], [0], [1]])
        np.testing.assert_allclose(marginal.quantiles(), expected, atol=0.1 * sigma)
    np.testing.assert_allclose((list(found.peak().values()) - means[:, 0]) / sigmas, 0, atol=0.03)


def test_a_posterior_that_peaks_at_the_edge_of_its_prior():
    found = fitted(
        lambda a, b: -a - (b - a) ** 2, [stats.uniform(0, 20), stats.norm(0, 99)], [5, 0]
    )
    marginal = found.marginals["a"]
    assert marginal.quantiles([0.5]).item() == pytest.approx(np.log(2), abs=0.02)
    assert marginal.mass_above(1.0).item() == pytest.approx(1 - np.exp(-1), abs=0.03)


@pytest.mark.parametrize("start", [-300, 0, 200])
def test_two_peaks_that_are_far_apart_share_the_probability(start):
    def loglike(a, b):
        peaks = np.log(0.7) - (a + 300) ** 2 / 800, np.log(0.3) - (a - 200) ** 2 / 800
        return np.logaddexp(*peaks) - (b - 2 - a / 1000) ** 2 / 0.005

    found = fitted(loglike, [stats.uniform(-1000, 2000), stats.uniform(0.1, 9.9)], [start, 2])
    expected = stats.norm.ppf([0.1587 / 0.7, 0.5 / 0.7, 0.1413 / 0.3], [-300, -300, 200], 20)
    np.testing.assert_allclose(found.marginals["a"].quantiles(LEVELS)[:, 0], expected, atol=5)


@pytest.mark.parametrize("place", [-30, -45, -60, -75])
def test_a_narrow_peak_in_the_tail_of_a_wide_one_is_found(place):
    """Weak data have one at a negative f_NL, where the bias of the largest scales changes sign."""

    def loglike(a, b):
        wide, narrow = stats.norm.logpdf(a, 45, 15), stats.norm.logpdf(a, place, 4)
        return np.logaddexp(np.log(0.9) + wide, np.log(0.1) + narrow) - (b - 3 + a / 50) ** 2 / 0.1

    found = fitted(loglike, [stats.uniform(-1000, 2000), stats.uniform(0.1, 9.9)], [40, 2])
    expected = stats.norm.ppf((np.array(LEVELS) - 0.1) / 0.9, 45, 15)
    np.testing.assert_allclose(found.marginals["a"].quantiles()[:, 0], expected, atol=1.5)


def test_a_product_with_an_arm_in_each_quadrant():
    """As f_NL (b1 - p) is, when the data measure its square and hardly measure b1."""
    squares = np.array([0, 900, 2500])

    def loglike(a, b):
        return -(((a * (b - 1)) ** 2 - squares) ** 2) / 2e6 - (b - 1.15) ** 2 / 0.02

    found = fitted(loglike, [stats.uniform(-600, 1600), stats.uniform(0.1, 9.9)], [0, 2], 3)
    axes = np.linspace(-600, 1000, 801), np.linspace(0.5, 1.8, 1301)
    expected = grid_quantiles(axes, loglike(axes[0][:, None, None], axes[1][:, None]))
    errors = (found.marginals["a"].quantiles() - expected) / (np.ptp(expected, axis=0) / 2)
    assert found.is_sure.all() and np.abs(errors).max() < 0.1


def test_a_catalogue_far_from_the_others_is_taken_alone():
    peaks = np.append(np.linspace(-1, 1, 9), 60)

    def loglike(a, b):
        return -((a - peaks) ** 2) / 2 - (b**2 - 4 - peaks / 10) ** 2 / 0.02

    found = fitted(loglike, [stats.uniform(-1000, 2000), stats.uniform(0.1, 9.9)], [0, 2], 10)
    np.testing.assert_allclose(found.marginals["a"].quantiles()[1], peaks, atol=0.1)
    np.testing.assert_allclose(found.marginals["b"].quantiles()[1] ** 2, 4 + peaks / 10, atol=0.01)


def test_a_likelihood_that_no_cloud_resolves_is_reported():
    def loglike(a, b):
        return 12 * np.cos(1e9 * a * b) ** 99999 - (a**2 + b**2) / 2

    assert not fitted(loglike, [stats.uniform(-5, 10)] * 2, [1, 1]).is_sure.any()


def test_a_thin_curved_sheet_among_many_parameters_is_followed():
    """The sheet's own parameter integrates out, which leaves normal marginals to the others."""
    peaks = np.array([-0.5, 0.0, 0.7])

    def loglike(first, sheet, *others):
        bend = sum(each**2 for each in others) / 4 + first * others[0] / 2
        return -(((first - peaks) / 0.5) ** 2) / 2 - ((sheet - bend) / 0.1) ** 2 / 2

    priors = [stats.uniform(-10, 20), stats.uniform(-40, 80), *[stats.norm(0, 1)] * 5]
    found = fitted(loglike, priors, [0, 0, *[0.1] * 5], 3)
    first, _, *others = (each.quantiles() for each in found.marginals.values())
    assert found.is_sure.all()
    np.testing.assert_allclose(first, peaks + 0.5 * np.array([[-1], [0], [1]]), atol=0.05)
    np.testing.assert_allclose(np.subtract(others, [[-1], [0], [1]]), 0, atol=0.15)


def test_an_edge_of_the_likelihood_within_a_normal_prior_is_followed():
    def loglike(first, scale):
        return np.where(scale > 0, -((first - scale) ** 2) / 2, -np.inf)

    found = fitted(loglike, [stats.uniform(-20, 40), stats.norm(0.5, 1)], [0, 1])
    expected = stats.truncnorm(-0.5, np.inf, 0.5, 1).ppf(LEVELS)
    assert found.is_sure.all()
    np.testing.assert_allclose(found.marginals["b"].quantiles()[:, 0], expected, atol=0.07)
