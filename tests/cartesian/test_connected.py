"""The covariance beyond Gaussian, against Eulerian perturbation theory and closed forms."""

from dataclasses import replace
from itertools import combinations, pairwise, permutations
from math import factorial, prod

import numpy as np
import pytest
from scipy.fft import irfftn, rfftn
from scipy.integrate import quad
from scipy.special import sici, spherical_jn
from surveys import geometry, settings, uniform_radial

from cobaya_hybrid import InputError
from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.cartesian.connected import Halos, _response, _Terms, connected_covariance
from cobaya_hybrid.cartesian.long_waves import Windows
from cobaya_hybrid.physics.vertices import Vertices, lagrangian_biases
from cobaya_hybrid.selection.function import Footprint, Selection
from cobaya_hybrid.selection.mask import BoxMask, PixelMask
from cobaya_hybrid.survey.samples import read_samples

RADIUS = 400.0
VOLUME = 4 * np.pi / 3 * RADIUS**3
BINS = Bins.published(np.array([0.04, 0.07]), None)


def power(k):
    return 6e5 * k / (1 + (k / 0.02) ** 2) ** 1.3


def amplitude(k):
    return np.sqrt(power(k))


def ball(nbar=1e-4, constraint="global"):
    return Selection(Footprint(BoxMask()), uniform_radial(0, RADIUS, nbar), constraint)


def eulerian(q):
    """F_n and G_n of these wavevectors in this order, by the recursion of Goroff et al. 1986."""
    n, sums = len(q), np.zeros(2)
    for m in range(1, n):
        a, b = sum(q[:m]), sum(q[m:])
        alpha, beta = (a + b) @ a / (a @ a), (a + b) @ (a + b) * (a @ b) / (2 * (a @ a) * (b @ b))
        (_, first), (f, g) = eulerian(q[:m]), eulerian(q[m:])
        sums += first * np.array([[2 * n + 1, 2], [3, 2 * n]]) @ [alpha * f, beta * g]
    return sums / ((2 * n + 3) * (n - 1)) if n > 1 else np.ones(2)


def redshifted(q, rate):
    """n! Z_n of the matter, from (1 + delta) exp(i k_z u_z) term by term."""
    total, result = sum(q), 0.0
    for order in permutations(q):
        for count in range(len(q)):
            for cuts in combinations(range(1, len(q)), count):
                blocks = [order[a:b] for a, b in zip((0, *cuts), (*cuts, len(q)), strict=True)]
                flows = [
                    rate * total[2] * sum(x)[2] / (sum(x) @ sum(x)) * eulerian(x)[1] for x in blocks
                ]
                result += np.prod(flows) / factorial(count + 1)
                result += eulerian(blocks[0])[0] * np.prod(flows[1:]) / factorial(count)
    return result


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_vertices_of_matter_are_those_of_eulerian_theory(order):
    for q in np.random.default_rng(order).standard_normal((3, order, 3)):
        found = Vertices(np.ones_like, (0, 0, 0), 0.8)(*q)
        assert found == pytest.approx(redshifted(list(q), 0.8), rel=1e-9)


def test_the_biases_are_eulerian_ones_in_a_spherical_region():
    b1, (l1, l2, l3) = 2.7, lagrangian_biases(2.7)
    delta = np.linspace(-0.02, 0.02, 9)
    linear = delta - 17 / 21 * delta**2 + 341 / 567 * delta**3
    halos = (1 + delta) * (1 + l1 * linear + l2 * linear**2 / 2 + l3 * linear**3 / 6)
    fitted = np.polynomial.polynomial.polyfit(delta, halos, 6)[1:4] * [1, 2, 6]
    b2 = 0.412 - 2.143 * b1 + 0.929 * b1**2 + 0.008 * b1**3
    b3 = -1.028 + 7.646 * b1 - 6.227 * b1**2 + 0.912 * b1**3
    np.testing.assert_allclose(fitted, [b1, b2, b3], rtol=1e-4)


def test_biased_vertices_are_the_product_of_the_bias_and_the_moved_matter():
    """Along one line Zel'dovich's map is exact, and the halos can be moved one by one."""
    biases, harmonics, small = (1.5, -0.7, 2.0), np.array([1, 10, 100]), 2e-4
    x = 2 * np.pi * np.arange(1024) / 1024
    linear = 2 * small * np.cos(np.outer(harmonics, x)).sum(axis=0)
    moved = x - 2 * small * (np.sin(np.outer(harmonics, x)) / harmonics[:, None]).sum(axis=0)
    weights = 1 + sum(b * linear**n / factorial(n) for n, b in enumerate(biases, 1))
    q = harmonics[:, None] * np.array([1.0, 0, 0])
    for count in (2, 3):
        field = np.mean(weights * np.exp(-1j * harmonics[:count].sum() * moved)).real
        found = Vertices(np.ones_like, biases, 0.0)(*q[:count])
        assert field / small**count == pytest.approx(found, rel=2e-3)


def test_the_response_to_a_long_wave_is_that_of_a_separate_universe():
    b1, k, p = 2.5, 0.06, 1e-5
    halos, b2 = (
        Vertices(amplitude, lagrangian_biases(b1), 0.0),
        np.polyval([0.008, 0.929, -2.143, 0.412], b1),
    )
    wave, long = np.array([k, 0, 0]), p * np.eye(3)
    mean = np.mean([_response(halos, halos, wave + x / 2, x / 2 - wave) for x in (*long, *-long)])
    slope = 3 + np.log(power(k * 1.001) / power(k / 1.001)) / (2 * np.log(1.001))
    expected = (68 / 21 - slope / 3 + 2 * b2 / b1) * b1**2 * power(k)
    assert mean / amplitude(p) == pytest.approx(expected, rel=1e-4)


def ball_variance():
    def integrand(p):
        return p**2 * power(p) * (3 * spherical_jn(1, p * RADIUS) / (p * RADIUS)) ** 2

    return quad(integrand, 0, 0.5, limit=500)[0] / (2 * np.pi**2)


def test_the_long_waves_of_a_ball_are_those_of_a_top_hat():
    found = Windows({"a": ball()}).long_waves([("a",)], amplitude)[0, :, 0]
    assert found[0, 0] == pytest.approx(ball_variance(), rel=2e-3)

    p = np.linspace(1e-5, 0.3, 3000)
    x = p * RADIUS
    along = 3 * (x**2 * spherical_jn(1, x) - 2 * (sici(x)[0] - np.sin(x))) / x**3  # of -j_0''
    expected = np.trapezoid(p**2 * power(p) * along**2, p) / (2 * np.pi**2)
    assert found[1, 1] == pytest.approx(expected, rel=0.01)


def test_the_super_sample_term_is_the_squared_response_less_that_of_the_count():
    b1, vertices = 2.0, Vertices(amplitude, (1.0, 0.0, 0.0), 0.0)
    slope = 3 + np.log(power(BINS.k * 1.001) / power(BINS.k / 1.001)) / (2 * np.log(1.001))
    response = 68 / 21 - slope / 3 + 2 * (8 / 21) / b1
    for constraint, counted in (("none", 0), ("global", 2 * b1)):
        terms = _Terms({"a": Halos(ball(1e3, constraint), vertices, 1.0)}, [("a",)])
        change = (response - counted) * b1**2 * power(BINS.k)
        expected = np.outer(change, change) * ball_variance()
        np.testing.assert_allclose(terms.long_waves(BINS, [0]), expected, rtol=3e-3)


@pytest.mark.long
def test_two_poisson_samples_of_a_lognormal_box_correlate_their_bins_as_predicted(monkeypatch):
    """Gaussian bins of a periodic box are independent, so all their covariance is connected."""
    mesh, count, rng = 16, 100_000, np.random.default_rng(0)
    unit = 2 * np.pi / VOLUME ** (1 / 3)
    n = np.fft.fftfreq(mesh, 1 / mesh)
    k = unit * np.sqrt(n[:, None, None] ** 2 + n[:, None] ** 2 + n[: mesh // 2 + 1] ** 2)

    def root(k):
        return np.sqrt(1.6e-4 * VOLUME) * np.exp(-((k / (5 * unit)) ** 4) / 2)

    biases, numbers = {"a": 1.0, "b": 1.3}, {"a": 6000, "b": 3000}
    keys, edges = [("a",), ("b",), ("a", "b")], unit * np.array([1.9, 3.5, 4.6])
    copies = np.where(np.arange(k.shape[2]) > 0, 2.0, 1.0)
    rules = np.array([((k > lo) & (k < hi)) * copies for lo, hi in pairwise(edges)]).reshape(2, -1)
    rules /= rules.sum(axis=1, keepdims=True)
    filtered, rows = root(k) * (k > 0) * np.sqrt(mesh**3 / VOLUME), []
    for _ in range(count):
        field = irfftn(rfftn(rng.standard_normal((mesh,) * 3)) * filtered)
        modes, noises = {}, {}
        for name, b in biases.items():
            counts = rng.poisson(np.exp(b * field) * numbers[name] / mesh**3)
            modes[name], noises[name] = rfftn(counts).ravel() / counts.sum(), 1 / counts.sum()
        spectra = [(modes[x[0]] * modes[x[-1]].conj()).real for x in keys]
        own = [noises[x[0]] * (len(x) == 1) for x in keys]
        rows.append(VOLUME * (spectra @ rules.T - np.array(own)[:, None]).ravel())
    measured = np.cov(rows, rowvar=False)

    def lognormal(b):
        def vertices(*q):
            return b ** len(q) * prod(root(np.linalg.norm(each, axis=0)) for each in q)

        vertices.amplitude = root
        return vertices

    monkeypatch.setattr(Windows, "long_waves", lambda _, x, *rest: np.zeros((len(x), 2) * 2))
    halos = {n: Halos(ball(numbers[n] / VOLUME), lognormal(b), 1.0) for n, b in biases.items()}
    norms = {key: numbers[key[0]] * numbers[key[-1]] / VOLUME for key in keys}
    found = connected_covariance(halos, norms, Bins.published(rules @ k.ravel(), None), [0])
    errors = np.sqrt(np.outer(measured.diagonal()[::2], measured.diagonal()[1::2]) / count)
    assert (found[::2, 1::2] > 3 * errors).all()
    assert (np.abs(measured - found)[::2, 1::2] < 3 * errors + 0.1 * found[::2, 1::2]).all()


def test_small_holes_scale_the_terms_as_they_scale_the_measured_power():
    """They thin the sample as an even mask does, but leave 0.8 of the power under its norm."""
    holes = (np.random.default_rng(0).random(12 * 512**2) < 0.8).astype(float)
    found = []
    for mask in (holes, np.full(12, 0.8)):
        selection = replace(ball(), footprint=Footprint(PixelMask(mask)))
        halos = {"a": Halos(selection, Vertices(amplitude, lagrangian_biases(3), 0.0), 1.0)}
        found.append(connected_covariance(halos, {("a",): selection.norm}, BINS, [0]))
    np.testing.assert_allclose(found[0], 0.8**2 * found[1], rtol=0.03)


def test_the_key_adds_a_correlated_part_to_any_analytic_covariance():
    keys = {"redshift_space": True, "k_hyb": None, "fiducial_bias": 3.0, "redshift_error": 1e-3}
    plain, full = (geometry(**keys, non_gaussian_covariance=flag).data for flag in (False, True))
    assert "non_gaussian_covariance" not in plain.survey
    added = (full.multipole_covariance - plain.multipole_covariance)[:6, :6]
    share = added / np.sqrt(np.outer(*[plain.multipole_covariance.diagonal()[:6]] * 2))
    assert 0.01 < share[4, 5] < 0.3 and abs(share[0, 0]) < share[5, 5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": {"simulate": "gaussian", "mocks": 50}}, "is for the analytic covariance"),
        ({"samples": {"a": None, "b": {"non_gaussian_covariance": False}}}, "samples must agree"),
    ],
)
def test_the_key_is_refused_where_it_has_no_meaning(changes, message):
    with pytest.raises(InputError, match=message):
        read_samples(settings(non_gaussian_covariance=True, **changes))
