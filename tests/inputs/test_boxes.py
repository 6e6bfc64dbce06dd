"""Periodic simulation boxes as catalogues."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.special import spherical_jn
from shared_data import SHARED, needs_shared
from surveys import FIDUCIAL, mask_file, model_of, patchy_mask, settings

from cobaya_hybrid import prepare
from cobaya_hybrid.base.notices import collected
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.setup.catalogue import read_objects
from cobaya_hybrid.setup.sample import survey_volume
from cobaya_hybrid.survey.samples import read_samples

SIZE, COUNT = 600.0, 40_000
AXES = {name: name for name in ("x", "y", "z", "vx", "vy", "vz")}


def box(seed=0, speed=400.0):
    rng = np.random.default_rng(seed)
    rows = [*rng.uniform(0, SIZE, (3, COUNT)), *rng.normal(0, speed, (3, COUNT))]
    return dict(zip(AXES, rows, strict=True))


def survey(table, periodic=(), columns=AXES, **changes):
    galaxies = {"file": table, "columns": columns, "periodic": {"size": SIZE, **dict(periodic)}}
    usual = {"mask": "full", "r_range": [0, 300], "nbar": COUNT / SIZE**3, "redshift_space": True}
    return settings(**{"galaxies": galaxies, **usual, "k_hyb": None, "ells": [0], **changes})


def seen(values):
    keys = read_samples(values).first
    chunks = read_objects(keys.galaxies, survey_volume(keys), Team(), "")
    return np.hstack([chunk.objects.position for chunk in chunks])


def assert_same_points(found, expected, tolerance):
    assert found.shape == expected.shape
    assert KDTree(expected.T).query(found.T)[0].max() < tolerance


@pytest.mark.parametrize("redshift_space", [False, True])
def test_a_box_is_seen_as_all_of_its_images_would_be(redshift_space):
    table, observer = box(speed=1500), np.array([580.0, -35.0, 300.0])
    matter = (FIDUCIAL["ombh2"] + FIDUCIAL["omch2"]) / 0.7**2
    stretch = redshift_space * 1.5 / (100 * np.sqrt(matter * 1.5**3 + 1 - matter))
    stored, velocity = np.split(np.array([*table.values()]), 2)
    images = []
    for shift in product((-1, 0, 1), repeat=3):
        r = stored + (SIZE * np.array(shift) - observer)[:, None]
        s = r * (1 + stretch * np.sum(r * velocity, axis=0) / np.sum(r**2, axis=0))
        images.append(s[:, np.linalg.norm(s, axis=0) <= 300])
    found = seen(survey(table, {"observer": observer.tolist()}, redshift_space=redshift_space))
    assert_same_points(found, np.hstack(images), 0.02)  # radiation changes H by 1e-4


def test_objects_are_kept_in_proportion_to_mask_times_nbar(tmp_path):
    mask, table = patchy_mask(), box()
    (tmp_path / "nz.txt").write_text("0 1e-5\n300 4e-5\n600 9e-3\n")
    nbar = {"file": str(tmp_path / "nz.txt"), "columns": {"distance": 0, "nbar": 1}}
    keys = {"mask": mask_file(tmp_path / "m.fits", 0.5 * mask.values), "nbar": nbar}
    keys |= {"redshift_space": False}
    found, parents = seen(survey(table, **keys)), seen(survey(table, redshift_space=False))

    def chances(points):
        r = np.linalg.norm(points, axis=0)
        return mask(points / r) / mask.values.max() * (1 + r / 100) / 4

    edges = np.linspace(1e-9, 1, 6)
    expected = np.histogram(chances(parents), edges, weights=chances(parents))[0]
    assert (np.abs(np.histogram(chances(found), edges)[0] - expected) < 4 * expected**0.5).all()
    assert chances(found).min() > 0

    halves = [{name: x[part][::-1] for name, x in table.items()} for part in np.s_[9000:, :9000]]
    assert_same_points(seen(survey(halves, **keys)), found, 1e-9)
    other = seen(survey(table, {"seed": 1}, **keys))
    shared = np.count_nonzero(KDTree(found.T).query(other.T)[0] == 0)
    assert shared == pytest.approx(np.sum(chances(parents) ** 2), rel=0.08)


def test_boxes_give_the_measurements_and_the_covariance_of_their_catalogues():
    keys = {"mask": {"dec": [20, 90]}, "k_hyb": 0.04, "dk": 0.03}
    boxes = [box(seed) for seed in range(7)]
    cut = [dict(zip("xyz", seen(survey(each, **keys)), strict=True)) for each in boxes]
    ours = prepare(survey(boxes[0], covariance={"catalogues": boxes}, **keys))
    galaxies = {"file": cut[0], "columns": {name: name for name in "xyz"}}
    theirs = prepare(survey(None, galaxies=galaxies, covariance={"catalogues": cut}, **keys))
    np.testing.assert_allclose(ours.modes, theirs.modes, atol=1e-5 * np.abs(ours.modes).max())
    np.testing.assert_allclose(ours.multipole_covariance, theirs.multipole_covariance, rtol=1e-3)
    assert ours.warnings == theirs.warnings


def test_the_longest_modes_of_a_box_have_the_variance_of_its_lattice(tmp_path):
    """The dipole is the lowest mode that the mean does not absorb. In a box it has less power."""
    keys = {"redshift_space": False, "k_hyb": 0.016, "dk": 0.03}
    data = prepare(survey(box(), **keys), tmp_path / "data")
    model = model_of({"box": ("Spherical", tmp_path / "data")}, b1=2, fnl=0)
    model.loglike({})
    row, n = data.lmn.tolist().index([1, 0, 1]), np.arange(-12, 13)
    variances = [
        model.likelihood["box"].mode_covariance(b1=2, fnl=x)[row, row].real for x in (0, 500)
    ]

    q = 2 * np.pi / SIZE * np.sqrt(n[:, None, None] ** 2 + n[:, None] ** 2 + n**2).ravel()
    q, copies = np.unique(q[q > 0], return_counts=True)
    r = np.arange(0.5, 300)
    kernel = (
        COUNT
        / SIZE**3
        * spherical_jn(1, np.outer(q, r))
        @ (r**2 * spherical_jn(1, 4.4934 * r / 300))
    )
    density, _, potential = data.geometry.theory.amplitudes(q)
    powers = (2 * density + 2 * 1.686 * 500 * potential) ** 2 - (2 * density) ** 2
    expected = 4 * np.pi / SIZE**3 * np.sum(copies * powers * kernel**2)
    assert variances[1] - variances[0] == pytest.approx(expected, rel=0.08)


def test_a_survey_fits_if_it_stays_within_the_cube(refusal):
    corner = {"ra": [40, 50], "dec": [30, 40]}
    assert np.linalg.norm(seen(survey(box(), mask=corner, r_range=[0, 440])), axis=0).max() > 430
    for keys in ({"r_range": [0, 301]}, {"mask": corner, "r_range": [0, 470]}):
        assert "does not fit in the box" in refusal(seen, survey(box(), **keys))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snapshot_z": None}, "snapshot_z: this key is required by `periodic`"),
        ({"nbar": "fit"}, "nbar: a `periodic` box is cut to it"),
        ({"redshift_error": 0.01}, "has true redshifts"),
        ({"columns": {name: name for name in "xyz"}}, "needs vx, vy and vz"),
        ({"columns": {name: name for name in [*"xyz", "vz"]}}, "all of the columns vx"),
        ({"columns": {"ra": "x", "dec": "y", "distance": "z"}}, "needs the columns x, y and z"),
        ({"galaxies": {"file": "a.fits", "columns": AXES}}, "velocities are for a simulation box"),
        ({"periodic": {"observer": [0, 0]}}, "expected three numbers"),
        ({"periodic": {"size": 620}}, "spans 599.9"),
        ({"periodic": {"size": 420}, "r_range": [0, 200]}, "has a size of 420"),
        ({"samples": {"a": None}, "randoms": survey("a.fits")["galaxies"]}, "needs no randoms"),
    ],
)
def test_a_box_that_could_only_give_a_wrong_result_is_refused(refusal, changes, message):
    assert message in refusal(seen, survey(box(), **changes))


def test_displacements_in_place_of_velocities_are_noticed():
    with collected() as warnings:
        seen(survey(box(speed=4)))
    assert "must be peculiar velocities in km/s" in warnings[0]


@needs_shared
def test_halos_in_redshift_space_have_kaisers_quadrupole():
    files = sorted((SHARED / "data/halos/boxes").glob("fnl0_*"))
    columns = {name: name.upper() for name in AXES}
    keys = {"r_range": [0, 500], "nbar": 4.66e-5, "snapshot_z": 1.0, "k_max": 0.08, "dk": 0.04}
    keys |= {"ells": [0, 2], "fiducial_bias": 3.6}
    data = prepare(survey(files[0], {"size": 1000}, columns, **keys))
    beta, (monopole, quadrupole) = 0.86 / 3.6, (data.multipoles[ell][1] for ell in (0, 2))
    expected = (4 * beta / 3 + 4 * beta**2 / 7) / (1 + 2 * beta / 3 + beta**2 / 5) * monopole
    error = np.sqrt(data.multipole_covariance[3, 3])
    assert abs(quadrupole - expected) < 3 * error < expected
