"""Families of patterns that a fault may add to the SFB modes, and the keys that remove them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.maths.harmonics import degrees_of
from cobaya_hybrid.spherical.compression import Projection
from cobaya_hybrid.spherical.constraints import overall_vectors, shell_vectors
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.storage.dataset import Dataset
from cobaya_hybrid.survey.forms import MAX_ORDER

ALL = "`angular_constraint: all`"
_DEGREES = 2, 5, 10, 20, 40
# Patterns with less than this share of their amplitude in the kept modes are not counted.
_VISIBLE = 0.1


class Family(NamedTuple):
    kind: str  # angular or radial
    label: str
    vectors: Callable[[ModeSpace], FloatArray]  # the patterns' modes, as columns
    remedy: str  # the keys of the survey file that remove them
    sample: str | None = None  # the only one that has them


def order_key(order: int) -> str:
    return f"`foreground_order: {order if order <= MAX_ORDER else 'shells'}`"


def _trend(harmonics: FloatArray, order: int, space: ModeSpace) -> FloatArray:
    """The modes of masked patterns times the polynomial in distance of this `order`."""
    space = replace(space, radial=replace(space.radial, order=order))
    return overall_vectors(space, harmonics)[:, order :: order + 1]


def _harmonics(space: ModeSpace) -> FloatArray:
    return np.asarray(np.sqrt(4 * np.pi) * space.rows.angular(space.couplings.noise))


def _angular(degree: int, space: ModeSpace) -> FloatArray:
    return overall_vectors(space, _harmonics(space)[1 : (degree + 1) ** 2])


def _radial(space: ModeSpace) -> FloatArray:
    return shell_vectors(space, space.couplings.patterns[:1])


def families(modes: JointModes) -> list[Family]:
    """The purely angular and purely radial patterns, to the degrees that these `modes` reach."""
    spaces = [each.space for each in modes.members.values() if not each.space.radial.is_blind]
    reach = max((max(2 * each.basis.lmax / 3, _DEGREES[0]) for each in spaces), default=0)
    angular = [
        Family("angular", f"angular patterns to l = {L}", partial(_angular, L), ALL)
        for L in _DEGREES
        if reach >= L
    ]
    return [*angular, Family("radial", "radial patterns", _radial, "`integral_constraint: radial`")]


def _map_names(data: Dataset, sample: str) -> list[str]:
    return [
        each["file"] + (f" [{each['column']}]" if each.get("column") else "")
        for each in data.keys_of(sample)["systematics"]
    ]


def foregrounds(data: Dataset, sample: str) -> Iterator[Family]:
    """The patterns that one step to a stricter constraint would remove from one `sample`."""
    space = data.by_name[sample].spherical.space
    order, is_blind, couplings = space.radial.order + 1, space.radial.is_blind, space.couplings
    key, lmax = order_key(order), space.basis.lmax
    # Every harmonic, with the spectrum of a foreground, C_l ~ l^-2.
    every = _harmonics(space)[1:] * lmax / degrees_of(lmax)[1:, None]

    def family(label: str, vectors: Callable[[ModeSpace], FloatArray], remedy: str) -> Family:
        if sample:
            label, remedy = f"{data.label_of((sample,))}: {label}", f"{remedy} for {sample}"
        return Family("angular", label, vectors, remedy, sample)

    if not is_blind:
        yield family("any pattern", partial(overall_vectors, harmonics=every), ALL)
    if order <= MAX_ORDER:
        remedy = key if is_blind else f"{ALL} with {key}"
        yield family(f"any pattern, order {order}", partial(_trend, every, order), remedy)
    maps, removed = [], couplings.patterns[1:]
    if couplings.maps is not None:
        maps = list(zip(_map_names(data, sample), couplings.maps, strict=True))
    for name, row in maps:
        yield family(f"{name}, order {order}", partial(_trend, row[None], order), key)
    if len(removed) > min(len(maps), 1) and order <= MAX_ORDER:
        yield family(f"removed patterns, order {order}", partial(_trend, removed, order), key)


def _split(projection: Projection, patterns: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
    """The axes that hold `patterns`, and the rest, in each run of modes of one multiplicity.

    The first are scaled by the patterns' size along them.
    """
    seen, parts = projection.vectors.T @ patterns, []
    for copies in np.unique(projection.multiplicity):
        axes, sizes, _ = np.linalg.svd(seen[projection.multiplicity == copies])
        count = np.count_nonzero(sizes > _VISIBLE)
        if patterns.shape[1] == 1:  # A single pattern's amplitude has a sign.
            axes *= np.copysign(1, seen[projection.multiplicity == copies, 0] @ axes[:, 0])
        parts.append((axes[:, :count] * sizes[:count], axes[:, count:]))
    return parts


def _blind_to(projection: Projection, patterns: FloatArray) -> Projection:
    blocks, squares, copies = [], [], np.unique(projection.multiplicity)
    for each, (_, rest) in zip(copies, _split(projection, patterns), strict=True):
        own = projection.k_parallel_squared[projection.multiplicity == each]
        values, rotation = np.linalg.eigh((rest.T * own) @ rest)
        blocks.append(rest @ rotation)
        squares.append(values)
    vectors, counts = projection.vectors @ block_diag(*blocks), [each.size for each in squares]
    waves, multiplicity = np.hstack(squares), np.repeat(copies, counts)
    return replace(projection, vectors=vectors, k_parallel_squared=waves, multiplicity=multiplicity)


def without(data: Dataset, family: Family) -> Dataset:
    """A copy of `data` whose kept modes are blind to the `family`, with the same multipoles."""
    members, removed = [], 0
    for sample in data.members:
        part = sample.spherical
        projection = _blind_to(part.projection, family.vectors(part.space))
        if not projection.count:
            raise InputError("no SFB mode would be left")
        removed += part.projection.count - projection.count
        geometry = replace(sample.geometry, spherical=replace(part, projection=projection))
        members.append(replace(sample, geometry=geometry))
    if not removed:
        raise InputError("a constraint has removed them")
    return data.with_members(members)


def directions(modes: JointModes, family: Family) -> FloatArray:
    """Columns P on the kept modes, such that random patterns of the `family` add P P^T to C."""
    blocks = []
    for name, each in modes.members.items():
        if family.sample in (None, name):
            blocks += [held for held, _ in _split(each.projection, family.vectors(each.space))]
        else:
            blocks.append(np.zeros((each.packing.size, 0)))
    return np.asarray(block_diag(*blocks))
