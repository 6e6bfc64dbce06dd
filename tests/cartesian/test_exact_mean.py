"""The exact mean, against the window's pair counts and a sum over the estimator's own pairs."""

from dataclasses import replace

import numpy as np
from scipy.special import eval_legendre, spherical_jn
from surveys import ONLY, geometry, mask_file, patchy_mask, plane_parallel

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.maths.bessel import wigner_squared
from cobaya_hybrid.maths.harmonics import degree_mixing
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.mask import pixel_directions

TRACER = Tracer.universal(2.0, 60.0)


def means(data, tracer=TRACER):
    """The exact and the plane-parallel one."""
    part, theory, population = data.geometry, data.geometry.theory, data.geometry.population
    exact = data.mean(ONLY).predict(data.product(ONLY), tracer)
    return exact, plane_parallel(part.cartesian.window, theory, population, tracer)


def test_the_coupling_is_a_sum_of_wigner_symbols():
    spectrum = np.random.default_rng(0).random(12)
    symbols = [[[wigner_squared(a, b, c) for c in range(12)] for b in range(7)] for a in range(5)]
    expected = np.outer(2 * np.arange(5) + 1, 2 * np.arange(7) + 1) * (symbols @ spectrum)
    np.testing.assert_allclose(degree_mixing(spectrum, 5, 7), expected / (4 * np.pi), 1e-9)


def test_in_real_space_a_snapshot_has_no_wide_angle_terms(tmp_path):
    """The window's model is then exact too, by pair counts, with the constraint and a template."""
    keys = {
        "mask": mask_file(tmp_path / "mask.fits", patchy_mask().values),
        "systematics": mask_file(tmp_path / "map.fits", pixel_directions(8)[0]),
    }
    data = geometry(integral_constraint="radial", k_hyb=None, k_max=0.04, **keys).data
    exact, plain = means(data)
    assert np.abs((exact - plain) / plain[0]).max() < 4e-3


def pair_sum(theory, k, ell, depth):
    """P_l(k) of a uniform ball in redshift space, from Kaiser's field with the selection term.

    The field is a sum over L of radial operators on j_L(q r), so the pair's correlation is one too.
    """
    r, dr = gauss_panels(np.linspace(0, depth, 5), 8)
    q, dq = gauss_panels(np.geomspace(1e-4, 0.25, 40), 6)
    cos, dcos = gauss_panels(np.array([-1, 1]), 130)
    density, velocity, _ = theory.amplitudes(q)
    x, xi = np.outer(r, q), 0
    for L in range(100):
        j = spherical_jn(L, x)
        # j'' + 2 j' / x, by Bessel's equation
        field = 2 * density * j + velocity * (1 - L * (L + 1) / x**2) * j
        spectrum = (field * q**2 * dq) @ field.T / (2 * np.pi**2)
        xi = xi + (2 * L + 1) * spectrum[..., None] * eval_legendre(L, cos)
    first, second = r[:, None, None], r[:, None]
    apart = np.sqrt(first**2 + second**2 - 2 * first * second * cos)
    angle = eval_legendre(ell, (second * cos - first) / apart)
    weights = np.multiply.outer(np.outer(r**2 * dr, r**2 * dr), dcos) * xi * angle
    sums = [np.sum(weights * spherical_jn(ell, each * apart)) for each in k]
    return (-1) ** (ell // 2) * (2 * ell + 1) * 2 * np.pi * np.array(sums) / (depth**3 / 3)


def test_the_lowest_bins_of_a_ball_follow_a_sum_over_pairs():
    keys = {"r_range": [0, 300], "mask": "full", "integral_constraint": "none", "k_hyb": None}
    data = geometry(redshift_space=True, k_max=0.02, **keys).data
    exact, plain = means(data, Tracer(2.0))
    bins = data.geometry.cartesian.bins
    sums = [bins.average @ pair_sum(data.geometry.theory, bins.nodes, l, 300) for l in (0, 2)]
    assert np.abs((exact[:2] - sums) / sums[0]).max() < 5e-3
    assert np.abs((plain[:2] - sums) / sums[0]).max() > 3e-2


def test_bins_beyond_the_exact_ones_follow_the_exact_sum(monkeypatch):
    """Large redshift errors are the hardest case, as lensing then stays strong at high k."""
    cone = {"snapshot_z": None, "redshift_space": True, "r_range": [2000, 3300], "k_hyb": None}
    keys = {"magnification_bias": 0.9, "redshift_error": 0.1, "dk": 0.008, "k_max": 0.048}
    data = geometry(**cone, **keys).data
    usual = means(data)[0]
    monkeypatch.setattr("cobaya_hybrid.hybrid.mean.PHASE", 160)
    exact = means(replace(data))[0]
    assert 0 < np.abs((usual - exact) / exact[0]).max() < 0.01


def test_short_lenses_are_what_a_longer_sum_over_waves_adds(tmp_path, monkeypatch):
    cone = {"snapshot_z": None, "redshift_space": True, "r_range": [1900, 3900], "nbar": 1e-4}
    keys = {"magnification_bias": 1.3, "k_hyb": 0.002, "dk": 0.002, "k_max": 0.004}
    data = geometry(**cone, **keys, mask=mask_file(tmp_path / "m.fits", patchy_mask().values)).data

    def model():
        fit, tracers = Fit(replace(data), "spherical"), {"": Tracer(2.0)}
        variances = fit.modes.unprojected(fit.theories, tracers, {"": 0.0})[ONLY].diagonal()
        return means(fit.data, tracers[""])[0][:, 1], variances

    usual = model()
    monkeypatch.setattr("cobaya_hybrid.hybrid.mean._LENSING_PHASE", 1200.0)
    monkeypatch.setattr("cobaya_hybrid.spherical.covariance.phase_limit", lambda _: 1200)
    longer = model()
    assert 0 < np.abs((usual[0] - longer[0]) / longer[0][0]).max() < 2e-3
    assert 0 < np.abs(usual[1] / longer[1] - 1).max() < 1e-3
