"""The information that the two halves share.

A mask mixes scales across k_hyb, so the first bins above it partly measure the kept modes x again.
That part is the multipole estimator applied to the Wiener reconstruction of each sample's field
from its own x: a quadratic form x_a^T B x_b for each bin.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.matrices import congruence
from cobaya_hybrid.spherical.covariance import BlockSpace, ModeSpace


def reconstruction(
    space: ModeSpace, vectors: FloatArray, power: float, noise: float
) -> tuple[FloatArray, FloatArray]:
    """The sources of a locally white field, and the Wiener filter from the kept modes to them.

    The sources are the radial functions times the field's variance in each shell. That comes from
    the galaxies' `power` at k_hyb, and `noise` times Poisson's. The filter is shaped as `vectors`.
    """
    (s, volume), couplings = space.shells, space.couplings
    power *= couplings.squared[0, 0] / couplings.noise[0, 0]
    variance = noise * space.radial.noise(s) + power * space.radial.window(s) ** 2
    local = congruence(space.local(couplings.noise, variance), vectors)
    sources = space.values * (volume * variance)
    if space.radial.is_blind:  # as the waves that they meet lose their trend
        sources -= sources @ space.radial.trend(s, space.counts).T
    return sources, vectors @ np.linalg.inv(local)


def bin_form(
    space: BlockSpace,
    sides: Sequence[tuple[FloatArray, FloatArray]],
    ell: int,
    k: FloatArray,
    weights: FloatArray,
) -> FloatArray:
    """The form B of the multipole `ell` in a bin with the rule (`k`, `weights`), times the norm I.

    It is the estimator of eq. 3.5, applied to each side's `reconstruction`.
    """
    sources, filters = zip(*sides, strict=True)

    def waves(side: int, order: int, degrees: IntArray) -> FloatArray:
        phases = np.outer(space.sides[side].shells[0], k)
        return sources[side] @ multipole_bessels((order,), degrees, phases)[0]

    first, second = (
        space.sides[side].rows.kernel(partial(waves, side, order), space.couplings.degrees)
        for side, order in ((0, ell), (-1, 0))
    )
    integrals = (first * weights) @ second.swapaxes(1, 2) * (4 * np.pi * (2 * ell + 1))
    if len(sides) == 1:
        integrals = (integrals + integrals.swapaxes(1, 2)) / 2
    return space.signal(integrals.astype(np.result_type(*filters)), *filters)
