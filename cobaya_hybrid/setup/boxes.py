"""A periodic simulation box, as the survey's observer sees it.

An object at x with the peculiar velocity v is at r = x - observer, in whichever periodic image
puts it in the cube about the observer. At the snapshot's redshift it is seen at

    s = r + (v . r / |r|^2) r (1 + z) / H(z).

It is kept with the chance mask(r / |r|) nbar(|r|), over the largest value of that product. As in
the model, nbar is taken at the true distance, and the radial cut is made on |s|.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.files.catalogue.rows import Rows, from_cartesian
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.cosmology import LOWEST_WAVENUMBER, SPEED_OF_LIGHT, Distances
from cobaya_hybrid.selection.mask import FINE_NSIDE, Mask, highest_value, pixel_directions
from cobaya_hybrid.setup.repeats import hashed
from cobaya_hybrid.survey.sections import Periodic

# Objects may overhang the box by the first share of its size. Beyond the second it is another box.
_OVERHANG, _OTHER_BOX = 0.01, 0.1
# An empty slab is no chance if it is this share of the box, and should hold this many objects.
_GAP, _MISSED = 0.003, 50
_LEAST_SPEED = 30.0  # km/s rms, along one axis


def lowest_wavenumber(box: Periodic) -> float:
    """Where the integrals over a box's matter field start.

    The box lacks the cell of its lattice about k = 0, and a sphere of that volume stands for it.
    """
    return float(max(2 * np.pi / box.size * (3 / (4 * np.pi)) ** (1 / 3), LOWEST_WAVENUMBER))


@dataclass(frozen=True)
class Snapshot:
    """What turns any box into one survey's catalogue."""

    mask: Mask
    profile: FloatArray  # rows: distance, and nbar over its largest value
    stretch: float  # (1 + z) / H in Mpc/h per km/s; 0 in real space

    @classmethod
    def of(
        cls,
        mask: Mask,
        nbar: FloatArray,
        limits: tuple[float, float],
        distances: Distances,
        z: float | None,
    ) -> "Snapshot":
        """For a table of `nbar` between the radial `limits`. `z` is None in real space."""
        s = np.unique(np.clip([*limits, *nbar[0]], *limits))
        values = np.interp(s, *nbar)
        stretch = 0 if z is None else (1 + z) * distances.to_distance(z, 1) / SPEED_OF_LIGHT
        return cls(mask, np.array([s, values / (values.max() or 1)]), float(stretch))

    def check_fits(self, box: Periodic) -> None:
        """Refuse a survey that leaves the cube about the observer."""
        share, radius = 1.0, float(self.profile[0, -1])
        if radius > box.size / 2 and not self.mask.is_full:
            seen = pixel_directions(FINE_NSIDE)[:, self.mask.on_pixels(FINE_NSIDE) > 0]
            share = float(np.abs(seen).max())
        if radius * share > box.size / 2 * (1 + 1e-9):
            raise InputError(
                f"galaxies.periodic: the survey does not fit in the box. It reaches "
                f"{radius * share:.5g} Mpc/h from the observer along an axis, and a box of "
                f"{box.size:g} ends at {box.size / 2:g}; end the radial range at "
                f"{box.size / 2 / share:.5g} Mpc/h, or use a larger box"
            )

    def observed(self, rows: Rows, box: Periodic) -> Rows:
        """The `rows` of a box that the selection keeps, where they are seen."""
        stored, half = rows.direction * rows.radius, box.size / 2
        position = (stored - np.array(box.observer)[:, None] + half) % box.size - half
        source: IntArray = np.arange(rows.weight.size)
        if self.stretch and rows.velocity is not None:
            moves = self.stretch * rows.velocity
            for axis in range(3):  # an image just beyond a face may be seen within it
                near = half - np.abs(position[axis]) < np.linalg.norm(moves, axis=0)[source]
                images = position[:, near]
                images[axis] -= np.copysign(box.size, images[axis])
                position, source = np.hstack([position, images]), np.append(source, source[near])
            direction, true = from_cartesian(position)
            seen = direction * (true + np.sum(direction * moves[:, source], axis=0))
        else:
            seen, true = position, np.linalg.norm(position, axis=0)
        is_inside = np.all((seen >= -half) & (seen < half), axis=0)
        direction, distance = from_cartesian(seen)
        # What the mask excludes is left to its cut, which counts it.
        chances = self.mask(direction) / highest_value(self.mask)
        chances = np.where(chances > 0, chances * np.interp(true, *self.profile), 1)
        is_kept = is_inside & (_draws(stored, box)[source] < chances)
        weight = rows.weight[source[is_kept]]
        return Rows(direction[:, is_kept], distance[is_kept], weight, rows.deselected)


def _draws(position: FloatArray, box: Periodic) -> FloatArray:
    """A uniform number for each object, which no order of rows or of files changes."""
    places = np.mod(box.observer, box.size).astype(np.float32).view(np.int32)
    salt = hashed(*np.array([[box.seed, *places]]).T)
    bits = (position.astype(np.float32) + np.float32(0)).view(np.int32)
    return np.asarray(hashed(salt.repeat(position.shape[1]), *bits, bits[0]) / 2.0**64)


def checked(
    chunks: Iterable[tuple[int, Rows]], box: Periodic, name: str, team: Team
) -> Iterator[tuple[int, Rows]]:
    """The `chunks` of the catalogue `name`. Once they end, it must have filled its box."""
    ends, sums = np.full((2, 3), np.inf), np.zeros(2)
    for file, rows in chunks:
        position = rows.direction * rows.radius
        ends = np.minimum(ends, np.min([position, -position], axis=2, initial=np.inf))
        sums += rows.weight.size, 0 if rows.velocity is None else np.sum(rows.velocity**2) / 3
        yield file, rows
    (count, squares), spans = team.sum(sums), -np.min(team.gather(ends), axis=0).sum(axis=0)
    excess = spans / box.size - 1
    worst = int(np.abs(excess).argmax())
    text = (
        f"{name}: its {'xyz'[worst]} spans {spans[worst]:.5g} Mpc/h, but `periodic` has a size of "
        f"{box.size:g}; check that size, the columns' unit, and that the whole box is given"
    )
    if count and (excess.max() > _OTHER_BOX or -excess.min() > max(_GAP, _MISSED / count)):
        raise InputError(text)
    if excess.max() > _OVERHANG:
        warn(text)
    if 0 < squares < _LEAST_SPEED**2 * count:
        warn(
            f"{name}: its velocities are {np.sqrt(squares / count):.2g} km/s rms, which is far too "
            "little; they must be peculiar velocities in km/s, and not displacements"
        )
