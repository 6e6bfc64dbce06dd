"""What is fixed about a sample's objects: their kinds, their biases and their wrong redshifts.

With interlopers of the shares f_i, the overdensity that is seen at the distance s is

    Delta(s) = [1 - sum_i f_i(s)] Delta_target(s) + sum_i f_i(s) int dt p_i(t | s) Delta_i(t),

and the targets have their own p(t | s) too. Tables are rows of redshift and value, flat outside.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import diags_array

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.physics.cosmology import Epochs, LinearTheory, Sightline
from cobaya_hybrid.physics.parameters import PARAMETERS, Parameter, interloper_rows
from cobaya_hybrid.physics.redshifts import Redshifts, Spread, TrueRedshifts, UnrelatedRedshifts

# A sum of products: each is the names of some parameters, and a number.
Polynomial = tuple[tuple[tuple[str, ...], float], ...]
ONE: Polynomial = (((), 1.0),)
IMPOSSIBLE = "the interlopers' shares must not be negative, nor add up to 1 or more"


@dataclass(frozen=True)
class Interloper:
    """One kind of object with wrong redshifts. With no `ratio` or `counts`, it does not cluster."""

    name: str
    fraction: FloatArray  # against the observed redshift, across the survey
    ratio: float | None = None  # of the true line's rest wavelength to the assumed one's
    counts: FloatArray | None = None  # dN/dz of true redshifts that are unrelated to the observed
    redshift_error: FloatArray | None = None
    bias: float | None = None  # None if they are the sample's own galaxies
    bias_shape: FloatArray | None = None  # b(z) over `bias`
    magnification: FloatArray | None = None  # None for the sample's, here and in the next
    evolution_bias: FloatArray | None = None
    follows_counts: bool = False  # whether its b_e follows from its counts, whatever the sample's

    @property
    def scale(self) -> str:
        """The name of the parameter that multiplies `fraction`."""
        return f"{self.name}_scale"

    @property
    def clusters(self) -> bool:
        return self.ratio is not None or self.counts is not None

    @property
    def is_uniform(self) -> bool:
        """Whether its share is the same at all redshifts."""
        return not np.ptp(self.fraction[1])

    @property
    def seen(self) -> tuple[float, float]:
        """The observed redshifts between which there are any."""
        z, (rows,) = self.fraction[0], np.nonzero(self.fraction[1])
        return (
            (z[max(rows[0] - 1, 0)], z[min(rows[-1] + 1, z.size - 1)]) if rows.size else z[[0, -1]]
        )

    def of(self, targets: "Population") -> "Population":
        """These objects alone, with what they take from the sample's `targets`."""
        own = {name: getattr(self, name) for name in ("magnification", "evolution_bias")}
        own = {name: table for name, table in own.items() if table is not None}
        own |= {"evolution_bias": None} if self.follows_counts else {}
        if self.bias is not None:
            evolution = "constant" if self.bias_shape is None else "shape"
            own |= {"evolution": evolution, "table": self.bias_shape}
        return replace(targets, redshift_error=self.redshift_error, **own)


@dataclass(frozen=True)
class Strand:
    """A part of the observed field: `amount` times `share`(s) times one `population`'s own."""

    population: "Population"  # with no interlopers
    kind: Interloper | None = None  # None for the targets
    share: FloatArray | None = None  # against the observed redshift; None for 1
    amount: Polynomial = ONE

    @property
    def own_offsets(self) -> list[str]:
        """The offsets of the values that it does not take from the sample."""
        if (kind := self.kind) is None:
            return []
        has_own = kind.evolution_bias is not None or kind.follows_counts
        return ["magnification_offset"] * (kind.magnification is not None) + [
            "evolution_offset"
        ] * has_own

    def redshifts(self, epochs: Epochs) -> Redshifts:
        """The distribution of the true redshift, given the observed one."""
        snapshot_z = epochs.effective_z if epochs.snapshot else None
        plain = TrueRedshifts(self.population.redshift_error, epochs.fiducial, snapshot_z)
        if self.kind is None:
            return plain
        if self.kind.counts is not None:
            return UnrelatedRedshifts(self.kind.counts, epochs.fiducial)
        return replace(plain, ratio=self.kind.ratio or 1.0, seen=self.kind.seen)

    def share_at(self, epochs: Epochs, s: FloatArray) -> FloatArray:
        """The `share` at the observed distances `s`."""
        if self.share is None:
            return np.ones_like(s)
        return np.interp(epochs.fiducial.to_redshift(s), *self.share)

    def spread(self, epochs: Epochs, s: FloatArray, top: float, k: float) -> Spread:
        """`TrueRedshifts.spread` for all the objects at `s`, of which this has its `share`."""
        found = self.redshifts(epochs).spread(s, top, k)
        if self.share is None:
            return found
        # Across each node's own cell, so that a step in the table counts in full.
        edges = np.concatenate([[1.5 * s[0] - 0.5 * s[1]], (s[1:] + s[:-1]) / 2, [top]])
        slope = diags_array(np.diff(self.share_at(epochs, edges)) / np.diff(edges))
        chances, stretched, slopes = (diags_array(self.share_at(epochs, s)) @ x for x in found[1:])
        return Spread(found.true, chances, stretched, slopes + slope @ found.stretched)


@dataclass(frozen=True)
class Population:
    """A sample's targets, and any interlopers among them."""

    redshift_space: bool
    evolution: str = "constant"  # of the bias; or "inverse_growth", "table" or "shape"
    table: FloatArray | None = None  # the bias, of any normalisation unless it is a "shape"
    magnification: FloatArray | None = None  # d log10 N(< m) / dm; None in the Newtonian model
    evolution_bias: FloatArray | None = None  # b_e; None if it follows from nbar
    redshift_error: FloatArray | None = None  # sigma_z / (1 + z)
    p_png: FloatArray | None = None  # p in b_phi = 2 delta_c (b1 - p); None if it is not stated
    interlopers: tuple[Interloper, ...] = ()

    def relative_bias(self, theory: LinearTheory, line: Sightline) -> FloatArray:
        """The bias b1(z) over its value at the effective redshift."""
        if self.evolution == "inverse_growth":
            return 1 / line.growth
        if self.table is None:
            return np.ones_like(line.growth)
        bias = np.interp(line.redshift, *self.table)
        return (
            bias
            if self.evolution == "shape"
            else bias / np.interp(theory.epochs.effective_z, *self.table)
        )

    def p_at(self, z: FloatArray | float, stated: float | None = None) -> FloatArray:
        """p at the redshifts `z`, unless a survey's `fiducial_p_png` is `stated` in its place."""
        if stated is None and self.p_png is not None:
            return np.asarray(np.interp(z, *self.p_png))
        return np.full_like(z, PARAMETERS["p_png"].default if stated is None else stated, float)

    def parameters(self, effective_z: float) -> list[Parameter]:
        """The rows that this sample adds to the table of parameters, or has in their place."""
        rows = [row for each in self.interlopers for row in interloper_rows(each.name, each.bias)]
        if self.p_png is None:
            return rows
        return [replace(PARAMETERS["p_png"], default=float(self.p_at(effective_z))), *rows]

    @cached_property
    def defaults(self) -> dict[str, float]:
        """The interlopers' parameters, with their default values."""
        return {row.name: row.default for row in self.parameters(0.0) if row.name != "p_png"}

    @property
    def has_true_redshifts(self) -> bool:
        """Whether every observed redshift is the true one."""
        return self.redshift_error is None and not self.interlopers

    @property
    def targets(self) -> "Population":
        """The sample without its interlopers."""
        return replace(self, interlopers=()) if self.interlopers else self

    @cached_property
    def strands(self) -> list[Strand]:
        """The parts of the field at any values of the parameters, with all the targets first.

        Each kind takes its share away from those.
        """
        targets, kinds = self.targets, self.interlopers
        lost = [((each.scale,), -float(each.fraction[1, 0])) for each in kinds if each.is_uniform]
        strands = [Strand(targets, amount=(*ONE, *lost))]
        for each in kinds:
            if not each.is_uniform:
                strands.append(Strand(targets, None, each.fraction, (((each.scale,), -1.0),)))
            if each.clusters:
                strands.append(
                    Strand(each.of(targets), each, each.fraction, (((each.scale,), 1.0),))
                )
        return strands

    @cached_property
    def _fractions(self) -> tuple[FloatArray, FloatArray]:
        z = np.unique(np.concatenate([each.fraction[0] for each in self.interlopers]))
        return z, np.array([np.interp(z, *each.fraction) for each in self.interlopers])

    def target_share(self, values: Mapping[str, float]) -> FloatArray:
        """The table of 1 - sum_i f_i at these `values` of any scales. There must be interlopers."""
        z, fractions = self._fractions
        return np.array([z, 1 - [values.get(x.scale, 1.0) for x in self.interlopers] @ fractions])

    def is_possible(self, values: Mapping[str, float]) -> bool:
        """Whether no interloper's share is negative, and some targets remain, at these `values`."""
        scales = [values.get(each.scale, 1.0) for each in self.interlopers]
        return not scales or bool(min(scales) >= 0 and self.target_share(values)[1].min() > 1e-9)

    def limits(self, epochs: Epochs, low: float, high: float) -> tuple[float, float]:
        """The fiducial distances between which the objects seen from `low` to `high` truly lie."""
        near, far = zip(*(x.redshifts(epochs).limits(low, high) for x in self.strands), strict=True)
        return min(near), max(far)
