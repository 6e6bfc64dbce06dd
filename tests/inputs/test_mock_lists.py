"""Pairing a user's mocks, and counting each once."""

from pathlib import Path

import numpy as np
import pytest
from surveys import XYZ, scattered, settings, table_of

from cobaya_hybrid import prepare
from cobaya_hybrid.base.notices import collected
from cobaya_hybrid.pipeline.mock_lists import check_shared_field, dealt, paired
from cobaya_hybrid.storage.dataset import Measurement

NUMBERS = range(1, 13)


def matches(form, numbers=NUMBERS):
    return [Path(name) for name in sorted(map(form.format, numbers))]


@pytest.mark.parametrize("other", ["b_{:04d}.npy", "v2/mock{0}/elg2_{0:02d}.h5", "{}.fits"])
def test_mocks_are_paired_by_their_numbers(other):
    with collected() as warnings:
        mocks = paired({"a": matches("a_{}.npy"), "b": matches(other)})
    assert set(mocks) == {(Path(f"a_{n}.npy"), Path(other.format(n))) for n in NUMBERS}
    assert not warnings


def test_other_numbers_are_paired_in_order_and_a_gap_is_refused(refusal):
    with collected() as warnings:
        mocks = paired({"a": matches("a{}"), "b": matches("b{}", range(12))})
    assert mocks == [(Path(f"a{n}"), Path(f"b{n - 1}")) for n in NUMBERS]
    assert "do not carry the same labels" in warnings[0]
    gapped = {"a": matches("a{}", [1, 2, 3]), "b": matches("b{}", [1, 3, 4])}
    assert "a2 has no partner" in refusal(paired, gapped)


@pytest.mark.parametrize("forms", [("a_{}", "b_{}"), ("lrg1_{}", "lrg2_{}")])
def test_files_may_take_turns_or_come_by_sample(forms):
    first, second = map(matches, forms)
    turns = [file for pair in zip(first, second, strict=True) for file in pair]
    assert dealt(turns, 2) == dealt(first + second, 2) == [first, second]


@pytest.mark.parametrize("is_shared", [True, False])
def test_mocks_of_unrelated_fields_are_noticed(is_shared):
    a, b = np.random.default_rng(0).normal(size=(2, 30, 1, 20))
    spectra = {("a",): a * a, ("b",): b * b, ("a", "b"): a * (a if is_shared else b)}
    with collected() as warnings:
        check_shared_field(
            [{key: Measurement(None, p[i], 0) for key, p in spectra.items()} for i in range(30)]
        )
    assert len(warnings) == (not is_shared)


def test_repeated_mocks_count_once_and_a_changed_one_ends_the_reuse(tmp_path, refusal):
    for index in range(11):
        np.save(
            tmp_path / f"{index}.npy",
            scattered(900, seed=index % 8).position.T[:: 1 - index // 8 * 2],
        )
    galaxies = {"file": tmp_path / "0.npy", "columns": {"x": 0, "y": 1, "z": 2}}
    keys = {"mask": "full", "nbar": 2e-6, "k_hyb": None, "k_max": 0.02, "galaxies": galaxies}
    survey = settings(**keys, covariance={"catalogues": tmp_path / "*.npy"})
    data = prepare(survey, tmp_path / "d")
    eight = prepare(
        survey | {"covariance": {"catalogues": [tmp_path / f"{n}.npy" for n in range(8)]}}
    )
    assert data.geometry.cartesian.mocks == 8
    np.testing.assert_allclose(data.multipole_covariance, eight.multipole_covariance, rtol=1e-5)
    assert any(
        "3 of 11 mocks repeat" in t for t in prepare(survey, geometry=tmp_path / "d").warnings
    )
    np.save(tmp_path / "3.npy", scattered(900, seed=20).position.T)
    assert refusal(prepare, survey, geometry=tmp_path / "d").startswith("covariance: it differs")


def test_a_covariance_takes_each_mocks_own_randoms(tmp_path, refusal):
    """Its mocks must be measured as each would be as a survey of its own."""
    keys = {"mask": "full", "r_range": [0, 500], "nbar": 4e-6, "k_hyb": None, "dk": 0.03}
    sizes = {"galaxies": 2000, "randoms": 3000}
    tables = {
        kind: [table_of(scattered(size, seed=size + n)) for n in range(7)]
        for kind, size in sizes.items()
    }
    keys |= {kind: {"file": each[0], **XYZ} for kind, each in tables.items()}
    source = {"catalogues": tables["galaxies"], "randoms": tables["randoms"]}
    found = prepare(settings(**keys, covariance=source)).multipole_covariance
    prepare(settings(**keys), tmp_path / "data")
    own = [
        prepare(settings(**keys), galaxies=a, randoms=b, geometry=tmp_path / "data").multipoles[0]
        for a, b in zip(*tables.values(), strict=True)
    ]
    np.testing.assert_allclose(found, np.cov(own, rowvar=False), rtol=1e-3)
    short = source | {"randoms": tables["randoms"][1:]}
    assert "(got 6 for 7)" in refusal(prepare, settings(**keys, covariance=short))
