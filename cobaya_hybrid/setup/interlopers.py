"""From the keys of a sample's interlopers to their tables."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about, warn
from cobaya_hybrid.physics.cosmology import Distances
from cobaya_hybrid.physics.population import Interloper, Population
from cobaya_hybrid.physics.redshifts import REACH, TrueRedshifts, UnrelatedRedshifts
from cobaya_hybrid.setup.profiles import read_profile
from cobaya_hybrid.setup.values import Limits, read_errors, read_values, true_limits, within
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.interlopers import InterloperKeys
from cobaya_hybrid.survey.sections import CountTable, source_name

# A sample's own table may end this far short of a kind's true redshifts.
_SLACK = 0.05


def _counts(keys: InterloperKeys, table: CountTable, distances: Distances) -> FloatArray:
    """Rows of true redshift and dN/dz, without empty ends, and after any scatter."""
    s, counts = read_profile(table, distances, None)
    if s.size < 2 or not counts.any():
        raise InputError(
            f"redshifts: {source_name(table.file)}: expected two rows, and some objects"
        )
    (rows,) = np.nonzero(counts)
    z, counts = np.array([distances.to_redshift(s), counts])[:, max(rows[0] - 1, 0) : rows[-1] + 2]
    if (
        error := read_errors(keys, None, distances, tuple(distances.to_distance(z[[0, -1]])))
    ) is None:
        return np.array([np.maximum(z, 0), counts])
    centres = np.linspace(z[0], z[-1], 2000)
    widths = np.maximum(np.interp(centres, *error) * (1 + centres), np.ptp(z) / 500)
    ends = max(np.min(centres - REACH * widths), 0), np.max(centres + REACH * widths)
    true = np.linspace(*ends, 1000)
    kernel = np.exp(-(((true[:, None] - centres) / widths) ** 2) / 2)
    return np.array([true, kernel @ (np.interp(centres, z, counts) / kernel.sum(axis=0))])


def _interloper(
    name: str, keys: InterloperKeys, sample: SampleKeys, distances: Distances, limits: Limits
) -> tuple[Interloper, Limits]:
    """One kind, and the distances over which its tables are used."""
    fraction = read_values(keys, "fraction", distances, limits, "the survey")
    assert fraction is not None
    kind = Interloper(name, within(fraction, *distances.to_redshift(limits)), keys.wavelength_ratio)
    if keys.redshifts:
        kind = replace(kind, counts=(counts := _counts(keys, keys.redshifts, distances)))
        reach = true_limits(UnrelatedRedshifts(counts, distances), limits, "redshifts")
        pivot = np.trapezoid(counts[0] * counts[1], counts[0]) / np.trapezoid(*counts[::-1])
    elif keys.wavelength_ratio:
        error = read_errors(keys, sample.snapshot_z, distances, limits)
        kind, ratio = replace(kind, redshift_error=error), keys.wavelength_ratio
        if (lowest := (1 + kind.seen[0]) / ratio - 1) <= 0 and ratio != 1:
            raise InputError(
                f"wavelength_ratio: an object seen at z = {kind.seen[0]:.3g} would have a true "
                f"redshift of {lowest:.3g}, which is not above 0; correct the ratio, or give a "
                f"table of `fraction` that is 0 up to just above z = {ratio - 1:.3g}"
            )
        true = TrueRedshifts(error, distances, sample.snapshot_z, ratio, kind.seen)
        reach = true_limits(true, limits, "redshift_error" if ratio == 1 else "wavelength_ratio")
        pivot = true.normal(distances.to_distance(np.mean(kind.seen)))[0]
    else:
        return kind, limits
    bias, magnification, evolution = (
        read_values(keys, key, distances, reach, "the true redshifts")
        for key in ("bias", "magnification_bias", "evolution_bias")
    )
    kind = replace(kind, magnification=magnification, evolution_bias=evolution)
    if bias is not None:
        if not (value := float(np.interp(pivot, *bias))) and bias[1].any():
            raise InputError(f"bias: the table is 0 at the kind's middle redshift, {pivot:.3g}")
        shape = bias / [[1], [value]] if np.ptp(bias[1]) else None
        kind = replace(kind, bias=value, bias_shape=shape)
    return replace(kind, follows_counts=keys.evolution_bias == "nbar"), reach


def _warn_of_short_tables(own: Population, targets: Population, z: FloatArray) -> None:
    tables = {"bias_evolution": "table", "magnification_bias": "magnification"}
    for key, field in (tables | {name: name for name in ("evolution_bias", "p_png")}).items():
        if (table := getattr(own, field)) is not None and table is getattr(targets, field):
            low, high = table[0, [0, -1]]
            if low > z[0] + _SLACK * (1 + z[0]) or high < z[1] - _SLACK * (1 + z[1]):
                warn(
                    f"its true redshifts run from {z[0]:.3g} to {z[1]:.3g}, and the sample's {key} "
                    f"from {low:.3g} to {high:.3g}, beyond which it is taken as flat"
                )


def with_interlopers(
    targets: Population, keys: SampleKeys, distances: Distances, limits: Limits
) -> Population:
    """The `targets`, with the interlopers that are seen between the distances `limits`."""
    kinds = []
    for name, own in (keys.interlopers or {}).items():
        with about(f"interlopers.{name}"):
            kind, reach = _interloper(name, own, keys, distances, limits)
            if kind.clusters and keys.snapshot_z is None:
                _warn_of_short_tables(kind.of(targets), targets, distances.to_redshift(reach))
        kinds.append(kind)
    population = replace(targets, interlopers=tuple(kinds))
    if not population.is_possible({}):
        rest = population.target_share({})
        raise InputError(
            f"interlopers: their fractions add up to {1 - rest[1].min():.3g} at z = "
            f"{rest[0, rest[1].argmin()]:.3g}, which leaves no targets; the sum must be below 1"
        )
    return population
