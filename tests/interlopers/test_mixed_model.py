"""The model of a sample with interlopers, against direct integrals and its own limits."""

from dataclasses import replace

import numpy as np
import pytest
from mixtures import CONE, P_PNG, PARENT, SHARE, mixed, table
from scipy.special import spherical_jn
from surveys import ONLY, geometry

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.maths.quadrature import gauss_panels


def covariance(data, **values):
    """Of all modes, without the noise."""
    fit = Fit(data, "spherical")
    tracers, noises = fit.naming.checked_tracers(values), dict.fromkeys(fit.fields, 0.0)
    return fit.modes.unprojected(fit.theories, tracers, noises)


def multipoles(data, options=None, **values):
    fit = Fit(data, "cartesian", options)
    return fit.all_models(fit.theories, fit.naming.checked_tracers(values))


def direct_variance(sample, l, k, b1, fnl, far_scale, noise_bias):
    """Objects only move, so a velocity enters through the slope of the mode's own function."""
    theory, distances = sample.theory, sample.theory.epochs.fiducial
    s, ds = gauss_panels(np.linspace(900, 1500, 81), 3)
    s, ds, edge = np.append(s, 900), np.append(ds, 0), np.append(0 * ds, 1)
    q, dq = gauss_panels(np.append(np.geomspace(1e-4, 0.004, 8), np.linspace(0.006, 0.1, 60)), 5)
    (density, flow, primordial), z = theory.amplitudes(q[:, None]), distances.to_redshift(s)

    def overdensity(true, bias):
        line = theory.at_redshift(true)
        bias = b1 / line.growth if bias is None else bias
        png = 2 * 1.686 * fnl * (bias - np.interp(true, *P_PNG)) * primordial
        return (bias * line.growth * density + png) * spherical_jn(l, np.outer(q, line.distance))

    counts, j = 3e-4 * s**2, spherical_jn(l, k * s)
    far, near, kernel = 0.15 * far_scale, np.interp(z, *SHARE), 0
    for share, ratio, bias in ((0.75 - far - near, 1, None), (far, 0.85, 3), (near, 1.15, None)):
        line = theory.at_redshift(true := (1 + z) / ratio - 1)
        stretch = ratio * distances.to_distance(z, 1) / distances.to_distance(true, 1)
        moves = flow * line.velocity_growth * spherical_jn(l, np.outer(q, line.distance), True)
        slope = k * spherical_jn(l, k * s, True) * ds + j * edge
        kernel += overdensity(true, bias) @ (counts * share * j * ds)
        kernel += moves @ (counts * share * stretch * slope) / q
    true, dz = gauss_panels(np.linspace(0.1, 0.8, 141), 3)
    chances = np.interp(true, *PARENT) * dz
    kernel += overdensity(true, noise_bias) @ chances / chances.sum() * 0.2 * (counts @ (j * ds))
    return 2 / np.pi * np.sum(q**2 * dq * kernel**2)


def test_the_modes_of_a_full_sky_follow_a_direct_integral():
    data = mixed(mask="full").data
    values = {"b1": 1.8, "fnl": 40.0, "far_scale": 1.5, "noise_bias": 1.6}
    found, basis = covariance(data, **values)[ONLY].diagonal(), data.spherical.space.basis
    for row in (0, 2, 3, 5, 9, basis.k.size - 1):
        expected = direct_variance(data.geometry, basis.degree[row], basis.k[row], **values)
        assert found[row] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    "lensed", [pytest.param({}, marks=pytest.mark.long), {"magnification_bias": 0.9}]
)
def test_the_samples_own_galaxies_change_nothing_and_stars_only_dilute(lensed):
    keys = CONE | lensed | {"redshift_error": 0.02, "mask": "full"}
    own = {"fraction": table(SHARE), "wavelength_ratio": 1, "redshift_error": 0.02}
    plain = geometry(**keys).data
    both = geometry(**keys, interlopers={"own": own, "stars": {"fraction": 0.2}}).data
    point = {"b1": 2.0, "fnl": 30.0}
    for model in (covariance, multipoles):
        expected = model(plain, **point)[ONLY]
        found = model(both, **point, stars_scale=0)[ONLY]
        assert np.abs(found - expected).max() < 2e-3 * np.abs(expected).max()
        found = model(both, **point, own_scale=0)[ONLY]
        assert np.abs(found - 0.64 * expected).max() < 2e-3 * np.abs(expected).max()


def test_bins_beyond_the_exact_ones_follow_the_exact_sum(monkeypatch):
    """One line is only 90 Mpc/h from the targets, and the second sample is clean."""
    kinds = {
        "beta": {"fraction": 0.15, "wavelength_ratio": 0.971},
        "siii": {"fraction": table(SHARE * [[2.5], [0.5]]), "wavelength_ratio": 1.452, "bias": 1.2},
        "noise": {
            "fraction": 0.15,
            "redshifts": table(PARENT * [[2.5], [1]], "count"),
            "bias": 1.3,
        },
        "tails": {"fraction": 0.1, "wavelength_ratio": 1, "redshift_error": 0.05},
    }
    keys = {"r_range": [2000, 3300], "k_hyb": None, "dk": 0.008, "k_max": 0.048, "effective_z": 1}
    samples = {"a": {"interlopers": kinds, "magnification_bias": 0.9}, "b": {}}
    with monkeypatch.context() as patch:  # the covariance is not needed
        patch.setattr("cobaya_hybrid.pipeline.analytic_covariance.with_twin", lambda x, *_: x)
        data = geometry(**CONE | keys, samples=samples).data
    point = {"a_b1": 2.0, "b_b1": 2.5, "fnl": 20.0}
    usual = multipoles(data, **point)
    monkeypatch.setattr("cobaya_hybrid.hybrid.mean.PHASE", 160)
    for key, exact in multipoles(replace(data), **point).items():
        errors = np.abs((usual[key] - exact) / exact[0]).max(axis=1)
        assert np.all((errors > 0) & (errors < [0.005, 0.01, 0.02])), (key, errors)


def test_templates_give_what_a_fixed_point_does_and_a_fixed_mixture_adds_none():
    data = mixed(mask="full").data
    values = {"b1": 1.8, "fnl": 40.0, "p_png": 1.4, "near_scale": 0.5, "far_bias": 2.0}
    runs = [Run(Fit(data, "hybrid"), values, varied) for varied in ([], [*values], ["fnl", "b1"])]
    observed = runs[0].fit.expect(data.fiducial_tracers)
    first, *others = (x.fit.evaluate(x.fit.fiducial, x.tracers(values), observed) for x in runs)
    for run, scores in zip(runs[1:], others, strict=True):
        assert run.fit.fields[""].allows(run.tracers(values)[""])
        np.testing.assert_allclose(np.ravel(scores), np.ravel(first), rtol=1e-5)
    clean = Run(
        Fit(mixed(mask="full", interlopers=None, p_png=None).data, "hybrid"), {}, ["fnl", "b1"]
    )
    assert len(runs[2].fit.fields[""].components) == len(clean.fit.fields[""].components)


def test_only_pairs_of_targets_have_loops():
    keys = {"r_range": [300, 600], "k_hyb": None, "k_max": 0.1, "dk": 0.02, "effective_z": 0.15}
    kinds = {"own": {"fraction": 0.2, "wavelength_ratio": 1}}
    data, point = geometry(**CONE | keys, interlopers=kinds).data, {"b1": 2.0, "fnl": 0.0}
    linear, loops = multipoles(data, **point)[ONLY], FitOptions(model="one_loop")
    none, usual, more = (
        multipoles(data, loops, **point, b2_s8=1.0, own_scale=x)[ONLY] - linear for x in (0, 1, 2)
    )
    assert np.abs(none[0] / linear[0]).max() > 0.03
    np.testing.assert_allclose([usual, more], [0.8**2 * none, 0.6**2 * none], atol=0.1)
