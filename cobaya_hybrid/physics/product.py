"""The two-point function of one sample's field with itself, or with another sample's.

A field is sum_i a_i(parameters) F_i, so the function is a sum of templates <F_i F'_j>, with the
coefficients a_i a'_j. Throughout the package, what belongs to the two sides is a sequence of one
entry for a sample with itself and of two otherwise, so [0] and [-1] are always the sides.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer


@dataclass(frozen=True)
class Product:
    theories: Sequence[LinearTheory]
    fields: Sequence[Field]

    @classmethod
    def of(cls, theory: LinearTheory, field: Field) -> "Product":
        """The product of one sample with itself."""
        return cls((theory,), (field,))

    @property
    def is_auto(self) -> bool:
        return len(self.fields) == 1

    @property
    def has_effects(self) -> bool:
        """Whether either side has light-cone terms."""
        return any(field.effects for field in self.fields)

    @property
    def content(self) -> object:
        """All that tells its templates from others of the same survey and options."""
        return [(t.k, t.power, t.growth, t.background, t.h, f.fixed) for t, f in self.sides()]

    def sides(self) -> Iterator[tuple[LinearTheory, Field]]:
        return zip(self.theories, self.fields, strict=True)

    def at(self, *tracers: Tracer) -> "Product":
        """This product with every parameter fixed, which leaves one template."""
        fields = [field.at(tracer) for field, tracer in zip(self.fields, tracers, strict=True)]
        return replace(self, fields=fields)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The templates, as places in each side's `components`. A sample alone needs half."""
        rows, columns = (len(self.fields[side].components) for side in (0, -1))
        return [(i, j) for i in range(rows) for j in range(i + 1 if self.is_auto else columns)]

    def coefficients(self, *tracers: Tracer) -> FloatArray:
        """The factor a_i a'_j of each of `pairs`, doubled where it stands for (j, i) too."""
        a = self.fields[0].amplitudes(tracers[0])
        if self.is_auto:
            return np.array([a[i] * a[j] * (1.0 if i == j else 2.0) for i, j in self.pairs])
        return np.outer(a, self.fields[1].amplitudes(tracers[1])).ravel()


def damped(
    power: FloatArray, tracers: Sequence[Tracer], k_parallel_squared: FloatArray
) -> FloatArray:
    """The `power` times the fingers of God of both sides."""
    if not tracers or not (tracers[0].sigma_v or tracers[-1].sigma_v):
        return power
    return power * tracers[0].damping(k_parallel_squared) * tracers[-1].damping(k_parallel_squared)


def white_power(tracers: Sequence[Tracer]) -> float:
    """The white power `shot_offset`, which two samples do not share."""
    return tracers[0].shot_offset if len(tracers) == 1 else 0.0
