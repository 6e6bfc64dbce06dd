"""Mocks with a real survey's troubles: weights and randoms, a contaminant, shuffled redshifts."""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np
from astropy.table import Table

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.likelihoods.runs import plain_run
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.output import DEFAULT_COLUMNS, mock_table
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.mocks.sample import mock_samples
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
from cobaya_hybrid.pipeline.measure import Measurer
from cobaya_hybrid.pipeline.suites import measure_catalogues
from cobaya_hybrid.selection.function import Objects
from cobaya_hybrid.selection.mask import PixelMask, pixel_directions, rotation
from cobaya_hybrid.setup.sample import SampleSetup, build_setup, survey_volume
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.dataset import Reading
from cobaya_hybrid.survey.config import SampleKeys
from validation.suites import TEAM, fnl_medians, geometry, survey, truth_of, write_table

_FNL, _RANDOM_DENSITY, _EXTINCTION = 50.0, 20, 0.4
_BOSS_WEIGHT = "WEIGHT_SYSTOT * (WEIGHT_CP + WEIGHT_NOZ - 1)"


def _catalogues(
    source: SampleKeys, setup: SampleSetup, count: int
) -> Iterator[tuple[Objects, Any]]:
    """Lognormal catalogues, each with its random generator."""
    tracer = Tracer.universal(source.fiducial_bias or 0, _FNL)
    mocks = LognormalMocks(mock_samples(SurveySetup({"": setup}), {"": tracer}), source.edges[-1])
    for index in TEAM.track(range(count), "mocks", count):
        rng = np.random.default_rng([6, index])
        yield mocks.draw(rng)[""], rng


_estimates = partial(fnl_medians, fnl=_FNL)


def _row(label: str, shifts: FloatArray, sigma: float) -> list[object]:
    mean, error = shifts.mean() / sigma, shifts.std(ddof=1) / sigma / np.sqrt(shifts.size)
    return [label, shifts.size, f"{sigma:.0f}", f"{mean:+.3f} ± {error:.3f}"]


def _as_boss_observes(objects: Objects, setup: SampleSetup, rng: np.random.Generator) -> Table:
    """Up to 30% are missed by position, and a tenth more pass their weight to others."""
    table, (x, y, _) = mock_table(objects, setup.volume, None), objects.direction
    table["WEIGHT_SYSTOT"] = 1.2 + 0.2 * np.sin(7 * x + 11 * y)
    fate = rng.choice(4, len(table), p=[0.8, 0.07, 0.03, 0.1])
    table["WEIGHT_CP"], table["WEIGHT_NOZ"] = 1.0 + (fate == 1), 1.0 + (fate == 2)
    return table[(fate < 3) & (rng.random(len(table)) * table["WEIGHT_SYSTOT"] < 1)]


def selection_from_randoms(folder: Path, changes: dict[str, Any]) -> Iterator[list[object]]:
    source = survey("light_cone", **changes).first
    setup = build_setup(source, survey_volume(source), TEAM)
    files = [folder / f"galaxies_{index}.fits" for index in range(40)]
    for path, (objects, rng) in zip(files, _catalogues(source, setup, len(files)), strict=True):
        _as_boss_observes(objects, setup, rng).write(path)
    randoms = unclustered(setup.selection, np.random.default_rng(0), _RANDOM_DENSITY)
    mock_table(randoms, setup.volume, None).write(folder / "randoms.fits")
    given = changes | {
        "galaxies": {"file": files[0], "columns": DEFAULT_COLUMNS | {"weight": _BOSS_WEIGHT}}
    }
    counted = given | {"mask": "randoms", "nbar": "randoms"}
    counted |= {"randoms": {"file": folder / "randoms.fits", "columns": DEFAULT_COLUMNS}}
    results = []
    for run in (survey("light_cone", **given), survey("light_cone", **counted)):
        prepared = prepare_survey(run, TEAM)
        assert prepared.measurer
        mocks = measure_catalogues(run, prepared.setups, prepared.measurer, {"": files}, TEAM)
        results.append(_estimates(prepared.data, [*mocks.values()]))
    (true, sigma), (estimated, _) = results
    yield _row("true mask and n(z), less the truth", true - _FNL, sigma)
    yield _row("mask and n(z) from randoms, less the true ones", estimated - true, sigma)


def contaminant(folder: Path) -> Iterator[list[object]]:
    """A foreground that hides galaxies at low Galactic latitude, with fine structure."""
    x, y, _ = directions = pixel_directions(64)
    height = np.abs(rotation("equatorial", "galactic")[2] @ directions)
    dust = PixelMask(np.exp(-2 * height) * (1 + 0.4 * np.sin(9 * x) * np.cos(14 * y)))
    hp.write_map(folder / "dust.fits", dust.values, coord="C", dtype=float)
    for label, files in (("no template", []), ("with its template", [folder / "dust.fits"])):
        prepared, clean, dirty = geometry("dense", mask="full", systematics=files), [], []
        assert prepared.measurer
        for objects, rng in _catalogues(survey("dense").first, prepared.setups.only, 50):
            clean.append(prepared.measurer.catalogues({"": [objects]}))
            seen = rng.random(objects.weight.size) > _EXTINCTION * dust(objects.direction)
            left = objects.direction[:, seen], objects.distance[seen], objects.weight[seen]
            dirty.append(prepared.measurer.catalogues({"": [Objects(*left)]}))
        (before, sigma), (after, _) = (_estimates(prepared.data, m) for m in (clean, dirty))
        yield _row(f"contaminated less clean, {label}", after - before, sigma)


def shuffled_redshifts() -> Iterator[list[object]]:
    runs = {name: geometry("dense", integral_constraint=name) for name in ("global", "radial")}
    mocks: dict[str, list[Reading]] = {name: [] for name in runs}
    setup, whole = runs["global"].setups.only, runs["global"].measurer
    first = whole.members[""] if whole else None
    assert first and first.transform
    angles = unclustered(setup.selection, np.random.default_rng(0), _RANDOM_DENSITY)
    for objects, rng in _catalogues(survey("dense").first, setup, 400):
        randoms = replace(angles, distance=rng.choice(objects.distance, angles.distance.size))
        measurer = Measurer(setup.selection, first.transform.basis, first.part, Team(), [randoms])
        for name, run in runs.items():
            assert run.measurer
            run.measurer.members[""].mean = measurer.mean
            mocks[name].append(run.measurer.catalogues({"": [objects]}))
    for name, run in runs.items():
        median, sigma = _estimates(run.data, mocks[name])
        truth = truth_of(run.data, _FNL)
        peak = plain_run(run.data, "hybrid").mean_posterior(mocks[name], truth).peak()["fnl"]
        yield _row(f"shuffled redshifts, {name} constraint, less the truth", median - _FNL, sigma)
        yield ["the same for the peak of the mean ln L", "", "", f"{(peak - _FNL) / sigma:+.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mask", type=Path, help="a completeness map in place of the box")
    parser.add_argument("--cmass-nz", type=Path, help="BOSS's n(z) file: z first and nbar fourth")
    args = parser.parse_args()
    changes: dict[str, Any] = {"mask": args.mask.absolute()} if args.mask else {}
    if args.cmass_nz:
        table = {"file": args.cmass_nz.absolute(), "columns": {"redshift": 0, "nbar": 3}}
        changes |= {"nbar": table, "z_range": [0.43, 0.7]}
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for study in (
            contaminant(Path(name)),
            selection_from_randoms(Path(name), changes),
            shuffled_redshifts(),
        ):
            rows += list(study)
            write_table("observed", ["f_NL", "mocks", "sigma", "mean / sigma"], rows)


if __name__ == "__main__":
    main()
