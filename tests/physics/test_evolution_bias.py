"""The evolution bias that follows from nbar."""

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import FIDUCIAL

from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.terms import Galaxies
from cobaya_hybrid.selection.radial import Cone, RadialSelection
from cobaya_hybrid.spherical.sources import probes_of

SLOPE, POWER = 0.7, 2.5
POPULATION = Population(True, magnification=np.array([[0.0], [SLOPE]]))
LOW, HIGH = 1000.0, 3000.0
TRUTH = FIDUCIAL | {"H0": 60.0, "omch2": 0.14}
FINE = np.linspace(LOW, HIGH, 200_001)


def bumps(s):
    return np.exp(-(((s - np.array([[LOW], [1600], [2400]])) / 300) ** 2))


def background(cosmology, z):
    """r and dr/dz in Mpc/h, from CAMB."""
    results, h = camb.get_background(camb.set_params(**cosmology)), cosmology["H0"] / 100
    nodes = np.linspace(z.min(), z.max(), 4000)
    rows = results.comoving_radial_distance(nodes), 299792.458 / results.hubble_parameter(nodes)
    return [h * np.interp(z, nodes, row) for row in rows]


@pytest.fixture(scope="module")
def theory():
    """At a cosmology that is not the fiducial one."""
    return from_camb(TRUTH, Epochs.spanning(0.3, 0.8, 1.5, fiducial_distances(FIDUCIAL)))


@pytest.fixture(scope="module")
def line(theory):
    """On `FINE`: z, true over fiducial volume, ds / d ln(1 + z), and 5s (1 + 1 / (r H))."""
    z = theory.epochs.fiducial.to_redshift(FINE)
    (r, dr), (_, ds) = background(TRUTH, z), background(FIDUCIAL, z)
    return z, r**2 * dr / (FINE**2 * ds), (1 + z) * ds, 5 * SLOPE * (1 + (1 + z) * dr / r)


def mean_evolution_bias(theory, knots, nbar):
    """The model's, over the galaxies in each of `bumps`."""
    radial = RadialSelection(knots, nbar, *np.ones((2, knots.size)), 0.0)
    probes = probes_of(bumps, Cone(radial, theory.epochs, POPULATION), 0.02)
    level, raised = (
        Galaxies(
            POPULATION,
            theory,
            theory.along(probes.places[0]),
            {"count_slope": slope, "evolution_offset": 0},
        ).b_e
        for slope in (0.0, 1.0)
    )
    return (probes.counts @ level + probes.slopes @ (raised - level)) / probes.counts.sum(axis=1)


def test_a_true_density_that_is_a_power_of_the_scale_factor(theory, line):
    z, volume, _, dimming = line
    nbar = (1 + z) ** -POWER * volume
    weights = FINE**2 * nbar * bumps(FINE)
    expected = weights @ (POWER - dimming) / weights.sum(axis=1)
    assert_allclose(mean_evolution_bias(theory, FINE[::1000], nbar[::1000]), expected, atol=5e-3)


@pytest.mark.parametrize(("rows", "tolerance"), [(41, 5e-3), (401, 5e-3), (5001, 0.1)])
def test_a_rough_table_gives_the_integral_by_parts(theory, line, rows, tolerance):
    """With 10% of noise and an empty bin, where the local slope reaches hundreds."""
    _, volume, stretch, dimming = line
    knots = np.linspace(LOW, HIGH, rows)
    table = np.exp(-knots / 1200 + 0.1 * np.random.default_rng(rows).standard_normal(rows))
    table[rows // 3] = 0
    nbar = np.interp(FINE, knots, table)
    true, smooth = nbar / volume, FINE**2 * volume * stretch * bumps(FINE)
    edges = (true * smooth)[:, [0, -1]] @ [1, -1]
    by_parts = edges + np.trapezoid(true * np.gradient(smooth, FINE, axis=1), FINE)
    weights = FINE**2 * nbar * bumps(FINE)
    expected = (by_parts - np.trapezoid(weights * dimming, FINE)) / np.trapezoid(weights, FINE)
    assert_allclose(mean_evolution_bias(theory, knots, table), expected, atol=tolerance)
