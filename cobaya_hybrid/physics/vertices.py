"""Tree-level vertices of a halo field in redshift space, for a distant observer along z.

Halos form with the local bias 1 + b1 d + b2 d^2 / 2 + b3 d^3 / 6 in the linear density d, and then
move with the matter. Expanding exp(-i K . displacement) gives, with K = q_1 + ... + q_n,

    Delta(K) = sum_n (1 / n!) int V_n(q_1 ... q_n) w(q_1) ... w(q_n),
    V_n = sqrt(P(q_1) ... P(q_n)) sum b_m prod K . L(block),

where w is unit white noise. The sum is over the ways to give m of the q to the bias, and to part
the others into blocks. L is the displacement's kernel, whose z is stretched by 1 + f times its
order (Matsubara 2008). Wavevectors have the axes (3, ...).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray

# Eulerian b2 and b3 of simulated halos, as polynomials in b1 (Lazeyras et al. 2016).
_B2, _B3 = (0.008, 0.929, -2.143, 0.412), (0.912, -6.227, 7.646, -1.028)
_TINY = 1e-60  # a block whose wavevectors cancel displaces nothing


def lagrangian_biases(b1: float) -> tuple[float, float, float]:
    """The local Lagrangian biases of halos whose Eulerian one is `b1`, by spherical collapse."""
    first = b1 - 1
    second = float(np.polyval(_B2, b1)) - 8 / 21 * first
    return first, second, float(np.polyval(_B3, b1)) + 236 / 189 * first + 13 / 7 * second


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _cosine(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(_dot(a, b) / np.sqrt(_dot(a, a) * _dot(b, b) + _TINY))


def _third_order(a: FloatArray, b: FloatArray, c: FloatArray) -> FloatArray:
    """The part of L(a, b, c) in which a and b act together. L is the mean of the three."""
    pair, total, mu = a + b, a + b + c, _cosine(a, b)
    along = 5 / 7 * (1 - mu**2) * (1 - _cosine(pair, c) ** 2)
    along = along - (1 - 3 * mu**2 + 2 * mu * _cosine(b, c) * _cosine(c, a)) / 3
    curl = 3 / 7 * (1 - mu**2) * _dot(pair, c) / (_dot(pair, pair) * _dot(c, c) + _TINY)
    across = curl * (c * _dot(total, pair) - pair * _dot(total, c))
    return np.asarray((along * total + across) / (_dot(total, total) + _TINY))


def _displacement(*block: FloatArray) -> FloatArray:
    """L in real space, for one, two or three wavevectors."""
    if len(block) == 3:
        return np.asarray(sum(_third_order(*block[i:], *block[:i]) for i in range(3)) / 3)
    total = block[0] + block[1] if len(block) == 2 else block[0]
    size = 3 / 7 * (1 - _cosine(*block) ** 2) if len(block) == 2 else 1
    return np.asarray(size * total / (_dot(total, total) + _TINY))


@dataclass(frozen=True)
class Vertices:
    """One sample at its effective redshift."""

    amplitude: Callable[[FloatArray], FloatArray]  # sqrt(P) of the linear density
    biases: tuple[float, float, float]  # Lagrangian
    growth_rate: float  # 0 in real space
    blur: float = 0.0  # the rms error of a distance [Mpc/h]

    def __call__(self, *q: FloatArray) -> FloatArray:
        """V_n of one, two or three wavevectors."""
        total, (b1, b2, b3) = np.asarray(sum(q)), self.biases

        def shift(*places: int) -> FloatArray:
            moved = _displacement(*(q[i] for i in places))
            return _dot(total, moved) + len(places) * self.growth_rate * total[2] * moved[2]

        a = [shift(i) for i in range(len(q))]
        if len(q) == 1:
            kernel = b1 + a[0]
        elif len(q) == 2:
            kernel = b2 + b1 * sum(a) + prod(a) + shift(0, 1)
        else:
            kernel = b3 + b2 * sum(a) + prod(a) + shift(0, 1, 2)
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                kernel = kernel + b1 * a[j] * a[k] + (b1 + a[i]) * shift(j, k)
        sizes = prod(self.amplitude(np.sqrt(_dot(each, each))) for each in q)
        return np.asarray(kernel * sizes * np.exp(-((total[2] * self.blur) ** 2) / 2))
