"""Streams of objects in the survey's frame and fiducial distances, cut to the survey."""

from collections.abc import Iterator
from dataclasses import dataclass

import healpy as hp
import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.files.catalogue.audit import NoRows
from cobaya_hybrid.files.catalogue.rows import Rows, count_rows, read_rows
from cobaya_hybrid.files.formats.memory_tables import holding_ranks
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.cosmology import MAX_REDSHIFT, SPEED_OF_LIGHT, Distances
from cobaya_hybrid.selection.function import Objects
from cobaya_hybrid.selection.mask import Mask, rotation
from cobaya_hybrid.setup.boxes import Snapshot, checked
from cobaya_hybrid.survey.sections import Catalogue, source_name

CHUNK_ROWS = 2_000_000


def solar_velocity(frame: str) -> FloatArray:
    """The Sun's velocity against the CMB, over c."""
    galactic = 369.82 / SPEED_OF_LIGHT * hp.ang2vec(264.021, 48.253, lonlat=True)
    return np.asarray(rotation("galactic", frame) @ galactic)


@dataclass(frozen=True)
class Volume:
    """Where objects are kept, and in which coordinates."""

    frame: str
    distances: Distances
    limits: tuple[float, float]
    mask: Mask | None  # None while it is not yet known
    snapshot: Snapshot | None = None  # if the galaxies are a periodic box


@dataclass(frozen=True)
class Chunk:
    """The objects of some rows that are inside the survey, and what became of the rest."""

    objects: Objects
    lost: FloatArray  # rows lost to `select`, the radial cut and the mask
    extent: tuple[float, float]  # the least and greatest distance, before the radial cut
    file: int  # its place in the list of files
    radius: FloatArray  # the objects' redshifts or distances, as the file gives them


def _distances(rows: Rows, catalogue: Catalogue, volume: Volume) -> FloatArray:
    """The rows' fiducial distances. Rows of angles alone get a filler that passes the cut."""
    if not catalogue.has_distances:
        return np.full_like(rows.radius, np.mean(volume.limits))
    if not catalogue.has_redshifts:
        return rows.radius
    z = rows.radius
    if catalogue.rest_frame == "heliocentric":
        z = (1 + z) / (1 - solar_velocity(catalogue.frame) @ rows.direction) - 1
    return np.asarray(volume.distances.to_distance(np.clip(z, -0.01, MAX_REDSHIFT)))


def _file_rows(catalogue: Catalogue, team: Team, label: str) -> Iterator[tuple[int, Rows]]:
    """This rank's rows, with the place of their file in the list. Some files may have none."""
    empty = []
    for file, source in enumerate(catalogue.file):
        if (ranks := holding_ranks(source)) not in (1, team.size):
            raise InputError(
                f"{label}: the catalogue is spread over {ranks} MPI ranks, but is read by "
                f"{team.size}; call `prepare` on all of them, with its communicator as `comm`"
            )
        chunks = read_rows(
            source,
            catalogue.columns,
            catalogue.select,
            chunk_rows=CHUNK_ROWS,
            part=(team.rank, team.size),
            h=catalogue.h,
        )
        size = count_rows(source)
        total = size and -(-size // (CHUNK_ROWS * team.size))
        try:
            for rows in team.track(chunks, f"{label} {source_name(source)}", total):
                yield file, rows
        except NoRows as error:
            empty.append(error)
            if len(empty) == len(catalogue.file):
                others = "; no other file of the catalogue gives a row either" * (len(empty) > 1)
                raise InputError(f"{empty[0]}{others}") from None
            note(f"{source_name(source)} gives no rows")
            deselected = error.deselected if team.rank == 0 else 0
            yield file, Rows(np.zeros((3, 0)), np.zeros(0), np.zeros(0), deselected)


def read_objects(catalogue: Catalogue, volume: Volume, team: Team, label: str) -> Iterator[Chunk]:
    """This rank's share of a catalogue, in chunks that are cut to the `volume`."""
    chunks = _file_rows(catalogue, team, label)
    if (box := catalogue.periodic) and (snapshot := volume.snapshot):
        whole = checked(chunks, box, source_name(catalogue.file[0]), team)
        chunks = ((file, snapshot.observed(rows, box)) for file, rows in whole)
    for file, rows in chunks:
        distance, direction = _distances(rows, catalogue, volume), rows.direction
        if catalogue.frame != volume.frame:
            direction = rotation(catalogue.frame, volume.frame) @ direction
        keep = (distance >= volume.limits[0]) & (distance <= volume.limits[1])
        in_range = np.count_nonzero(keep)
        if volume.mask is not None and not volume.mask.is_full:
            keep &= volume.mask(direction) > 0
        kept = np.count_nonzero(keep)
        objects, radius = Objects(direction, distance, rows.weight), rows.radius
        if kept < keep.size:
            objects = Objects(direction.compress(keep, 1), distance[keep], rows.weight[keep])
            radius = radius[keep]
        lost = np.array([rows.deselected, keep.size - in_range, in_range - kept])
        extent = distance.min(initial=np.inf), distance.max(initial=-np.inf)
        yield Chunk(objects, lost, extent, file, radius)
