"""The removal of patterns, repeated on counts in pixels so that `inspect` can show it.

Each row of counts is the sum over a pixel's galaxies of their weight times a function of distance:
first the indicator of each slice, and then each polynomial p_i.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import healpy as hp
import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.checks.clustering import NONE, ExpectedScatter, Projected
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.maths.harmonics import to_alm
from cobaya_hybrid.pipeline.suites import objects_of
from cobaya_hybrid.selection.function import Objects, Selection
from cobaya_hybrid.selection.mask import Mask, PixelMask
from cobaya_hybrid.setup.census import CHECK_NSIDE, MAP_NSIDE, Census
from cobaya_hybrid.setup.footprint import read_template
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.storage.cleaning import Cleaning, TemplateTally
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.sections import SkyMapFile, source_name

# The slices are those of `Census.joint`.
_SLICES, _BINS = 8, 8
_STORED_NSIDE, _SCATTER_NSIDE = 32, 64


@dataclass(frozen=True)
class _PixelCounts:
    """The rows of counts, in the RING `pixels` that hold or expect galaxies."""

    nside: int
    pixels: IntArray
    excess: FloatArray  # observed less expected, with axes (row, pixel)
    expected: FloatArray  # axes (slice, pixel)
    totals: FloatArray  # each slice's sums of w^2, w s and each w p_i, as (sum, slice)
    random_noise: float  # the randoms' variance per unit of expected weight

    @cached_property
    def sky(self) -> FloatArray:
        return np.asarray(self.expected.sum(axis=0))

    @cached_property
    def directions(self) -> FloatArray:
        return np.array(hp.pix2vec(self.nside, self.pixels))

    @cached_property
    def _parents(self) -> dict[int, IntArray]:
        return {n: hp.vec2pix(n, *self.directions) for n in (_STORED_NSIDE, _SCATTER_NSIDE)}

    def coarse(self, values: FloatArray, nside: int) -> FloatArray:
        """The sums of `values` in the pixels of a coarser RING map."""
        return np.bincount(self._parents[nside], values, 12 * nside**2).astype(float)

    def fit(self, functions: FloatArray) -> FloatArray:
        """The matrix (function, pixel) that takes an excess to its amplitudes times its total."""
        gram = (functions * self.sky) @ functions.T / self.sky.sum()
        return np.asarray(np.linalg.pinv(gram, hermitian=True) @ functions)

    def explained(self, excess: FloatArray, functions: FloatArray) -> FloatArray:
        """The part of each row of `excess` that a fit of the `functions` takes away."""
        return np.asarray(excess @ self.fit(functions).T @ functions * self.sky / self.sky.sum())


def _expected_shares(selection: Selection, randoms: Census | None, nside: int) -> FloatArray:
    """The mean that is subtracted as (slice, RING pixel), up to a factor in each slice."""
    if randoms is None:
        return np.tile(selection.footprint.mask.on_pixels(nside), (_SLICES, 1))
    sky = randoms.sky_at(nside)[1]
    if not randoms.has_distances:
        return np.tile(sky, (_SLICES, 1))
    regions = randoms.joint[1]
    shares = regions.T / np.maximum(regions.sum(axis=1), 1e-300)
    region = hp.ring2nest(nside, np.arange(sky.size)) // (sky.size // len(regions))
    return np.asarray(shares[:, region] * sky)


def _count(chunks: Iterable[Objects], setup: SampleSetup, nside: int, team: Team) -> _PixelCounts:
    radial, randoms = setup.selection.radial, setup.randoms
    higher, cuts = replace(radial, order=radial.order + 1), _edges(setup.selection)[1:-1]
    rows = np.zeros((_SLICES + higher.order + 1, 12 * nside**2))
    totals = np.zeros((higher.order + 3, _SLICES))
    for objects in chunks:
        s, pixel = objects.distance, hp.vec2pix(nside, *objects.direction)
        weight, slices = objects.weight * radial.weight(s), np.searchsorted(cuts, s)
        moments = weight * higher.polynomials(s)
        np.add.at(rows.ravel(), slices * rows.shape[1] + pixel, weight)
        for row, values in zip(rows[_SLICES:], moments, strict=True):
            np.add.at(row, pixel, values)
        for total, values in zip(totals, (weight**2, weight * s, *moments), strict=True):
            total += np.bincount(slices, values, _SLICES)
    team.sum(rows)
    team.sum(totals)
    shares = _expected_shares(setup.selection, randoms, nside)
    pixels = np.flatnonzero(shares.any(axis=0) | rows.any(axis=0))
    shares = shares[:, pixels] / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    expected = totals[2][:, None] * shares
    excess = rows[:, pixels] - np.vstack([expected, totals[2:] @ shares])
    noise = totals[2].sum() * randoms.totals[2] / randoms.totals[1] ** 2 if randoms else 0.0
    return _PixelCounts(nside, pixels, excess, expected, totals, float(noise))


def _edges(selection: Selection) -> FloatArray:
    return np.linspace(selection.radial.r_min, selection.radial.r_max, _SLICES + 1)


def _own_values(template: PixelMask, mask: Mask, counts: _PixelCounts) -> FloatArray:
    """A map's mean under the mask in each pixel of `counts`. Its gaps take the overall mean."""
    nside = max(template.nside, counts.nside)
    values = template.on_pixels(nside)
    weight = mask.on_pixels(nside) * np.isfinite(values)
    products = weight * np.nan_to_num(values)
    sums, weights = (
        PixelMask(each).on_pixels(counts.nside)[counts.pixels] for each in (products, weight)
    )
    mean = np.full(sums.size, products.sum() / weight.sum())
    return np.asarray(np.divide(sums, weights, out=mean, where=weights > 0))


def _harmonic_part(excess: FloatArray, counts: _PixelCounts, selection: Selection) -> FloatArray:
    """The part of one row of `excess` that the fit of the overall patterns takes away."""
    patterns, overall = selection.footprint.patterns, selection.removed.overall
    row = overall @ patterns.sums(counts.directions, excess) @ overall
    values = hp.alm2map(to_alm(patterns.coefficients(row)), counts.nside)[counts.pixels]
    for amplitude, each in zip(row[row.size - len(patterns.maps) :], patterns.maps, strict=True):
        values += amplitude * each(counts.directions)
    return np.asarray(values * counts.sky / counts.sky.sum())


def _cleaned(counts: _PixelCounts, maps: FloatArray, selection: Selection) -> FloatArray:
    """The rows of excess less their fitted polynomials, and then less each shell's patterns."""
    footprint, count = selection.footprint, selection.radial.order + 1
    ones, removed = np.ones((1, counts.pixels.size)), counts.excess[_SLICES : _SLICES + count]
    if not selection.radial.is_blind:
        smooth = np.zeros_like(removed)
        if footprint.degree:
            smooth = np.array([_harmonic_part(row, counts, selection) for row in removed])
        removed = smooth + counts.explained(removed - smooth, np.vstack([ones, maps]))
    # The mean of each row's function times p_i.
    overlaps = np.vstack([counts.totals[2:-1].T / counts.sky.sum(), np.eye(count + 1, count)])
    left = counts.excess - overlaps @ removed
    by_shell = [ones, maps] if footprint.maps_by_shell else [ones]
    if footprint.dipole is not None:
        by_shell.append(footprint.dipole[None] @ counts.directions)
    return np.asarray(left - counts.explained(left, np.vstack(by_shell)))


class _RangeErrors:
    """The errors of sums over the sky, in the ranges of distance whose rows mark their slices."""

    def __init__(
        self, counts: _PixelCounts, ranges: FloatArray, scatter: ExpectedScatter, setup: SampleSetup
    ) -> None:
        radial, totals = setup.selection.radial, np.maximum(ranges @ counts.totals[2], 1e-300)
        # Randoms that have only angles serve every slice in full.
        share = totals / counts.sky.sum() if radial.sky_noise else 1.0
        self.shot = (ranges @ counts.totals[0] / totals + share * counts.random_noise) / totals
        profile = scatter.s**2 * radial.window(scatter.s) + 1e-100
        shells = np.repeat(ranges, profile.size // _SLICES, axis=1) * profile
        self.field = Projected(np.array([scatter.projected(row).spectrum[NONE] for row in shells]))
        self.counts = counts

    def of(self, pattern: FloatArray) -> FloatArray:
        """The errors of the mean of `pattern` times the overdensity, with axes (range, error)."""
        weights = pattern * self.counts.sky / self.counts.sky.sum()
        nested = hp.reorder(self.counts.coarse(weights, _SCATTER_NSIDE), r2n=True)
        shot = self.shot * (weights @ pattern)
        return np.sqrt(np.column_stack([shot, shot + self.field.of_pattern(nested)]))


def _bins(values: FloatArray, weights: FloatArray) -> IntArray:
    """Each value's bin, of about equal weights. Equal values stay together."""
    _, place = np.unique(values.astype(np.float32), return_inverse=True)
    shares = np.bincount(place, weights) / weights.sum()
    return np.minimum((np.cumsum(shares) - shares / 2) * _BINS, _BINS - 1).astype(int)[place]


def _label(spec: SkyMapFile) -> str:
    return source_name(spec.file) + ("" if spec.column == 0 else f", column {spec.column}")


def _ratio(sums: FloatArray, totals: FloatArray) -> FloatArray:
    return np.asarray(sums / np.where(totals > 0, totals, np.nan))


def _template_tally(
    keys: SampleKeys,
    setup: SampleSetup,
    bias: float,
    counts: _PixelCounts,
    own: FloatArray,
    left: FloatArray,
) -> TemplateTally:
    """The tally of the maps with these `own` values, whose removal has `left` these rows."""
    assert setup.galaxies
    totals, sky = counts.totals[2], counts.sky
    split = 1 + int(np.argmin(np.abs(np.cumsum(totals)[:-1] - totals.sum() / 2)))
    is_far = np.arange(_SLICES) >= split
    ranges = np.array([np.ones(_SLICES), ~is_far, is_far])
    model = setup.theory, setup.population, max(bias, 1.0), setup.fiducial_p(keys)
    scatter = ExpectedScatter(*model, setup.galaxies.edges)
    errors = _RangeErrors(counts, np.vstack([ranges, np.eye(_SLICES)]), scatter, setup)

    stages = np.stack([ranges @ counts.excess[:_SLICES], ranges @ left[:_SLICES]], axis=1)
    values, trends, trend_errors = [], [], []
    for each in own:
        members = (_bins(each, sky) == np.arange(_BINS)[:, None]).astype(float)
        shares = members @ sky / sky.sum()
        values.append(_ratio(members @ (sky * each) / sky.sum(), shares))
        expected = ranges @ counts.expected @ members.T
        trends.append(_ratio((stages @ members.T).swapaxes(1, 2), expected[..., None]))
        contrasts = members / np.maximum(shares, 1e-9)[:, None] - 1
        trend_errors.append(np.stack([errors.of(row)[: len(ranges)] for row in contrasts], axis=1))

    fit = counts.fit(_standardised(own, sky))
    sums = fit @ counts.excess.T
    is_by_shell = setup.selection.footprint.maps_by_shell
    return TemplateTally(
        tuple(map(_label, keys.systematics)),
        np.array(values),
        np.array(trends),
        np.array(trend_errors),
        _edges(setup.selection),
        split,
        _ratio(counts.totals[1], totals),
        _ratio(sums[:, :_SLICES], totals),
        np.array([errors.of(row)[len(ranges) :] for row in fit]),
        None if is_by_shell else sums[:, _SLICES:-1] / totals.sum(),
    )


def _standardised(maps: FloatArray, weights: FloatArray) -> FloatArray:
    """The `maps` at zero mean and unit rms. One that is constant becomes zero."""
    centred = maps - (maps @ weights / weights.sum())[:, None]
    rms = np.sqrt(centred**2 @ weights / weights.sum())
    varies = rms > 1e-9 * np.abs(maps).max(axis=1)
    return np.asarray(centred / np.where(varies, rms, np.inf)[:, None])


def cleaning_of(keys: SampleKeys, setup: SampleSetup, bias: float, team: Team) -> Cleaning | None:
    """What the removal does to galaxies of this `bias`; None if no foreground is removed."""
    if not (keys.galaxies and (keys.systematics or keys.angular_constraint)):
        return None
    selection = setup.selection
    finest = max((each.nside for each in selection.footprint.maps), default=1)
    nside = int(np.clip(2 ** (finest - 1).bit_length(), MAP_NSIDE, CHECK_NSIDE))
    counts = _count(objects_of(keys.galaxies, setup, team), setup, nside, team)
    own = np.zeros((len(keys.systematics), counts.pixels.size))
    for row, spec in zip(own, keys.systematics, strict=True):
        row[:] = _own_values(read_template(spec, keys.frame), selection.footprint.mask, counts)
    left = _cleaned(counts, _standardised(own, counts.sky), selection)
    moments = [
        [counts.coarse(row, _STORED_NSIDE) for row in rows[_SLICES:]]
        for rows in (counts.excess, left)
    ]
    return Cleaning(
        counts.coarse(counts.sky, _STORED_NSIDE).astype(np.float32),
        np.array(moments, np.float32),
        _template_tally(keys, setup, bias, counts, own, left) if keys.systematics else None,
    )
