"""Whether two sets of the modes agree on f_NL: two constraints, two halves, or two samples.

The statistic is the signed root of what one f_NL for both costs,

    2 [max ln L_1 + max ln L_2 - max (ln L_1 + ln L_2)],

which suits posteriors that are skewed or have two peaks. It is scaled by its scatter over the drawn
surveys, and so allows for any modes and any cosmic variance that the sets share.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.inference.contaminants import ALL, order_key
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.likelihoods.runs import Recipe
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.selection.mask import PixelMask, pixel_directions, rotation
from cobaya_hybrid.selection.radial import RadialSelection
from cobaya_hybrid.spherical.compression import Concentration, project
from cobaya_hybrid.spherical.couplings import coupling_rows
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.storage.dataset import Dataset, Reading, Sample
from cobaya_hybrid.storage.geometry import Sky
from cobaya_hybrid.studies.profiles import GRID, ModeProfile
from cobaya_hybrid.survey.forms import MAX_ORDER

# No scatter of the statistic counts as less than this: the draws are not that exact.
_LEAST_SCATTER = 0.05
# A Galactic hemisphere with less than this share of the footprint is no half of it.
_LEAST_SHARE = 0.15


@dataclass(frozen=True)
class Comparison:
    label: str  # "one against the other"
    estimates: tuple[tuple[float, float], ...]  # each side's median of f_NL, and its error
    sigma: float  # positive if the first is the higher
    remedy: str | None


def _compare(
    label: str, remedy: str | None, first: ModeProfile, second: ModeProfile
) -> tuple[Comparison, FloatArray]:
    """The first reading's comparison, and the size of every reading's in sigma."""
    a, b = first.loglike, second.loglike
    cost = 2 * (a.max(axis=0) + b.max(axis=0) - (a + b).max(axis=0))
    root = np.sign(GRID[a.argmax(axis=0)] - GRID[b.argmax(axis=0)]) * np.sqrt(np.maximum(cost, 0))
    sigma = (root - root[1:].mean()) / np.hypot(root[1:].std(), _LEAST_SCATTER)
    estimates = first.estimate, second.estimate
    return Comparison(label, estimates, float(sigma[0]), remedy), np.abs(sigma)


def _blind(space: ModeSpace) -> tuple[str, RadialSelection] | None:
    return None if space.radial.is_blind else (ALL, replace(space.radial, is_blind=True))


def _next_order(space: ModeSpace) -> tuple[str, RadialSelection] | None:
    radial, order = space.radial, space.radial.order + 1
    if order > MAX_ORDER or not (radial.is_blind or len(space.couplings.patterns) > 1):
        return None
    return order_key(order), replace(radial, order=order)


def _constrained(sample: Sample, radial: RadialSelection) -> Sample:
    part = sample.spherical
    space, choice = replace(part.space, radial=radial), Concentration(part.concentration)
    projection = project(space, part.integral_constraint, choice, constraints_first=True)
    part = replace(part, space=space, projection=projection, constraints_first=True)
    return replace(sample, geometry=replace(sample.geometry, spherical=part))


def _stricter(data: Dataset, recipe: Recipe) -> Iterator[tuple[str, Run]]:
    """The keys of each constraint that is one step stricter than the data's, and its modes' run."""
    step: Callable[[ModeSpace], tuple[str, RadialSelection] | None]
    for step in (_blind, _next_order):
        steps = {each.name: x for each in data.members if (x := step(each.spherical.space))}
        if not steps:
            continue
        keys = " or ".join(dict.fromkeys(key for key, _ in steps.values()))
        if len(steps) < len(data.members):
            keys += f" for {', '.join(steps)}"
        try:
            members = [
                _constrained(each, steps[each.name][1]) if each.name in steps else each
                for each in data.members
            ]
            yield keys, recipe.changed("spherical").run(data.with_members(members))
        except InputError as error:
            note(f"skipping the comparison with {keys}: {str(error).partition(';')[0]}")


def _halves(skies: Sequence[Sky]) -> tuple[str, BoolArray]:
    """The names of the footprint's halves, and the pixels of the first.

    They are the Galactic hemispheres, or else the two ends of its longest axis.
    """
    weight = sum(each.mask / each.mask.sum(dtype=float) for each in skies) / len(skies)
    assert isinstance(weight, np.ndarray)
    pixels, frame = pixel_directions(round(np.sqrt(weight.size / 12))), skies[0].frame
    is_north = rotation(frame, "galactic")[2] @ pixels > 0
    if _LEAST_SHARE < weight[is_north].sum() < 1 - _LEAST_SHARE:
        return "Galactic north against south", is_north
    axis = np.linalg.eigh(np.cov(pixels, aweights=weight))[1][:, -1]
    is_first = axis @ pixels > axis @ pixels @ weight
    names = []
    for half in (is_first, ~is_first):
        x, y, z = rotation(frame, "equatorial") @ pixels[:, half] @ weight[half]
        ra, dec = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        names.append(f"RA {ra % 360:.0f}, Dec {dec:z.0f}")
    return f"the half at {names[0]} against {names[1]}", is_first


def _sides(modes: ModeFit, sky: Sky, is_first: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The combinations of the kept `modes` with most of their noise in each half, as columns."""
    space, vectors = modes.space, modes.projection.vectors
    signed = PixelMask(np.where(is_first, 1.0, -1.0) * sky.mask)
    coupling = coupling_rows(signed, space.basis.lmax, space.basis.lmax, Team())
    balance = space.local(coupling, space.radial.noise(space.shells[0]))
    values, axes = np.linalg.eigh(vectors.T @ balance @ vectors)
    return axes[:, values > 0], axes[:, values <= 0]


def _parts(fit: Fit) -> Iterator[tuple[str, str | None, FloatArray, FloatArray]]:
    """The label and the remedy of each pair of parts, and their axes among the kept modes."""
    assert fit.modes is not None
    members, names = fit.modes.members, list(fit.modes.members)
    spaces = [each.space for each in members.values()]
    steps = [x for step in (_blind, _next_order) for space in spaces if (x := step(space))]
    remedy = steps[0][0] if steps else None
    skies = [each.geometry.sky for each in members.values() if each.geometry.sky]
    # The rows of an isotropic sky hold every m at once, and so no place on it.
    if len(skies) == len(names) and not any(each.couplings.is_isotropic for each in spaces):
        label, is_first = _halves(skies)
        sides = [
            _sides(each, sky, is_first) for each, sky in zip(members.values(), skies, strict=True)
        ]
        first, second = (block_diag(*blocks) for blocks in zip(*sides, strict=True))
        if first.size and second.size:
            yield label, remedy, first, second
    for name in names if len(names) > 2 else names[:-1]:
        rest = "the rest" if len(names) > 2 else fit.data.label_of((names[-1],))
        label, span = f"{fit.data.label_of((name,))} against {rest}", fit.modes.spans[name]
        axes = np.eye(fit.modes.packing.size)
        yield label, remedy, axes[:, span], np.delete(axes, span, axis=1)


class Comparer:
    """The comparisons of the modes of `fit`, which follows `recipe`, for any readings."""

    def __init__(self, fit: Fit, recipe: Recipe | None = None) -> None:
        recipe = recipe or Recipe.plain(fit.data, "spherical")
        self._stricter, self._parts = list(_stricter(fit.data, recipe)), list(_parts(fit))

    def __call__(
        self, profile: ModeProfile, readings: Sequence[Reading], point: Point
    ) -> Iterator[tuple[Comparison, FloatArray]]:
        """The first reading's comparisons, with every reading's in sigma.

        `profile` is that of all the kept modes, and `point` is the whole's best fit.
        """
        for keys, run in self._stricter:
            label = f"as prepared against {keys.replace('`', '')}"
            yield _compare(label, keys, profile, ModeProfile.of(run, readings, point))
        for label, remedy, first, second in self._parts:
            yield _compare(label, remedy, profile.along(first), profile.along(second))
