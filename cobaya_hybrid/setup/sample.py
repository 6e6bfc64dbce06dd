"""From a validated survey file to its selection function and fiducial theory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note, warn
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.cosmology import (
    MAX_REDSHIFT,
    Distances,
    Epochs,
    LinearTheory,
    fiducial_distances,
    from_camb,
)
from cobaya_hybrid.physics.field import kaiser_factor
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.selection.function import Footprint, Selection
from cobaya_hybrid.selection.mask import FINE_NSIDE, Mask, PixelMask, product
from cobaya_hybrid.selection.radial import RadialSelection
from cobaya_hybrid.setup import census as counting
from cobaya_hybrid.setup.boxes import Snapshot, lowest_wavenumber
from cobaya_hybrid.setup.catalogue import Volume, read_objects, solar_velocity
from cobaya_hybrid.setup.census import Census, take_census
from cobaya_hybrid.setup.counted_masks import mask_of_galaxies, mask_of_randoms
from cobaya_hybrid.setup.footprint import orthonormal_systematics, stated_mask
from cobaya_hybrid.setup.population import note_omissions, survey_population
from cobaya_hybrid.setup.profiles import read_profile
from cobaya_hybrid.setup.redshifts import are_shuffled
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.sections import DensityTable, WeightTable

_SPLINE_PIECES = {"randoms": 32, "fit": 12}
# Randoms count as inseparable above both this rms fraction and this significance.
_INSEPARABLE = 0.01, 5.0
# Randoms may depart from the stated mask or nbar by this rms fraction.
_MISMATCH = 0.1
# Randoms with the galaxies' redshifts are compared with nbar in this many slices.
_SHUFFLED_SLICES = 8
# Smaller variations of the noise across the sky are ignored.
_UNIFORM_NOISE = 0.01


@dataclass(frozen=True)
class SampleSetup:
    """All that the survey file implies about where and how its galaxies were observed."""

    volume: Volume
    selection: Selection
    theory: LinearTheory
    population: Population
    galaxies: Census | None
    randoms: Census | None

    def fiducial_p(self, keys: SampleKeys) -> float:
        """The p of mocks and checks, at the effective redshift."""
        return float(self.population.p_at(self.theory.epochs.effective_z, keys.fiducial_p_png))


def survey_volume(keys: SampleKeys) -> Volume:
    distances = fiducial_distances(keys.fiducial)
    low, high = keys.r_range or distances.to_distance(keys.z_range)
    if high > distances.to_distance(MAX_REDSHIFT / 1.5):
        raise InputError(f"r_range: {high:g} Mpc/h is beyond redshift {MAX_REDSHIFT / 1.5:.0f}")
    mask = stated_mask(keys.mask, keys.frame)
    volume = Volume(keys.frame, distances, (float(low), float(high)), mask)
    if not (mask and keys.galaxies and keys.galaxies.periodic):
        return volume
    nbar, z = _density(keys, volume, mask, None, None), keys.snapshot_z
    snapshot = Snapshot.of(mask, nbar, volume.limits, distances, z if keys.redshift_space else None)
    snapshot.check_fits(keys.galaxies.periodic)
    return replace(volume, snapshot=snapshot)


def _density(
    keys: SampleKeys, volume: Volume, mask: Mask, galaxies: Census | None, randoms: Census | None
) -> FloatArray:
    """The table of nbar that the keys ask for, as rows of distance and density."""
    if isinstance(keys.nbar, DensityTable):
        return read_profile(keys.nbar, volume.distances, volume.limits)
    if not isinstance(keys.nbar, str):
        return np.array([volume.limits, [keys.nbar] * 2])
    source = randoms if keys.nbar == "randoms" else galaxies
    if source is None or galaxies is None:
        raise InputError(f"nbar: `{keys.nbar}` needs the galaxies; give a number or a table here")
    nbar = counting.smooth_density(source, mask.integral, _SPLINE_PIECES[keys.nbar])
    return np.array([source.edges, nbar * galaxies.totals[1] / source.totals[1]])


def _with_table(radial: RadialSelection, field: str, table: FloatArray) -> RadialSelection:
    """`radial` with one of its functions replaced by a table of distance and value."""
    s, margin = table[0], 1e-6 * radial.r_max
    apart = np.abs(np.subtract.outer(s, radial.knots)).min(axis=1) > margin
    knots = np.union1d(radial.knots, s[apart & (s > radial.r_min) & (s < radial.r_max)])
    names = ("nbar", "extra_weight", "noise_ratio")
    columns: dict[str, Any]
    columns = {name: np.interp(knots, radial.knots, getattr(radial, name)) for name in names}
    columns[field] = np.interp(knots, *table)
    return replace(radial, knots=knots, **columns)


def _epochs(
    keys: SampleKeys, radial: RadialSelection, distances: Distances, population: Population
) -> Epochs:
    """The epochs that span the galaxies' true redshifts, about the mean of the observed ones."""
    if keys.snapshot_z is not None:
        z, box = keys.snapshot_z, keys.galaxies and keys.galaxies.periodic
        epochs = Epochs.spanning(z, z, z, distances, snapshot=True)
        return replace(epochs, lowest=lowest_wavenumber(box)) if box else epochs
    s, volume = radial.shells()
    mean = np.average(distances.to_redshift(s), weights=volume * radial.window(s) ** 2)
    low, high = np.maximum(distances.to_redshift([radial.r_min, radial.r_max]), 0)
    if keys.effective_z and not low <= keys.effective_z <= high:
        raise InputError(
            f"effective_z: {keys.effective_z:g} is outside the survey, {low:.4g} to {high:.4g}"
        )
    effective = keys.effective_z or round(float(mean), 6)
    observed = Epochs.spanning(low, effective, high, distances)
    reach = population.limits(observed, radial.r_min, radial.r_max)
    low, high = np.maximum(distances.to_redshift(reach), 0)
    is_lensed = population.magnification is not None
    return Epochs.spanning(low, effective, high, distances, potential=is_lensed)


def _fnl_weights(
    keys: SampleKeys, radial: RadialSelection, theory: LinearTheory, population: Population
) -> FloatArray:
    """Square root of the monopole's response to f_NL: sqrt(|b - p| D (b + f / 3)).

    These are the redshift weights of Mueller et al. 2019, shared equally within a pair.
    """
    s = np.linspace(radial.r_min, radial.r_max, 65)
    line = theory.along(s)
    bias = (keys.fiducial_bias or 0) * population.relative_bias(theory, line)
    monopole = kaiser_factor(theory, population, s, keys.fiducial_bias or 0).T @ [1, 1 / 3]
    weight = np.sqrt(np.abs(bias - population.p_at(line.redshift, keys.fiducial_p_png)) * monopole)
    if not weight.any():
        raise InputError(
            "radial_weight: fiducial_bias equals fiducial_p_png or p_png, so f_NL has no effect"
        )
    return np.array([s, weight / weight.mean()])


def _with_weight_noise(selection: Selection, galaxies: Census, randoms: Census | None) -> Selection:
    """Add the shot noise that comes from uneven weights and from the randoms."""
    footprint, radial = selection.footprint, selection.radial
    s = np.linspace(radial.r_min, radial.r_max, 17)
    sky, along = counting.weight_noise(galaxies, s)
    if randoms is not None:
        alpha = galaxies.totals[1] / randoms.totals[1]
        if randoms.has_distances:
            random_sky, random_along = counting.weight_noise(randoms, s)
            sky, along = sky + alpha * random_sky, along + alpha * random_along
        else:
            radial = replace(radial, sky_noise=float(alpha * randoms.totals[2] / randoms.totals[1]))
    if np.ptp(along) > 1e-9:
        radial = _with_table(radial, "noise_ratio", np.array([s, along]))
    else:
        radial = replace(radial, noise_ratio=np.full_like(radial.knots, along[0]))
    if np.ptp(sky) > 1e-9:
        mean = product(footprint.mask, PixelMask(sky)).integral / footprint.mask.integral
        variance = product(footprint.mask, PixelMask((sky / mean - 1) ** 2)).integral
        if variance > _UNIFORM_NOISE**2 * footprint.mask.integral:
            footprint = replace(footprint, noise_ratio=PixelMask(sky / mean))
    return replace(selection, footprint=footprint, radial=radial)


def _count_randoms(keys: SampleKeys, volume: Volume, team: Team) -> Census | None:
    if keys.randoms is None:
        return None
    nside = FINE_NSIDE if keys.mask == "randoms" else counting.CHECK_NSIDE
    randoms = take_census(keys.randoms, volume, team, "randoms", nside)
    if not randoms.has_distances:
        note("randoms: they have angles only, so `nbar` gives the selection in distance")
        return randoms
    rms, significance = counting.inseparability(randoms)
    if rms > _INSEPARABLE[0] and significance > _INSEPARABLE[1]:
        warn(
            f"the randoms are not separable into mask times n(z): they depart from it by {rms:.1%} "
            f"rms ({significance:.0f} sigma). The mean is still subtracted exactly, but the model "
            "is approximate; consider one sample for each region"
        )
    return randoms


def _check_randoms(
    keys: SampleKeys, galaxies: Census | None, randoms: Census, selection: Selection
) -> None:
    """Warn of randoms that depart from the mask or nbar, or copy the galaxies' redshifts.

    Randoms give the mean but not the normalisation, so a mismatch would not show in the data.
    """
    s = (randoms.edges[1:] + randoms.edges[:-1]) / 2
    counts, nbar = randoms.radial, s**2 * selection.radial.density(s)
    counts, nbar = counts * randoms.interior, nbar * randoms.interior
    if galaxies and randoms.has_distances and are_shuffled(galaxies.radii, randoms.radii):
        if selection.integral_constraint != "radial":
            warn(
                "randoms: they take their redshifts from the galaxies, which removes all purely "
                "radial clustering and biases f_NL unless the model does too; set "
                "`integral_constraint: radial`"
            )
        # They carry the galaxies' shot noise, and their clustering, which thick slices average out.
        counts[2] += (randoms.totals[1] / galaxies.totals[1]) ** 2 * galaxies.radial[2]
        counts = counts.reshape(3, _SHUFFLED_SLICES, -1).sum(axis=2)
        nbar = nbar.reshape(_SHUFFLED_SLICES, -1).sum(axis=1)
    shapes = {}
    if keys.mask != "galaxies":
        shapes["mask"] = randoms.sky_at(16), selection.footprint.mask.on_pixels(16)
    if keys.nbar != "randoms" and randoms.has_distances and counts[1].any():
        shapes["nbar"] = counts, nbar
    for key, (sums, expected) in shapes.items():
        if (rms := counting.departure(sums, expected)) > _MISMATCH:
            warn(
                f"{key}: the randoms depart from it by {rms:.0%} rms, which can misstate the power "
                f"by {rms**2:.0%} or more; correct it, or use `{key}: randoms`"
            )


def _mask(
    keys: SampleKeys, volume: Volume, galaxies: Census | None, randoms: Census | None, team: Team
) -> tuple[Mask, PixelMask | None]:
    """The mask that the keys ask for, and its jitter if it is counted."""
    if volume.mask is not None:
        return volume.mask, None
    if keys.mask == "randoms":
        assert randoms is not None
        return mask_of_randoms(randoms)
    if galaxies is None or keys.galaxies is None:
        raise InputError("mask: `galaxies` needs the galaxies; give a map or a box here")
    return mask_of_galaxies(galaxies, read_objects(keys.galaxies, volume, team, "mapping"), team)


def build_setup(
    keys: SampleKeys, volume: Volume, team: Team, with_galaxies: bool = True
) -> SampleSetup:
    """Read the tables and maps, count the catalogues, and run CAMB at the fiducial cosmology."""
    population = survey_population(keys, volume.distances, volume.limits)
    note_omissions(keys, float(volume.distances.to_redshift(volume.limits[1])))
    galaxies = None
    if with_galaxies and keys.galaxies:
        galaxies = take_census(keys.galaxies, volume, team, "galaxies")
    randoms = None
    if galaxies is not None or keys.mask == "randoms":
        randoms = _count_randoms(keys, volume, team)
    mask, jitter = _mask(keys, volume, galaxies, randoms, team)
    systematics = orthonormal_systematics(keys.systematics, mask, keys.frame)

    ones = np.ones(2)
    radial = RadialSelection(np.array(volume.limits), ones, ones, ones, keys.fkp_power)
    radial = replace(radial, order=keys.order, is_blind=keys.is_blind)
    radial = _with_table(radial, "nbar", _density(keys, volume, mask, galaxies, randoms))
    if isinstance(keys.radial_weight, WeightTable):
        weights = read_profile(keys.radial_weight, volume.distances, volume.limits)
        radial = _with_table(radial, "extra_weight", weights)
    if not radial.window(radial.knots).any():
        raise InputError("nbar: the weighted density is zero over the whole radial range")
    theory = from_camb(keys.fiducial, _epochs(keys, radial, volume.distances, population))
    if keys.radial_weight == "fnl":
        weights = _fnl_weights(keys, radial, theory, population)
        radial = _with_table(radial, "extra_weight", weights)
        theory = from_camb(keys.fiducial, _epochs(keys, radial, volume.distances, population))

    velocity = solar_velocity(keys.frame)
    dipole = velocity / np.linalg.norm(velocity) if keys.observer_dipole else None
    by_shell = keys.foreground_order == "shells"
    footprint = Footprint(mask, None, jitter, systematics, keys.degree, dipole, by_shell)
    selection = Selection(footprint, radial, keys.integral_constraint)
    if randoms is not None:
        _check_randoms(keys, galaxies, randoms, selection)
    if galaxies is not None:
        selection = _with_weight_noise(selection, galaxies, randoms)
    return SampleSetup(volume, selection, theory, population, galaxies, randoms)
