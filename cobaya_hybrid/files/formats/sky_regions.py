"""Maps that list pixels or regions: HealSparse maps, coverage maps (MOC) and mangle polygons."""

import json
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.columns.table import Column
from cobaya_hybrid.files.formats.extras import extra
from cobaya_hybrid.files.text.decoding import kind_of, one_line, open_bytes, read_text, text_blocks

# Finer pixels are averaged down to this, which resolves 3 arcminutes.
LISTED_NSIDE = 1024
# Polygons are sampled at the first, and at the second near their edges.
_POLYGON_NSIDES = 512, 2048
_MAX_TEXT, _MOC_DEPTH = 2**31, 29
_MANGLE = re.compile(r"\s*\d+ polygons", re.IGNORECASE)
_MOC_TEXTS = {"json": re.compile(r'\s*\{\s*"\d+"\s*:\s*\['), "ascii": re.compile(r"\s*\d+/")}


@dataclass(frozen=True)
class Listed:
    """A NESTED map whose pixels may be only partly covered."""

    values: FloatArray  # the mean over the covered part; NaN if there is none
    coverage: FloatArray | float


def averaged(nside: int, pieces: Iterable[tuple[IntArray, FloatArray]]) -> Listed:
    """From pieces of NESTED pixel numbers and their values, in which NaN means absent."""
    parts = max(nside // LISTED_NSIDE, 1) ** 2
    totals, counts = np.zeros((2, 12 * nside**2 // parts))
    for pixels, values in pieces:
        known = ~np.isnan(values)
        np.add.at(totals, pixels[known] // parts, values[known])
        np.add.at(counts, pixels[known] // parts, 1)
    return Listed(totals / np.where(counts > 0, counts, np.nan), counts / parts)


@contextmanager
def _library(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (OSError, ValueError, RuntimeError, LookupError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as {kind} ({one_line(error)})") from None


@contextmanager
def _plain_copy(content: bytes) -> Iterator[str]:
    """These libraries take only the name of a file, unpacked and in ASCII."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "map").write_bytes(content)
        yield str(path)


def _component(path: Path, sparse: Any, column: Column) -> Any:
    if sparse.is_wide_mask_map:
        raise InputError(f"{path}: holds mask bits; save a HealSparse map of the completeness")
    names = list(sparse.dtype.names or ())
    if not names and column == 0:
        return sparse
    ordered = sorted(names, key=lambda name: name != sparse.primary)
    for index, name in enumerate(ordered):
        if str(column).casefold() in (str(index), name.casefold()):
            return sparse.get_single(name, copy=True)
    raise InputError(f"{path}: has no column {column!r}; it has {', '.join(ordered) or 'only one'}")


def healsparse_map(path: Path, column: Column) -> Listed:
    from healsparse import HealSparseMap

    with _library(path, "a HealSparse map"):
        sparse = _component(path, HealSparseMap.read(str(path.absolute())), column)
        pieces = sparse.iter_valid_pixels_by_covpix()
        return averaged(sparse.nside_sparse, ((p, np.asarray(sparse[p], float)) for p in pieces))


def _with_order(path: Path) -> bytes:
    """A MOC's FITS file, with the keyword for its deepest order, which mocpy insists on."""
    from astropy.io import fits

    with _library(path, "a coverage map"), open_bytes(path) as stream:
        units, result = fits.HDUList.fromstring(stream.read()), BytesIO()
        if "MOCVERS" not in units[1].header:
            deepest = (int(units[1].data.field(0).max(initial=4)).bit_length() - 3) // 2
            units[1].header.setdefault("MOCORDER", deepest)
        units.writeto(result, output_verify="ignore")
    return result.getvalue()


def _plain_cells(path: Path, form: str) -> bytes:
    """A MOC's text as mocpy needs it: it refuses commas, and skips JSON that is no integer."""
    text = read_text(path, _MAX_TEXT)
    if form == "ascii":
        return text.replace(",", " ").encode()
    with _library(path, "a coverage map"):
        orders = json.loads(text)
        for cells in (each for each in orders.values() if isinstance(each, list)):
            for index, cell in enumerate(cells):
                if not re.fullmatch(r"\d+(\.0*)?", str(cell)):
                    raise ValueError(f"{cell!r:.40} is not the number of a cell")
                cells[index] = int(str(cell).partition(".")[0])
    return json.dumps(orders).encode()


def coverage_map(path: Path, form: str = "fits") -> Listed:
    """1 inside, and in a pixel on the edge the share that is."""
    from mocpy import MOC

    content = _with_order(path) if form == "fits" else _plain_cells(path, form)
    with _library(path, "a coverage map"), _plain_copy(content) as name:
        moc = MOC.from_fits(name) if form == "fits" else MOC.load(name, form)
        ends, nside = moc.to_depth29_ranges.astype(np.int64), min(2**moc.max_order, LISTED_NSIDE)
    size = 4**_MOC_DEPTH // nside**2
    pixels, rests = np.divmod(ends.ravel(), size)
    signs, count = np.resize([1.0, -1.0], pixels.size), 12 * nside**2 + 1
    steps = np.cumsum(np.bincount(pixels, signs, count))
    return Listed((steps - np.bincount(pixels, signs * rests / size, count))[:-1].round(12), 1.0)


def _sampled(weight: Callable[[FloatArray, FloatArray], Any]) -> FloatArray:
    import healpy as hp

    def at(nside: int, pixels: IntArray) -> FloatArray:
        return np.asarray(weight(*hp.pix2ang(nside, pixels, nest=True, lonlat=True)), float)

    nside, fine = _POLYGON_NSIDES
    parts, centres = (fine // nside) ** 2, at(nside, np.arange(12 * nside**2))
    values, coarse = centres.copy(), centres.reshape(-1, parts)
    around = hp.get_all_neighbours(nside**2 // fine, np.arange(len(coarse)), nest=True)
    around = np.vstack([np.where(around < 0, np.arange(len(coarse)), around), range(len(coarse))])
    highest, lowest = coarse.max(axis=1)[around].max(axis=0), coarse.min(axis=1)[around].min(axis=0)
    edge = np.flatnonzero(np.repeat(highest > lowest, parts))
    for pixels in filter(len, np.array_split(edge, 1 + edge.size // 100_000)):
        inside = at(fine, np.add.outer(pixels * parts, np.arange(parts)).ravel())
        values[pixels] = inside.reshape(-1, parts).mean(axis=1)
    return values


def mangle_map(path: Path) -> Listed:
    """The polygons' weights."""
    pymangle = extra("pymangle", path, "a file of mangle polygons")
    content = read_text(path, _MAX_TEXT).lower().encode("ascii", "replace")
    with _library(path, "mangle polygons"), _plain_copy(content) as name:
        return Listed(_sampled(pymangle.Mangle(name).weight), 1.0)


def text_region(path: Path) -> Listed | None:
    """The map in a text of polygons or of a coverage; None for any other file."""
    start = next(text_blocks(path), "") if kind_of(path) == "text" else ""
    if _MANGLE.match(start):
        return mangle_map(path)
    return next(
        (coverage_map(path, f) for f, rule in _MOC_TEXTS.items() if rule.match(start)), None
    )
