"""Published multipoles against their covariance and window."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shared_data import SHARED, needs_shared
from surveys import published_of

K = 0.01 + 0.02 * np.arange(6)
POWER = np.array([900 / K, 400 / K])
MOCKS = POWER.ravel() * np.random.default_rng(0).normal(1, 0.1, (60, 12))
COVARIANCE = np.cov(MOCKS.T)
S = np.linspace(0, 400, 30)
WINDOW = np.column_stack([S, (1 - S / 400) ** 2, -S / 400 * (1 - S / 400) ** 2])
NAMED = {"columns": {"k": 0, "P0": 1, "P2": 2}, "shot_noise": "subtracted"}


@pytest.fixture
def published(tmp_path, keys, distances):
    def saved(name, values):
        np.savetxt(tmp_path / name, values)
        return tmp_path / name

    def read(table=None, section=NAMED, covariance=COVARIANCE, form="file", window=None, **changes):
        table = np.column_stack([K, *POWER]) if table is None else table
        survey = {
            "fiducial": keys["fiducial"],
            "effective_z": 0.5,
            "multipoles": {"file": saved("pk.txt", table), **section},
            "covariance": {form: saved("cov.txt", covariance)},
            "window": {k: saved(f"w_{k}.txt", v) for k, v in (window or {"file": WINDOW}).items()},
        }
        return published_of(survey | changes, distances)

    return read


def without(covariance, rows):
    return np.delete(np.delete(covariance, rows, 0), rows, 1)


@pytest.mark.parametrize("ells", [[0, 2], [2, 0], [0, 1, 2], [0, 2, 6]])
def test_the_covariance_follows_the_order_of_the_stack(published, ells):
    blocks = [{0: 0, 2: 1}.get(ell, 0) for ell in ells]
    rows = np.add.outer(6 * np.array(blocks), np.arange(6)).ravel()
    table = np.column_stack([np.tile(K, len(ells)), POWER[blocks].ravel()])
    section = NAMED | {"columns": {"k": 0, "P": 1}, "stacked": ells}
    geometry, values, _ = published(table, section, COVARIANCE[np.ix_(rows, rows)])
    assert_allclose(values, POWER)
    assert_allclose(geometry.covariance, COVARIANCE)


@pytest.mark.parametrize("has_empty_rows", [False, True])
def test_an_empty_bin_is_left_out(published, has_empty_rows):
    table, covariance = np.column_stack([K, *POWER]), COVARIANCE.copy()
    table[0], covariance[[0, 6]], covariance[:, [0, 6]] = np.nan, np.nan, np.nan
    covariance = covariance if has_empty_rows else without(covariance, [0, 6])
    geometry, values, _ = published(table, covariance=covariance)
    assert_allclose(values, POWER[:, 1:])
    assert_allclose(geometry.covariance, without(COVARIANCE, [0, 6]))


def test_cuts_reach_a_covariance_from_mocks(published):
    geometry, _, _ = published(covariance=MOCKS, form="spectra", ells=[2], k_min=0.02, k_max=0.1)
    assert geometry.mocks == 60
    assert_allclose(geometry.covariance, COVARIANCE[7:11, 7:11])


def test_the_window_needs_no_normalisation_and_may_trail_off_far_away(published):
    padded = np.vstack([WINDOW * [1, 7e5, 7e5], [1e6, 0, 0]])
    assert_allclose(
        published(window={"file": padded})[0].window.matrix,
        published()[0].window.matrix,
        atol=1e-12,
    )


def emptied(bins):
    kept = np.tile(~np.isin(np.arange(6), bins), 2)
    return COVARIANCE * np.outer(kept, kept)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariance": COVARIANCE[1:, 1:]}, "cov.txt: it has 11 rows, but the multipoles have 12"),
        ({"covariance": COVARIANCE[1:]}, "square, not 11 x 12"),
        ({"covariance": np.triu(COVARIANCE)}, "12 x 12 matrix is asymmetric"),
        (
            {"covariance": emptied([0, 1])},
            "lowest k; cut the first 2 of its bins, as with `k_min: 0.04`",
        ),
        (
            {"covariance": emptied([4])},
            "highest k; cut the last 2 of its bins, as with `k_max: 0.08`",
        ),
        ({"covariance": -COVARIANCE}, "not positive definite"),
        ({"covariance": np.corrcoef(MOCKS.T)}, "correlation matrix"),
        ({"covariance": np.linalg.inv(COVARIANCE)}, "is it the inverse"),
        ({"covariance": MOCKS[:14], "form": "spectra"}, "14 mocks are too few for 12 data"),
        ({"covariance": MOCKS[:1], "form": "spectra"}, "one mock"),
        (
            {"covariance": COVARIANCE[:6, :6], "ells": [2], "k_max": 0.06},
            "could be the multipoles [0, 2] in 3 bins or multipoles [2] in 6 bins",
        ),
        ({"ells": [4]}, "holds the multipoles [0, 2], not [4]"),
        ({"k_min": 0.1}, "fewer than two bins"),
        ({"table": np.column_stack([K, POWER[0], K * np.nan])}, "P2 has no values"),
        ({"table": np.column_stack([1000 * K, *POWER])}, "give a lower `k_max`"),
        ({"section": NAMED | {"shot_noise": "none"}}, "shot_noise: expected `subtracted`, or"),
        ({"window": {"file": WINDOW * [1000, 1, 1]}}, "is s in Mpc/h?"),
        ({"window": {"matrix": np.ones((12, 17)), "k": K}}, "need 18 columns"),
        ({"window": {"matrix": np.ones((12, 6)), "k": [0.1, np.inf]}}, "positive wavenumbers"),
    ],
)
def test_faults(published, refusal, options, cause):
    assert cause in refusal(published, **options)


def test_a_nearly_singular_covariance_is_refused(published, refusal):
    mocks = MOCKS.copy()
    mocks[:, 6] = mocks[:, 0] + 0.01 * mocks[:, 6]
    message = refusal(published, covariance=np.cov(mocks.T))
    assert "nearly singular at the lowest k; cut the first 1 of its bins" in message


@needs_shared
def test_the_advice_on_the_covariance_of_cmass_works(published, refusal):
    folder = SHARED / "data/boss_cmass"
    table, covariance = (np.loadtxt(folder / f"{name}_highzNGC.dat") for name in ("ps1D", "Cov"))
    files = table, NAMED | {"columns": {"k": 0, "P": 1}}, covariance
    message = refusal(published, *files)
    k_min = float(re.search(r"nearly singular at the lowest k.*`k_min: (.*)`", message)[1])
    assert published(*files, k_min=k_min)[0].bins.k[0] < 0.005


def with_value(values, value, *places):
    values = np.array(values)
    for place in places:
        values[place] = value
    return values


TABLE = np.column_stack([K, *POWER])
STACK = np.column_stack([np.tile(K, 2), POWER.ravel()])
STACKED = NAMED | {"columns": {"k": 0, "P": 1}}


@pytest.mark.parametrize("value", [-99, -999, -9999, -99.99, 9999, 1e30, -1.6375e30])
def test_a_sentinel_is_refused_with_its_row(published, refusal, value):
    matrix = with_value(np.eye(12, 18), value, (3, 1))
    cases = {
        "pk.txt: row 2 (P0)": {"table": with_value(TABLE, value, (1, 1))},
        "pk.txt: row 9 (P2)": {"table": with_value(STACK, value, (8, 1)), "section": STACKED},
        "cov.txt: row 2, column 3": {"covariance": with_value(COVARIANCE, value, (1, 2), (2, 1))},
        "row 5 of mock 8": {"covariance": with_value(MOCKS, value, (7, 4)), "form": "spectra"},
        "row 4 of Q2": {"window": {"file": with_value(WINDOW, value, (3, 2))}},
        "w_matrix.txt: row 4, column 2": {"window": {"matrix": matrix, "k": K}},
        "w_matrix.txt: row 2, column 4": {"window": {"matrix": matrix.T, "k": K}},
    }
    for place, options in cases.items():
        assert f"{place} holds {value:g}" in refusal(published, **options)


def test_a_sentinel_in_a_bin_that_is_cut_does_no_harm(published):
    table = with_value(TABLE, -999, (0, 1), (3, 2))
    covariance = with_value(COVARIANCE, -999, (0, 0), (7, 7))
    assert_allclose(published(table, NAMED, covariance, k_min=0.02, ells=[0])[1], POWER[:1, 1:])


def test_a_rounded_value_that_may_be_real_gets_a_warning(published, log):
    table = np.column_stack([K, POWER[0], [-1200, -1100, -999, -870, -760, -655]])
    assert published(table)[1][1, 2] == -999
    assert "pk.txt: row 3 (P2) holds -999, which is used as it is" in log.text
