"""All checks of one catalogue, in the order that gives each fault its likeliest cause."""

from collections.abc import Iterator

import healpy as hp
import numpy as np
from numpy.polynomial.legendre import legvander

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.checks import rows
from cobaya_hybrid.checks.clustering import ALLOWED, EITHER, EXTREME, ExpectedScatter
from cobaya_hybrid.checks.counts import tallies
from cobaya_hybrid.checks.distance import DistanceChecks
from cobaya_hybrid.checks.places import Places
from cobaya_hybrid.checks.sky import SkyChecks
from cobaya_hybrid.checks.tally import Tally, threshold
from cobaya_hybrid.physics.cosmology import little_h
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.forms import MAX_ORDER
from cobaya_hybrid.survey.sections import source_name

# Weights are blamed if their trends differ by this rms, and the counts follow the difference by
# over half, at this significance. It is low, as the weights alone single out the pattern.
_TREND, _FOLLOWS, _TREND_SIGMA = 3e-3, 0.5, 2.5
_TREND_SLICES, _TREND_NSIDE = 16, 8


def _weight_trend(galaxies: FloatArray, randoms: FloatArray | None) -> tuple[FloatArray, float]:
    """ln of the galaxies' mean weight over the randoms' in each cell, and its rms beyond noise."""
    trend, noise = np.zeros((2, galaxies.shape[1]))
    for sign, sums in ((1, galaxies), (-1, randoms)):
        if sums is not None:
            count, weight, square = sums.sum(axis=1)
            # Cells of few objects are drawn to the mean, lest their noise pass for a trend.
            mean = (sums[1] * count / weight + 50) / (sums[0] + 50)
            trend += sign * np.log(mean)
            noise += max(square * count / weight**2 - 1, 0) / (sums[0] + 50)
    trend -= np.average(trend, weights=galaxies[0])
    signal, scatter = (np.average(each, weights=galaxies[0]) for each in (trend**2, noise))
    return trend, float(np.sqrt(signal)) if signal > 10 * scatter else 0.0


def _weight_faults(
    galaxies: FloatArray, randoms: FloatArray | None, checks: SkyChecks | DistanceChecks, where: str
) -> Iterator[str]:
    """A message if the counts follow a trend that only the galaxies' weights have."""
    trend, rms = _weight_trend(galaxies, randoms)
    if rms <= _TREND:
        return
    amplitude, deviates = checks.follows(trend)
    if _FOLLOWS < amplitude < 1 / _FOLLOWS + 1 and deviates[ALLOWED] > _TREND_SIGMA:
        other = "mask and nbar" if randoms is None else "the randoms' weights"
        yield (
            f"weight: the galaxies' weights have a trend {where} that {other} lack, of "
            f"{np.ptp(trend[galaxies[0] > 0]):.1%} from end to end, and the weighted counts follow "
            "it; the likely cause is an FKP or completeness weight that only one of them includes. "
            "Leave FKP weights out, and set `fkp_power`"
        )


def _without_patterns(tally: Tally, order: int) -> Tally:
    """A tally by (slice, pixel) whose expectation has absorbed a polynomial in each pixel."""
    table = legvander(np.linspace(-1, 1, len(tally.observed)), order)
    normal = np.einsum("si,sp,sj->pij", table, tally.expected, table)
    fit = np.einsum("si,pij,tj,tp->sp", table, np.linalg.pinv(normal), table, tally.observed)
    return tally.scaled(np.maximum(fit, 0))


def _depth_advice(keys: SampleKeys) -> str:
    if not keys.is_blind:
        return ". `angular_constraint: all` with `foreground_order: 1` removes a steady change"
    if keys.order == MAX_ORDER:
        return ""
    return f". `foreground_order: {keys.order + 1}` removes more of it"


def _depth_by_region(
    tally: Tally, clustering: ExpectedScatter, edges: FloatArray, places: Places
) -> Iterator[str]:
    """A message for a region whose n(z) differs; `tally` has the axes (slice, pixel)."""
    slices, findings = len(tally.observed), []
    totals = tally.grouped(lambda sums: sums.sum(axis=1))
    known = totals.expected > 0
    tally = tally.grouped(lambda sums: sums * known).scaled(np.where(known, totals.ratio, 1))
    shells = np.arange(edges.size - 1) * slices // (edges.size - 1)
    for index in np.flatnonzero(tally.expected.sum(axis=1) * tally.observed.sum(axis=1)).tolist():
        field = clustering.projected((shells == index) * clustering.s**2)
        whole = tally.at(index).normalised()
        density = whole.expected.max() / hp.nside2pixarea(hp.npix2nside(whole.expected.size))
        for nside in (1, 2, 4):
            cells = whole.merged(12 * nside**2)
            limit = threshold(slices * int(np.count_nonzero(cells.expected)))
            strengths = np.abs(cells.deviate(field.of_area(cells.expected / density))) / limit
            pixel = int(np.argmax(strengths[ALLOWED] * (cells.expected > 0)))
            findings.append((strengths[:, pixel], cells.ratio[pixel], index, nside, pixel))
    strengths, ratio, index, nside, pixel = max(findings, key=lambda one: one[0][ALLOWED])
    if strengths[ALLOWED] > 1:
        low, high = edges[:: (edges.size - 1) // slices][index : index + 2]
        yield (
            f"galaxies: their n(z) changes across the sky: the counts are {ratio - 1:+.1%} off at "
            f"{places.in_distance(low, high)}, {places.on_sky(nside, np.array([pixel]))}; the "
            "likely cause is a region of another depth, which needs its own n(z)"
            f"{EITHER * bool(strengths[EXTREME] < 1)}"
        )


def _row_faults(keys: SampleKeys, setup: SampleSetup, is_empty: bool) -> Iterator[str]:
    if keys.randoms and keys.galaxies:
        yield from rows.unused_distances(keys.randoms, keys.galaxies)
    is_rounded = False  # randoms that copy rounded redshifts need no second warning
    for label, census in (("galaxies", setup.galaxies), ("randoms", setup.randoms)):
        if census is not None:
            catalogue = getattr(keys, label)
            yield from rows.repeated_rows(census, catalogue, label)
            if not is_rounded:
                rounded = list(rows.coarse_rounding(census, catalogue, label))
                is_rounded = bool(rounded)
                yield from rounded
            yield from rows.distances_in_other_unit(
                census, catalogue, little_h(keys.fiducial), label
            )
            # A stated mask that the galaxies fill confirms their angles.
            if is_empty or setup.volume.mask is None:
                yield from rows.hours_for_degrees(census, catalogue, setup.volume.frame, label)


def _file_maps(keys: SampleKeys, setup: SampleSetup) -> dict[str, FloatArray]:
    maps = {}
    for catalogue, census in ((keys.randoms, setup.randoms), (keys.galaxies, setup.galaxies)):
        if catalogue and census and len(catalogue.file) > 1:
            for place, counts in enumerate(census.files):
                name = source_name(catalogue.file[place])
                if counts.any():
                    maps[f"{name} (number {place + 1})" if name in maps else name] = counts
    return maps


def _foreground_advice(keys: SampleKeys) -> str:
    if not keys.angular_constraint:
        return ". `angular_constraint: all`, or `systematics`, can remove a foreground"
    return (
        f". `angular_constraint` removes its part up to degree {keys.angular_constraint}, and "
        "`angular_constraint: all` the rest too"
    )


def _sky_faults(keys: SampleKeys, setup: SampleSetup, sky: SkyChecks) -> list[str]:
    """The faults of rows, which may explain those on the sky, and then the latter."""
    assert setup.galaxies is not None
    if keys.is_blind:
        on_sky = [] if keys.mask == "galaxies" else list(sky.normalisation())
    else:
        on_sky = list(sky.coverage())
    faults = [*_row_faults(keys, setup, bool(on_sky)), *on_sky]
    if keys.is_blind or not sky.tally.observed.any():
        return faults
    later = list(sky.steps(_file_maps(keys, setup)))
    if not later:
        own = setup.galaxies.nested_at(_TREND_NSIDE)
        other = setup.randoms.nested_at(_TREND_NSIDE) if setup.randoms else None
        later += _weight_faults(own, other, sky, "across the sky")
    # Systematics maps are removed from the fit, but not from these counts.
    if not (later or on_sky or keys.systematics):
        later = [fault + _foreground_advice(keys) for fault in sky.completeness()]
    return faults + later


def selection_faults(keys: SampleKeys, setup: SampleSetup, b1: float) -> list[str]:
    """A message for each fault of the catalogue, whose clustering has the bias `b1`."""
    galaxies, randoms, selection = setup.galaxies, setup.randoms, setup.selection
    assert galaxies is not None and keys.galaxies is not None
    by_pixel, by_shell, by_both = tallies(galaxies, randoms, selection)
    edges = galaxies.edges
    has_redshifts = keys.galaxies.has_redshifts or keys.z_range is not None
    places = Places(setup.volume.frame, setup.volume.distances if has_redshifts else None)
    clustering = ExpectedScatter(setup.theory, setup.population, b1, setup.fiducial_p(keys), edges)

    sky = SkyChecks(by_pixel, clustering.projected(by_shell.expected), places)
    faults = _sky_faults(keys, setup, sky)

    footprint = by_pixel.merged(min(by_pixel.expected.size, 12 * 32**2)).expected
    interior = galaxies.interior & (randoms or galaxies).interior
    shells = by_shell.grouped(lambda sums: sums * interior)
    if not (shells.observed.any() and shells.expected.any()):
        shells = by_shell
    radial = DistanceChecks(shells, clustering.between_shells(footprint), edges, places)
    in_distance = list(radial.coverage())
    if radial.tally.observed.any():
        other = randoms.sliced(_TREND_SLICES) if randoms and randoms.has_distances else None
        in_distance += _weight_faults(galaxies.sliced(_TREND_SLICES), other, radial, "in distance")
        if not in_distance and selection.integral_constraint != "radial":
            in_distance += radial.shape()
        if not in_distance and selection.integral_constraint == "none":
            in_distance += radial.total(
                selection.count * shells.expected.sum() / by_shell.expected.sum()
            )

    faults += in_distance
    has_maps = keys.foreground_order == "shells" if keys.is_blind else keys.systematics
    if not faults and not has_maps:
        if keys.is_blind:
            by_both = _without_patterns(by_both, keys.order)
        depths = _depth_by_region(by_both, clustering, edges, places)
        faults += [fault + _depth_advice(keys) for fault in depths]
    return faults
