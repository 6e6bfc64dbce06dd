"""A few numbers for each input that a geometry does not hold whole, to know it again by."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.files.sky.maps import read_map
from cobaya_hybrid.files.tables import split_place
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.selection.mask import FINE_NSIDE, Mask, PixelMask, in_frame
from cobaya_hybrid.setup.census import Census
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.storage.dataset import Imprint
from cobaya_hybrid.storage.store import file_digest
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.sections import SkyMapFile

_SUMS = 8


@cache
def _signs() -> Any:
    """A fixed sign for each pixel, from the one stream that NumPy keeps in all its versions."""
    return np.random.RandomState(0).randint(2, size=12 * FINE_NSIDE**2, dtype=np.int8) * 2 - 1


def _sketch(sky: Mask) -> FloatArray:
    """Sums with random signs. Those of two maps differ, relatively, about as their pixels do."""
    return np.asarray((sky.on_pixels(FINE_NSIDE) * _signs()).reshape(-1, _SUMS).sum(axis=0))


def _standardised(spec: SkyMapFile, frame: str) -> Mask:
    """A systematics map brought to zero mean and unit scatter, as neither counts in a fit."""
    sky = read_map(spec.file, ordering=spec.ordering, column=spec.column, nside=spec.nside)
    known = np.isfinite(sky.values)
    values = np.where(known, sky.values - sky.values[known].mean(), 0)
    return in_frame(PixelMask(values / (values.std() or 1)), spec.frame or sky.frame, frame)


def _digest(source: Any) -> str | None:
    if not isinstance(source, Path) or not (path := split_place(source)[0]).is_file():
        return None
    return file_digest(path)


def effective_count(census: Census) -> float:
    """The number of objects of equal weight that have the same shot noise."""
    return float(census.totals[1] ** 2 / census.totals[2])


def imprints_of(name: str, keys: SampleKeys, setup: SampleSetup, team: Team) -> list[Imprint]:
    """The imprints of one sample's inputs. An input that is not at hand has one without values."""
    found: dict[str, Any] = {}
    if isinstance(keys.mask, SkyMapFile):
        found["mask"] = _sketch(setup.selection.footprint.mask).tolist()
    if keys.systematics:
        sketches = [_sketch(_standardised(spec, keys.frame)) for spec in keys.systematics]
        found["systematics"] = np.concatenate(sketches).tolist()
    if keys.covariance and keys.covariance.catalogues:
        files = [*keys.covariance.catalogues, *(keys.covariance.randoms or ())]
        digests = team.map(_digest, files, "checksums")
        whole = hashlib.sha256("".join(map(str, digests)).encode()).hexdigest()
        found["covariance"] = [whole] if all(digests) else []
    for key, census in {"galaxies": setup.galaxies, "randoms": setup.randoms}.items():
        if census:
            found[key] = [effective_count(census)]
    return [Imprint(name, key, tuple(values)) for key, values in found.items()]
