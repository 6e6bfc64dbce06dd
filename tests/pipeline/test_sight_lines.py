"""`angular_constraint: all`, `foreground_order` and randoms without distances, in both halves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn
from surveys import ONLY, geometry, mask_file, patchy_mask, uniform_radial

from cobaya_hybrid.base.keys import pick
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.cartesian.limber import limber_templates
from cobaya_hybrid.cartesian.sight_lines import SightLines
from cobaya_hybrid.hybrid.mean import Mean
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.measure import Measurer
from cobaya_hybrid.pipeline.suites import measure_mocks
from cobaya_hybrid.selection.function import Footprint, Objects
from cobaya_hybrid.selection.mask import BoxMask, pixel_directions
from cobaya_hybrid.selection.pairs import SelectionPair
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.compression import Concentration, project
from cobaya_hybrid.spherical.couplings import angular_couplings
from cobaya_hybrid.spherical.covariance import ModeSpace

DEEP = {"r_range": [60, 300], "nbar": 1e-3, "k_hyb": 0.055, "k_max": 0.06, "dk": 0.015}
DEEP |= {"ells": [0, 2], "redshift_space": True}
ROUGH = np.random.default_rng(3).normal(size=12 * 4**2)


@pytest.fixture(scope="module")
def blind():
    return geometry(**DEEP, angular_constraint="all", foreground_order=1)


def smooth_excess(selection, factor, nside=16):
    """Points whose weights are the mean density times `factor`, with no shot noise."""
    s, ds = gauss_panels(selection.radial.knots[[0, -1]], 20)
    directions = pixel_directions(nside)
    area = selection.footprint.mask(directions) * 4 * np.pi / directions.shape[1]
    points = directions.repeat(s.size, 1), np.tile(s, area.size)
    mean = np.outer(area, s**2 * ds * selection.radial.density(s)).ravel()
    return Objects(*points, mean * factor(*points))


def response(prepared, field):
    """The mean square of the kept modes and the monopole's largest share of its error."""
    measured = prepared.measurer.fluctuations({"": field}, {"": 0.0})
    modes, part = Fit(prepared.data, "spherical").modes, prepared.data.geometry.cartesian
    errors = np.sqrt(part.covariance.diagonal())[: part.bins.k.size]
    power = np.sum(modes.compress([measured]) ** 2) / modes.count
    return np.array([power, np.abs(measured[ONLY].multipoles[0] / errors).max()])


def test_a_blind_sample_sees_no_pattern_up_to_its_order_and_no_wrong_mask(blind):
    selection, rng = blind.setups.only.selection, np.random.default_rng(0)
    whole = replace(selection, footprint=replace(selection.footprint, mask=patchy_mask()))
    near, slope = rng.normal(size=(2, 12 * 16**2)).repeat(20, axis=1) * 10
    linear = smooth_excess(whole, lambda _, s: near + slope * s / 300)
    curved = smooth_excess(whole, lambda _, s: slope * (s / 100) ** 2)
    assert np.all(response(blind, curved) > 1)
    assert np.all(response(blind, linear) < [1e-8, 1e-3])  # the estimator's FFT is the coarser


@pytest.mark.parametrize(
    ("order", "profile", "beyond"),
    [
        (
            2,
            lambda s: eval_legendre(2, (s - 180) / 120),
            lambda s: eval_legendre(3, (s - 180) / 120),
        ),
        ("shells", np.cos, None),
    ],
)
def test_a_template_goes_with_any_amplitude_that_its_order_allows(tmp_path, order, profile, beyond):
    keys = DEEP | {"systematics": [mask_file(tmp_path / "dust.fits", ROUGH)], "mask": "full"}
    prepared = geometry(**keys, foreground_order=order)
    selection = prepared.setups.only.selection
    dust = selection.footprint.maps[0]

    def seen(amplitude):
        return response(prepared, smooth_excess(selection, amplitude, 32))

    scale = 30 if order == "shells" else 1
    removed = seen(lambda x, s: (0.5 + dust(x)) * profile(s / scale))
    left = seen(lambda x, s: dust(x) * beyond(s) if beyond else x[0] * profile(s / scale))
    assert np.all(left > 0.1)
    assert np.all(removed < 2e-3 * left)


def test_the_blind_estimator_is_a_sum_over_galaxies_less_their_sight_lines(blind):
    selection, measurer = blind.setups.only.selection, blind.measurer.members[""]
    objects = unclustered(selection, np.random.default_rng(1), 0.002)
    objects = replace(objects, weight=np.random.default_rng(2).normal(size=objects.weight.size))
    fields = measurer.fluctuation(objects)[1]
    lattice = measurer.estimator.lattice
    some = np.arange(1, lattice.offsets.size, 17)
    size = 2 * np.pi / lattice.box * np.sqrt(lattice._points[1][some])
    mu = lattice.directions[:, some].T.astype(float) @ objects.direction
    s, ds = gauss_panels(np.array(DEEP["r_range"]), 30)
    along = np.exp(-1j * (size[:, None] * mu)[..., None] * s).reshape(-1, s.size)
    offset, slope = np.polynomial.polynomial.polyfit(s, along.T, 1, w=s * np.sqrt(ds))
    trend = offset.reshape(mu.shape) + slope.reshape(mu.shape) * objects.distance
    waves = np.exp(-1j * size[:, None] * mu * objects.distance) - trend
    for found, ell in zip(fields, (0, 2), strict=True):
        expected = waves * eval_legendre(ell, mu) @ objects.weight
        np.testing.assert_allclose(found[some], expected, atol=3e-3 * np.abs(expected).max())


@pytest.mark.parametrize("is_blind", [True, False])
def test_the_noise_changes_as_in_a_sum_over_pairs_on_one_sight_line(blind, is_blind):
    selection, bins = blind.setups.only.selection, blind.data.geometry.cartesian.bins
    radial = replace(selection.radial, is_blind=is_blind, sky_noise=0.3, fkp_power=2e3)
    selection = replace(selection, radial=replace(radial, nbar=radial.nbar * [3, 0.2]))
    radial, (s, ds) = selection.radial, gauss_panels(np.array(DEEP["r_range"]), 40)
    mean = s**2 * ds * radial.window(s)
    own = np.diag(mean * radial.weight(s))
    noise = own + 0.3 * np.outer(mean, mean) / (s**2 * ds @ radial.density(s))
    if is_blind:
        powers = np.vander(s / 300, 2)
        fit = mean[:, None] * powers @ np.linalg.solve(powers.T * mean @ powers, powers.T)
        noise = (np.eye(s.size) - fit) @ noise @ (np.eye(s.size) - fit).T
    phases = np.abs(np.subtract.outer(s, s)) * bins.nodes[:, None, None]
    sums = [np.sum(spherical_jn(l, phases) * (noise - own), axis=(1, 2)) for l in ELLS]
    expected = np.array([[1], [-5], [9]]) * (sums @ bins.average.T)
    expected *= selection.footprint.mask.integral / selection.norm
    found = SightLines(SelectionPair((selection,)), bins).noise()
    np.testing.assert_allclose(found, expected, atol=1e-5 * selection.shot_noise)


def test_randoms_without_distances_are_their_directions_times_nbar(blind):
    selection = blind.setups.only.selection
    selection = replace(selection, radial=replace(selection.radial, is_blind=False, sky_noise=0.1))
    randoms = unclustered(selection, np.random.default_rng(4), 0.004)
    s, ds = gauss_panels(np.array(DEEP["r_range"]), 16)
    weight = np.outer(randoms.weight, s**2 * ds).ravel()
    spread = Objects(randoms.direction.repeat(16, 1), np.tile(s, randoms.weight.size), weight)
    part = blind.data.geometry
    measurer = Measurer(selection, part.spherical.space.basis, part.cartesian, Team(), [randoms])
    found, expected = measurer.mean, measurer.sums([spread])
    for name, tolerance in (("modes", 1e-5), ("fields", 1e-3), ("functions", 1e-5)):
        values = getattr(expected, name) * found.total / expected.total
        size = np.abs(values).max()
        np.testing.assert_allclose(getattr(found, name), values, atol=tolerance * size)
    assert found.squares[0] == 0


def test_a_constraint_costs_fewer_modes_before_the_compression_and_all_costs_most():
    basis, radial = Basis.up_to(0.055, 300.0), uniform_radial(60, 300, 1e-3)

    def count(degree, radial, first=True):
        footprint = Footprint(BoxMask(0, 200, 0, 70), degree=degree)
        space = ModeSpace(basis, angular_couplings(footprint, basis.lmax, 30, Team()), radial)
        return project(space, "global", Concentration(), constraints_first=first).count

    counts = [count(4, radial), count(16, radial), count(0, replace(radial, is_blind=True))]
    assert counts[0] > counts[1] >= counts[2] > 0
    assert count(7, radial, first=False) < count(7, radial)


def test_limbers_loss_meets_the_exact_sum_with_lensing_too():
    keys = {"r_range": [1500, 3000], "k_hyb": None, "k_max": 0.03, "dk": 0.005, "nbar": 1e-5}
    keys |= {"snapshot_z": None, "magnification_bias": 1.0, "redshift_space": True}
    data = geometry(**keys, angular_constraint="all").data
    mean, bins = data.mean(ONLY), data.geometry.cartesian.bins
    tracer, product = Tracer(2.0), data.product(ONLY)
    exact = mean.predict(product, tracer)
    distant = Mean(mean.window, bins, None).predict(product, tracer)
    radial, at = data.geometry.sky.radial, product.at(tracer)
    lensing, unremoved = (
        limber_templates(mean.window, at, [each], bins.k)[0][0]
        for each in (radial, replace(radial, is_blind=False))
    )
    assert mean.exact.count == bins.k.size
    allowed = np.array([0.003, 0.003, 0.01]) * exact[0, -1]
    assert np.all(np.abs(distant + lensing - exact)[:, -1] < allowed)
    assert np.all(np.abs(distant + unremoved - exact)[:, -1] > allowed)


@pytest.mark.long
def test_the_mean_and_the_covariance_of_samples_with_different_removals_are_those_of_mocks(
    tmp_path,
):
    dust = [mask_file(tmp_path / "dust.fits", ROUGH)]
    samples = {
        "blind": {"angular_constraint": "all", "foreground_order": 1},
        "harmonics": {"angular_constraint": 2, "foreground_order": 1, "fiducial_bias": 1.2},
        "shells": {"systematics": dust, "foreground_order": "shells", "r_range": [100, 280]},
    }
    prepared = geometry(**DEEP | {"k_hyb": None, "k_max": 0.045}, samples=samples)
    data, count = prepared.data, 100
    tracers = data.fiducial_tracers
    mocks = measure_mocks(
        prepared.setups, prepared.measurer, "gaussian", tracers, (0, count), Team()
    )
    ratios = []
    for key, part in data.parts.items():
        values = np.array([mock[key].multipoles for mock in mocks])
        model = data.mean(key).predict(data.product(key), *pick(tracers, key))[:2]
        allowed = 3.5 * values.std(axis=0) / np.sqrt(count) + 0.01 * np.abs(model[0])
        assert np.all(np.abs(values.mean(axis=0) - model) < allowed), key
        ratios.append(values.var(axis=0).ravel() / part.covariance.diagonal())
    ratios = np.array(ratios)
    assert np.all(np.abs(np.log(ratios)) < 1)
    assert ratios.mean() == pytest.approx(1, abs=0.3)
