"""Where the pairs truly are that give the power at one observed distance s, for a distant observer.

Objects with normal errors of the widths w and w' in s, whose lines put them a gap d apart, have

    P_observed = < P_true > exp(-k_par^2 (w^2 + w'^2) / 2) cos(k_par d).

If either has an unrelated redshift, only transverse waves remain (Limber 1953):

    P_observed = 2 pi delta(k_par) int dt p(t) p'(t | s) P_true.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.maths.quadrature import gauss_rule
from cobaya_hybrid.physics.redshifts import Redshifts, TrueRedshifts, UnrelatedRedshifts

# Gauss and Hermite's rule of three points for a unit normal.
_DEVIATES, _CHANCES = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
# The model's grid in k and mu follows the cosine to this phase, and this gap [Mpc/h]. Beyond them
# it averages to little, and only the exact bins have it.
_PHASE, _GAP = 45.0, 400.0
_NODES = 11


class ClosePairs(NamedTuple):
    """A rule over the true place of such pairs."""

    true: FloatArray  # t, with axes (s, node)
    stretch: FloatArray | None  # of a radial length from there to s; None if no radial wave counts
    weights: FloatArray  # axes (s, node, *k_par)


def _related(
    first: TrueRedshifts, second: TrueRedshifts, s: FloatArray, k: FloatArray
) -> ClosePairs | None:
    """Whatever the separation does, t scatters by w w' / sqrt(w^2 + w'^2)."""
    fiducial, ratio = first.fiducial, np.sqrt(first.ratio * second.ratio)
    middle, (own, other) = (
        replace(first, ratio=ratio),
        (replace(each, ratio=1.0).width(s) for each in (first, second)),
    )
    both, true, weights = np.hypot(own, other), middle.centre(s), np.ones((*s.shape, *k.shape))
    if first.error is not None or second.error is not None:
        true = np.maximum(middle.at(s, _DEVIATES * other / np.maximum(both, 1e-30)), 0.2 * true)
        weights = np.exp(-(np.multiply.outer(both, k) ** 2) / 2) * _CHANCES[:, None, None]
    if first.ratio != second.ratio:
        z = (1 + fiducial.to_redshift(s)) * np.array(
            [[[first.ratio]], [[second.ratio]]]
        ) / ratio - 1
        gap = np.ptp(fiducial.to_distance(np.maximum(z, 0)), axis=0)
        kept = np.exp(-((np.maximum(gap - 3 * both, 0) / _GAP) ** 6)) * (true[:, :1] > 0)
        if kept.max() < 1e-3:
            return None
        phase = np.multiply.outer(gap, k)
        weights = weights * kept[..., None, None] * np.cos(phase) * np.exp(-((phase / _PHASE) ** 8))
    true, stretch = np.maximum(true, 1e-3 * s), np.ones_like(true)
    if first.snapshot_z is None and (ratio != 1 or true.shape != s.shape):
        # A difference of redshifts becomes a length at the observed redshift, not the true one.
        stretch = ratio * fiducial.to_redshift(true, 1) / fiducial.to_redshift(s, 1)
    return ClosePairs(true, stretch, weights)


def _unrelated(
    first: UnrelatedRedshifts, second: Redshifts, s: FloatArray, k: FloatArray, depth: float
) -> ClosePairs | None:
    """The delta function is a normal curve, with the height that a shell of this `depth` gives."""
    if isinstance(second, UnrelatedRedshifts):
        t, chances = first.nodes
        rule = gauss_rule(t, chances * second.density(t), _NODES)
        true, chances = (np.tile(each, (s.size, 1)) for each in rule)
    else:
        true, chances = second.rule(s.ravel(), _NODES, reach=3.0, floor=0.02)
        chances = chances * first.density(true)
    if not chances.any():
        return None
    peak = depth * np.exp(-((k * depth) ** 2) / (4 * np.pi))
    return ClosePairs(true, None, np.multiply.outer(chances, peak))


def close_pairs(
    first: Redshifts, second: Redshifts, s: FloatArray, k_parallel: FloatArray, depth: float
) -> ClosePairs | None:
    """The pairs seen at each `s` in a shell of this `depth`, or None if there are none."""
    if isinstance(first, UnrelatedRedshifts):
        return _unrelated(first, second, s[:, None], k_parallel, depth)
    if isinstance(second, UnrelatedRedshifts):
        return _unrelated(second, first, s[:, None], k_parallel, depth)
    return _related(first, second, s[:, None], k_parallel)
