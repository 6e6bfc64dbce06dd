"""Faults that a catalogue shows by itself: repeated rows, and coordinates in another unit."""

from collections.abc import Iterator

import healpy as hp
import numpy as np

from cobaya_hybrid.checks.places import longitude_span
from cobaya_hybrid.files.catalogue.rows import has_column
from cobaya_hybrid.selection.mask import rotation
from cobaya_hybrid.setup.census import Census
from cobaya_hybrid.setup.repeats import ANGLE
from cobaya_hybrid.survey.sections import Catalogue, source_name

# Fewer repeats than this share of the rows, or this number, may be close pairs.
_REPEATED_SHARE, _REPEATED_ROWS = 1e-3, 5
_UNIT_TOLERANCE = 0.03
_NSIDE = 128
# Rounding to a step above this share of the radial range gets a warning.
_COARSE_ROUNDING = 0.015


def repeated_rows(census: Census, catalogue: Catalogue, label: str) -> Iterator[str]:
    fraction, sampled, files = census.positions.repeats()
    if not census.has_distances:
        # Dense angles coincide by chance, at most this often.
        counts = census.nested_at(_NSIDE)[0]
        fraction -= (counts @ counts / counts.sum()) * ANGLE**2 / (2 * hp.nside2pixarea(_NSIDE))
    if fraction < _REPEATED_SHARE or sampled < _REPEATED_ROWS:
        return
    first, second = (source_name(catalogue.file[index]) for index in files)
    where = f"within {first}" if len(set(files)) == 1 else f"between {first} and {second}"
    yield (
        f"{label}: about {fraction * census.totals[0]:,.0f} rows ({fraction:.1%}) "
        f"repeat the position of another, mostly {where}; duplicates add noise that is fitted as "
        "clustering, so remove them"
    )


def unused_distances(randoms: Catalogue, galaxies: Catalogue) -> Iterator[str]:
    """A message if randoms that are read as angles have the column of the galaxies' redshifts."""
    for key in ("redshift", "cz", "distance"):
        column, file = galaxies.columns.get(key), randoms.file[0]
        if not randoms.has_distances and isinstance(column, str) and has_column(file, column):
            yield (
                f"randoms: they are read as angles only, but {source_name(file)} has the column "
                f"{column}; to use it, add `{key}: {column}` to their `columns`"
            )


def coarse_rounding(census: Census, catalogue: Catalogue, label: str) -> Iterator[str]:
    """A message if redshifts or distances are on a grid that is coarse for the radial range."""
    if census.rounding > _COARSE_ROUNDING * np.ptp(census.edges):
        yield (
            f"{label}: the {'redshifts' if catalogue.has_redshifts else 'distances'} are rounded "
            f"to steps of about {census.rounding:.3g} Mpc/h, which act as an error of "
            f"{census.rounding / 12**0.5:.2g} Mpc/h; use more digits, or else count that in "
            "`redshift_error` and put each end of the radial range midway between two steps"
        )


def hours_for_degrees(
    census: Census, catalogue: Catalogue, frame: str, label: str
) -> Iterator[str]:
    """A message if the footprint is within 24 degrees of RA, and wraps there or is very tall."""
    column = catalogue.columns.get("ra")
    if column is None or (isinstance(column, str) and column.endswith(("]", ")"))):
        return
    pixels = np.flatnonzero(census.sky_at(_NSIDE)[0])
    directions = rotation(frame, "equatorial") @ np.array(hp.pix2vec(_NSIDE, pixels))
    ra, dec = hp.vec2ang(directions.T, lonlat=True)
    # A pixel's centre may lie just outside its galaxies' range, and far outside it near a pole.
    ra, margin = ra[np.abs(dec) < 70], 1.5
    if not ra.size or np.any((ra > 24 + margin) & (ra < 360 - margin)):
        return
    west, east = longitude_span(ra)
    width = np.unique(ra.round()).size
    if (east - west) % 360 > 24 - margin / 3 or np.ptp(dec) > 2 * width + margin:
        yield (
            f"{label}: every right ascension is between 0 and 24, as if it were in hours; state "
            f"its unit, as in `ra: {column} [hourangle]`, or [deg] if the field is that narrow"
        )


def distances_in_other_unit(
    census: Census, catalogue: Catalogue, h: float, label: str
) -> Iterator[str]:
    """A message if the distances would fill the radial range when rescaled by h or by 1,000."""
    if catalogue.has_redshifts or catalogue.periodic or not catalogue.has_distances:
        return
    (low, high), (near, far) = census.edges[[0, -1]], census.extent
    units = {"Mpc, without h": 1 / h, "Mpc/h that were multiplied by h again": h, "kpc/h": 1e3}
    for unit, factor in units.items():
        fits_far = abs(far / (factor * high) - 1) < _UNIT_TOLERANCE
        fits_near = abs(near / factor - low) < _UNIT_TOLERANCE * high
        if abs(factor - 1) > 3 * _UNIT_TOLERANCE and fits_far and fits_near:
            yield (
                f"{label}: the distances run from {near:.5g} to {far:.5g}, which is {factor:.3g} "
                f"times the radial range, {low:.5g} to {high:.5g} Mpc/h, and "
                f"{int(census.dropped[1]):,} rows are dropped; the column's unit is probably {unit}"
            )
