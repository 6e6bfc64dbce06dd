"""Poisson samples of a survey's selection function."""

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.machine.memory import require_memory
from cobaya_hybrid.selection.function import Objects, Selection
from cobaya_hybrid.selection.mask import Mask, highest_value

_BATCH = 2_000_000
_BYTES_PER_OBJECT = 120


def require_room(objects: float) -> None:
    """Refuse a mock of more `objects` than the memory holds."""
    require_memory(_BYTES_PER_OBJECT * objects, f"a mock of {objects:.3g} objects", "lower nbar")


def seen_through(mask: Mask, direction: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Which of these directions are observed, at a rate of the mask over its highest value."""
    return rng.random(direction.shape[1]) * highest_value(mask) < mask(direction)


def unclustered(selection: Selection, rng: np.random.Generator, density: float = 1.0) -> Objects:
    """A random catalogue at `density` times the survey's."""
    mask, radial = selection.footprint.mask, selection.radial
    require_room(density * selection.count)
    s = np.linspace(radial.r_min, radial.r_max, 8193)
    middles = (s[1:] + s[:-1]) / 2
    cumulative = np.append(0, np.cumsum(radial.density(middles) * np.diff(s**3) / 3))
    trials = rng.poisson(4 * np.pi * density * highest_value(mask) * cumulative[-1])
    parts = [np.zeros((3, 0))]
    for start in range(0, trials, _BATCH):
        direction = rng.standard_normal((3, min(_BATCH, trials - start)))
        direction /= np.linalg.norm(direction, axis=0)
        parts.append(direction[:, seen_through(mask, direction, rng)])
    direction = np.hstack(parts)
    distance = np.interp(rng.random(direction.shape[1]) * cumulative[-1], cumulative, s)
    return Objects(direction, distance, np.ones_like(distance))
