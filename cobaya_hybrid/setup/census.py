"""A first pass over a catalogue: what it holds, and the selection function that it implies."""

from dataclasses import dataclass, replace

import healpy as hp
import numpy as np
from scipy.interpolate import BSpline

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note, warn
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.cosmology import MAX_REDSHIFT
from cobaya_hybrid.selection.mask import resample, rotation
from cobaya_hybrid.setup.catalogue import Chunk, Volume, read_objects
from cobaya_hybrid.setup.redshifts import add_values, rounding_steps
from cobaya_hybrid.setup.repeats import HashedRows, PositionSample, hashed
from cobaya_hybrid.survey.sections import Catalogue, source_name

MAP_NSIDE, CHECK_NSIDE, _FILE_NSIDE = 64, 256, 32
_RADIAL_BINS = 256
_SEPARABILITY_NSIDE, _SEPARABILITY_SLICES = 4, 8
FEW_OBJECTS = 500
# Rounding finer than this share of a bin of distance is ignored.
_FINE_ROUNDING = 0.05


@dataclass(frozen=True)
class Census:
    """Sums of 1, w and w^2 (the first axis) over the objects inside the survey."""

    sky: FloatArray  # by NESTED pixel
    radial: FloatArray  # by bin of distance
    joint: FloatArray  # by coarse NESTED pixel and slice of distance
    edges: FloatArray
    dropped: FloatArray  # rows lost to `select`, the radial cut and the mask
    files: FloatArray  # plain counts, with axes (file, coarse NESTED pixel)
    extent: tuple[float, float]  # the least and greatest distance, before the radial cut
    positions: PositionSample  # in the equatorial frame
    radii: HashedRows  # redshifts or distances as the files give them, and their counts
    rounding: float  # the mean step to which those are rounded, in Mpc/h; 0 if they are not
    has_distances: bool  # if not, only what is summed over distance has a meaning

    @property
    def interior(self) -> BoolArray:
        """The bins of distance whose counts do not depend on where the cut falls in a step."""
        low, high = self.edges[0] + self.rounding, self.edges[-1] - self.rounding
        return (self.edges[:-1] >= low) & (self.edges[1:] <= high)

    @property
    def totals(self) -> FloatArray:
        return self.radial.sum(axis=1)

    def sliced(self, slices: int) -> FloatArray:
        """`radial` summed over this many equal slices of distance."""
        return self.radial.reshape(3, slices, -1).sum(axis=2)

    def nested_at(self, nside: int) -> FloatArray:
        """`sky` summed over the pixels of a coarser map."""
        return self.sky.reshape(3, 12 * nside**2, -1).sum(axis=2)

    def sky_at(self, nside: int) -> FloatArray:
        """The sums on the sky in the pixels of a coarser RING map, with axes (sum, pixel)."""
        return np.array(hp.reorder(self.nested_at(nside), n2r=True))


def _unrounded(chunk: Chunk, catalogue: Catalogue, volume: Volume) -> tuple[FloatArray, float]:
    """Distances that are spread over the steps to which they were rounded, and those steps' sum.

    Without this, rounded redshifts would fill some bins and leave the others empty.
    """
    objects, (low, high) = chunk.objects, volume.limits
    if (steps := rounding_steps(chunk.radius)) is None:
        return objects.distance, 0.0
    if catalogue.has_redshifts:
        z = np.clip(chunk.radius, 0, MAX_REDSHIFT / 1.2)
        near, far = (volume.distances.to_distance(each) for each in (z, z + 1e-3))
        steps = steps * (far - near) / 1e-3
    if steps.max() < _FINE_ROUNDING * (high - low) / _RADIAL_BINS:
        return objects.distance, 0.0
    offsets = hashed(*np.rint(objects.direction * 2**30)) / 2.0**64 - 0.5
    spread = low + np.abs(objects.distance + steps * offsets - low)
    return np.maximum(high - np.abs(high - spread), low), float(steps.sum())


def take_census(
    catalogue: Catalogue, volume: Volume, team: Team, label: str, nside: int = CHECK_NSIDE
) -> Census:
    edges, coarse = np.linspace(*volume.limits, _RADIAL_BINS + 1), min(nside, _FILE_NSIDE)
    sky, radial = np.zeros((3, 12 * nside**2)), np.zeros((3, _RADIAL_BINS))
    dropped: FloatArray = np.zeros(3)
    joint: FloatArray = np.zeros((3, 12 * _SEPARABILITY_NSIDE**2 * _SEPARABILITY_SLICES))
    files, sample = np.zeros((len(catalogue.file), 12 * coarse**2)), PositionSample()
    near, far = np.inf, -np.inf
    turn = None if volume.frame == "equatorial" else rotation(volume.frame, "equatorial")
    radii, steps = HashedRows(np.zeros((0, 2))), np.zeros(1)
    for chunk in read_objects(catalogue, volume, team, "counting"):
        objects = chunk.objects
        dropped += chunk.lost
        near, far = min(near, chunk.extent[0]), max(far, chunk.extent[1])
        direction = objects.direction if turn is None else turn @ objects.direction
        sample.add(replace(objects, direction=direction), chunk.file)
        add_values(radii, chunk.radius)
        pixel = hp.vec2pix(nside, *objects.direction, nest=True)
        files[chunk.file] += np.bincount(pixel // (nside // coarse) ** 2, None, files.shape[1])
        distance, summed_steps = _unrounded(chunk, catalogue, volume)
        steps += summed_steps
        shell = ((distance - edges[0]) / (edges[1] - edges[0])).astype(int)
        shell = np.minimum(shell, _RADIAL_BINS - 1)
        cell = pixel // (nside // _SEPARABILITY_NSIDE) ** 2 * _SEPARABILITY_SLICES
        cell += shell // (_RADIAL_BINS // _SEPARABILITY_SLICES)
        for power, weight in enumerate((None, objects.weight, objects.weight**2)):
            for sums, index in ((sky, pixel), (radial, shell), (joint, cell)):
                sums[power] += np.bincount(index, weight, sums.shape[1])
    for rows in (radii, sample.places, sample.directions):
        rows.gather(team)
    for part in (sky, radial, joint, dropped, files, steps):
        team.sum(part)
    ends = np.array(team.gather((near, far)))
    extent = float(ends[:, 0].min()), float(ends[:, 1].max())
    joint = joint.reshape(3, -1, _SEPARABILITY_SLICES)
    rounding = float(steps[0] / max(radial[0].sum(), 1))
    counts = sky, radial, joint, edges, dropped, files
    census = Census(*counts, extent, sample, radii, rounding, catalogue.has_distances)
    _check(census, label, catalogue, volume)
    return census


def _check(census: Census, label: str, catalogue: Catalogue, volume: Volume) -> None:
    name = ", ".join(map(source_name, catalogue.file))
    kept, weight, _ = census.totals
    deselected, out_of_range, masked = census.dropped.astype(int)
    note(
        f"{label}: kept {int(kept):,}; dropped {out_of_range:,} outside the radial range, "
        f"{masked:,} outside the mask and {deselected:,} by `select`"
    )
    if masked > kept and not catalogue.periodic:
        raise InputError(
            f"{name}: {masked:,} of {int(kept + masked):,} objects lie outside the mask; check its "
            f"frame (the catalogue's is {volume.frame}) and its ordering (RING or NESTED), or cut "
            "the catalogue with `select` if this is meant"
        )
    if weight <= 0:
        raise InputError(
            f"{name}: no object of positive weight is left between {volume.limits[0]:.6g} and "
            f"{volume.limits[1]:.6g} Mpc/h; check the radial range, the column's units and `select`"
        )
    if kept < FEW_OBJECTS:
        warn(f"{name}: only {kept:.0f} {label} are kept, too few for Gaussian statistics")


def smooth_density(census: Census, area: float, pieces: int) -> FloatArray:
    """nbar on `census.edges`: a Poisson fit of a cubic spline in its logarithm."""
    edges, counts = census.edges, census.radial[1] * census.totals[1] / census.totals[2]
    volumes = area * np.diff(edges**3) / 3
    step = (edges[-1] - edges[0]) / pieces
    spline = BSpline(edges[0] + step * np.arange(-3, pieces + 4), np.eye(pieces + 3), 3)
    design = spline((edges[1:] + edges[:-1]) / 2)
    # A weak penalty on curvature keeps the fit finite where there are no objects.
    curvature = np.diff(np.eye(pieces + 3), 2, axis=0)
    expected = counts + 0.5
    for _ in range(40):
        target = np.log(expected / volumes) + counts / expected - 1
        normal = (design.T * expected) @ design + curvature.T @ curvature
        coefficients = np.linalg.solve(normal, design.T @ (expected * target))
        expected = volumes * np.exp(np.maximum(design @ coefficients, -200))
    return np.asarray(np.exp(spline(edges) @ coefficients) * census.totals[2] / census.totals[1])


def _noise_ratio(sums: FloatArray, typical: FloatArray | float) -> FloatArray:
    """sum w^2 / sum w in each cell, drawn to its `typical` value where there are few objects."""
    prior = 20 * sums[1].sum() / sums[0].sum()
    return np.asarray((sums[2] + prior * typical) / (sums[1] + prior))


def weight_noise(census: Census, s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Shot noise over that of unit weights: as a coarse map, and at the distances `s`."""
    typical = census.totals[2] / census.totals[1]
    sky = np.full(12, typical)
    for nside in (1, 2, 4, 8, 16):
        # Each resolution is drawn to the one before it, so large patterns keep their full size.
        sky = _noise_ratio(census.sky_at(nside), resample(sky, nside))
    middles = census.edges[:-1].reshape(16, -1).mean(axis=1)
    return sky, np.interp(s, middles, _noise_ratio(census.sliced(16), typical))


def departure(sums: FloatArray, expected: FloatArray) -> float:
    """The rms fraction by which the weights of cells differ from a shape, beyond their noise."""
    _, weight, square = sums[:, expected > 0]
    expected = expected[expected > 0] * weight.sum() / expected.sum()
    # Cells that expect less than an object would swamp the sum.
    excess = ((weight - expected) ** 2 - square) / np.maximum(expected, square.sum() / weight.sum())
    return float(np.sqrt(max(excess.sum(), 0) / weight.sum()))


def inseparability(census: Census) -> tuple[float, float]:
    """How far the density is from mask times n(z): its rms fraction, and the significance."""
    counts = census.joint[1] * census.totals[1] / census.totals[2]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    used = expected > 5
    freedom = used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum() + 1
    if freedom < 1:
        return 0.0, 0.0
    # The sum of squared weights is each cell's variance, whatever the weights' pattern.
    ratio = _noise_ratio(census.joint.sum(axis=2), census.totals[2] / census.totals[1])
    variance = expected * ratio[:, None] * census.totals[1] / census.totals[2]
    excess = np.sum((counts - expected)[used] ** 2 / variance[used]) - freedom
    return float(np.sqrt(max(excess, 0) / counts.sum())), float(excess / np.sqrt(2 * freedom))
