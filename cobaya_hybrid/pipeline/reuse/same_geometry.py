"""Whether a geometry was made from the inputs at hand. They are compared by content."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtri

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about, warn
from cobaya_hybrid.files.tables import split_place
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.pipeline.geometry import describe_sky
from cobaya_hybrid.pipeline.published.covariance import read_onto_measured
from cobaya_hybrid.pipeline.reuse.imprints import effective_count, imprints_of
from cobaya_hybrid.selection.mask import PixelMask, resample
from cobaya_hybrid.selection.radial import RadialSelection
from cobaya_hybrid.setup.census import Census
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.storage.dataset import Dataset, Origin, Sample
from cobaya_hybrid.storage.geometry import Geometry, Sky
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.samples import SurveyKeys
from cobaya_hybrid.survey.sections import WeightTable

# Stated inputs may differ by rounding, as between single and double precision.
_ROUNDING = 1e-5
# Counted ones differ if noise has less than this chance, and they are off by this rms fraction.
_CHANCE, _HARMLESS = 1e-7, 0.01
# A mask from galaxies may be off by this rms fraction; its norm, or the angles' noise, by this.
_ROUGH_MASK, _ROUGH_LEVEL = 0.1, 0.05
# The keys in which catalogues that share a geometry may differ.
_CATALOGUE_KEYS = ("galaxies", "randoms", "label")
_TABLE_KEYS = {"table": "bias_evolution", "magnification": "magnification_bias"}


def _differs(key: str, how: str = "") -> InputError:
    return InputError(
        f"{key}: it differs from the one that the geometry was prepared with{how}; prepare "
        "without --geometry"
    )


def _unchecked(key: str, reason: str) -> None:
    warn(f"{key}: it cannot be fully checked against the reused geometry, as {reason}")


def check_keys(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    """Refuse a survey file that differs from the earlier one in more than its catalogues."""
    for key in sorted({*ours, *theirs} - {*_CATALOGUE_KEYS}):
        if key == "samples" and list(ours.get(key, ())) == list(theirs.get(key, ())):
            for name in ours[key]:
                with about(name):
                    check_keys(ours[key][name], theirs[key][name])
        elif ours.get(key) != theirs.get(key) or key == "samples":
            raise InputError(
                f"{key}: it differs from the value that the geometry was prepared with"
            )


def _is_close(ours: Any, theirs: Any) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    if np.asarray(theirs).dtype.kind != "f":
        return bool(np.array_equal(ours, theirs))
    return bool(np.abs(np.subtract(ours, theirs)).max() <= _ROUNDING * np.abs(theirs).max())


def _on_shared_rows(ours: Any, theirs: Any) -> tuple[Any, Any]:
    """Two tables as the functions that they stand for, whatever their rows."""
    if not isinstance(ours, np.ndarray) or not isinstance(theirs, np.ndarray):
        return ours, theirs
    rows = np.union1d(ours[0], theirs[0])
    return np.interp(rows, *ours), np.interp(rows, *theirs)


def _stated(
    keys: SampleKeys, setup: SampleSetup, earlier: Geometry, sky: Sky
) -> Iterator[tuple[str, Any, Any]]:
    """Each key whose content the geometry holds, with the value at hand and the one held."""
    for field in fields(setup.population):
        ours, theirs = (getattr(each.population, field.name) for each in (setup, earlier))
        pairs = [(ours, theirs)]
        if field.name == "interlopers":  # whose names are among the keys
            both = zip(ours, theirs, strict=True)
            pairs = [(getattr(a, x.name), getattr(b, x.name)) for a, b in both for x in fields(a)]
        for pair in pairs:
            yield _TABLE_KEYS.get(field.name, field.name), *_on_shared_rows(*pair)
    columns = {} if isinstance(keys.nbar, str) else {"nbar": "nbar"}
    if isinstance(keys.radial_weight, WeightTable):
        columns["radial_weight"] = "extra_weight"
    for key, column in columns.items():
        radials = setup.selection.radial, sky.radial
        yield key, *_on_shared_rows(*(np.array([r.knots, getattr(r, column)]) for r in radials))
    yield "mask", keys.frame, sky.frame
    if keys.mask not in ("randoms", "galaxies"):
        yield "mask", describe_sky(setup).mask, sky.mask


def _is_beyond_noise(
    ours: FloatArray, theirs: FloatArray, variance: FloatArray, harmless: float = _HARMLESS
) -> bool:
    """Whether the cells' shares of two totals differ, given the `variance` of the difference."""
    used = variance > 0
    squares = (ours - theirs)[used] ** 2
    spread = np.sum(2 * squares / (ours + theirs)[used])
    limit = chdtri(max(used.sum(), 1), _CHANCE)
    return bool(np.sum(squares / variance[used]) > limit and spread > harmless**2)


def _most_power(earlier: Geometry) -> float:
    """A bound on the galaxies' power at any wavenumber."""
    return (earlier.fiducial_bias + 0.5) ** 2 * float(earlier.theory.power[0].max())


def _mask_noise(
    keys: SampleKeys, setup: SampleSetup, earlier: Geometry, noises: Mapping[str, float]
) -> float:
    """The variance between two counted masks of a region's share, over that share."""
    if keys.mask != "galaxies":
        return noises["randoms"] if keys.mask == "randoms" else 0.0
    selection = setup.selection
    s, volume = selection.radial.shells()
    pairs = selection.footprint.squared.integral * volume @ selection.radial.density(s) ** 2
    return noises["galaxies"] + 2 * _most_power(earlier) * float(pairs) / selection.count**2


def _check_counted_mask(label: str, census: Census, sky: Sky, noise: float) -> None:
    """Refuse a catalogue of another mask, given the `_mask_noise`."""
    for nside in (1, 2, 4, 8):
        _, weight, square = census.sky_at(nside)
        held = resample(np.array(sky.mask, float), nside)
        ours, theirs = weight / weight.sum(), held / held.sum()
        # Cells of heavy weights are noisier than others.
        heavy = np.maximum(square / np.maximum(weight, 1e-300) * weight.sum() / square.sum(), 1)
        variance = noise * heavy * np.maximum(ours, theirs)
        if _is_beyond_noise(
            ours, theirs, variance, _HARMLESS if label == "randoms" else _ROUGH_MASK
        ):
            raise _differs("mask", f", by more than the noise of the {label}")


def _check_sky_noise(ours: float, theirs: float) -> None:
    """Refuse randoms of another kind, or angles whose noise the held covariance does not have."""
    if bool(ours) != bool(theirs):
        raise _differs("randoms", ", as only one of the two has angles alone")
    if abs((1 + ours) / (1 + theirs) - 1) > _ROUGH_LEVEL:
        raise _differs("randoms", ", in the number of angles per galaxy")


def _shares(radial: RadialSelection, shells: int) -> tuple[FloatArray, FloatArray]:
    """The shares of the objects in shells of equal depth, and the shells' volumes per steradian."""
    edges = np.linspace(radial.r_min, radial.r_max, 64 * shells + 1)
    volumes = np.diff(edges**3).reshape(shells, -1) / 3
    counts = (volumes * radial.density((edges[1:] + edges[:-1]) / 2).reshape(shells, -1)).sum(1)
    return counts / counts.sum(), volumes.sum(axis=1)


def _radial_differs(setup: SampleSetup, sky: Sky, noise: float, power: float) -> bool:
    """Whether n(z) differs by more than this shot `noise` and at most this `power` explain."""
    footprint = setup.selection.footprint
    area = footprint.mask.integral**2 / footprint.squared.integral
    for shells in (2, 4, 8, 16):
        ours, volumes = _shares(setup.selection.radial, shells)
        theirs, _ = _shares(sky.radial, shells)
        larger = np.maximum(ours, theirs)
        variance = noise * larger + 2 * larger**2 * power / (area * volumes)
        if _is_beyond_noise(ours, theirs, variance):
            return True
    return False


def _check_counted_nbar(
    keys: SampleKeys, setup: SampleSetup, earlier: Geometry, sky: Sky, noises: Mapping[str, float]
) -> None:
    """Refuse another n(z). Randoms may copy the galaxies' redshifts, and then differ as they do."""
    own = noises["randoms"] if keys.nbar == "randoms" else 0.0
    if _radial_differs(setup, sky, noises["galaxies"] + own, _most_power(earlier)):
        raise _differs("nbar", ", by more than noise and clustering explain")
    if own and _radial_differs(setup, sky, own, 0.0):
        warn(
            "nbar: the randoms' n(z) differs from the reused geometry's by more than their noise; "
            "unless they take their redshifts from the galaxies, prepare without --geometry"
        )


def _check_patterns(setup: SampleSetup, earlier: Geometry, noise: float) -> None:
    """Refuse systematics maps whose masked harmonics do not span what the held ones do."""
    if earlier.spherical is None:
        return
    held = np.array(earlier.spherical.space.couplings.patterns[1:])
    patterns = setup.selection.footprint.patterns
    ours = patterns.masked(round(held.shape[1] ** 0.5) - 1).harmonics(patterns.systematics)
    missed = held.T - ours.T @ np.linalg.lstsq(ours.T, held.T)[0]
    allowed = 1e-3 + 3 * np.sqrt(held.shape[1] * noise)
    if np.linalg.norm(missed) > allowed * np.linalg.norm(held):
        raise _differs("systematics")


def _with_held_selection(
    keys: SampleKeys, setup: SampleSetup, sky: Sky, noise: float
) -> SampleSetup:
    """A mask that is counted anew is scaled to the held one, which the held nbar goes with."""
    footprint = setup.selection.footprint
    if isinstance(footprint.mask, PixelMask) and footprint.jitter:
        scale = 4 * np.pi * np.mean(sky.mask, dtype=float) / footprint.mask.integral
        mask, jitter = (PixelMask(scale * m.values) for m in (footprint.mask, footprint.jitter))
        footprint = replace(footprint, mask=mask, jitter=jitter)
    selection = replace(setup.selection, footprint=footprint, radial=sky.radial)
    least = _ROUGH_LEVEL if keys.mask == "galaxies" else _HARMLESS
    allowed = least + 3 * np.sqrt(noise) if noise else 1e-3
    if abs(selection.norm / sky.norm - 1) > allowed:
        raise _differs("mask", ", in its fine structure")
    return replace(setup, selection=selection)


def matched_setup(
    keys: SampleKeys, setup: SampleSetup, sample: Sample, origin: Origin | None, team: Team
) -> SampleSetup:
    """`setup` with the selection of the earlier `sample`, unless their inputs differ."""
    earlier, sky, noises = sample.geometry, sample.geometry.sky, {}
    assert sky is not None
    for key, ours, theirs in _stated(keys, setup, earlier, sky):
        if not _is_close(ours, theirs):
            raise _differs(key)
    if setup.theory.epochs.lowest != earlier.theory.epochs.lowest:
        warn(
            "galaxies.periodic: the reused geometry is not of a box of this size, so its model has "
            "other long waves, which can change f_NL by 5%; prepare without --geometry"
        )
    _check_sky_noise(setup.selection.radial.sky_noise, sky.radial.sky_noise)
    imprints = origin.imprints if origin else ()
    held = {each.key: each.values for each in imprints if each.sample == sample.name}
    for key, census in {"galaxies": setup.galaxies, "randoms": setup.randoms}.items():
        if census:
            # If the earlier count is not held, it is at least that of the galaxies.
            least = min(effective_count(census), sample.counts.kept if sample.counts else np.inf)
            noises[key] = 1 / effective_count(census) + 1 / held.get(key, [least])[0]
    if mask_noise := _mask_noise(keys, setup, earlier, noises):
        _check_counted_mask(str(keys.mask), getattr(setup, str(keys.mask)), sky, mask_noise)
    if isinstance(keys.nbar, str):
        _check_counted_nbar(keys, setup, earlier, sky, noises)
    if keys.systematics and not origin:
        _check_patterns(setup, earlier, mask_noise)
    for imprint in imprints_of(sample.name, keys, setup, team):
        if imprint.key in noises:
            if imprint.key == "randoms" and "randoms" in (keys.mask, keys.nbar) and not origin:
                _unchecked("randoms", "an older release prepared that")
        elif not origin:
            _unchecked(imprint.key, "an older release prepared that")
        elif not imprint.values or not held.get(imprint.key):
            _unchecked(imprint.key, "it is, or was, not on disk")
        elif not _is_close(imprint.values, held[imprint.key]):
            raise _differs(imprint.key)
    return _with_held_selection(keys, setup, sky, mask_noise)


def check_covariance_files(survey: SurveyKeys, earlier: Dataset) -> None:
    """Refuse covariance files that differ from the earlier ones, if they are still there."""
    sources = [each.covariance for each in survey.members.values() if each.covariance]
    if not sources or not sources[0].is_published:
        return
    files = [file for each in sources for file in each.spectra or [each.file]]
    if not all(split_place(file)[0].exists() for file in files if isinstance(file, Path)):
        _unchecked("covariance", "its file is missing")
        return
    parts = earlier.parts
    blocks, whole = read_onto_measured(survey, parts)
    pairs = [(block, parts[key].covariance) for key, (block, _) in blocks.items()]
    if whole is not None:
        pairs.append((whole, earlier.covariance_of(list(parts))))
    for ours, theirs in pairs:
        scale = np.sqrt(np.outer(theirs.diagonal(), theirs.diagonal()))
        if not _is_close(ours / scale, theirs / scale):
            raise _differs("covariance")
    if any(mocks != parts[key].mocks for key, (_, mocks) in blocks.items()):
        raise _differs("covariance", ", in its number of mocks")
