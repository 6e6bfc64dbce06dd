"""What the one-loop model adds to the linear P(k, mu) of two samples, before the window.

    Z Z' P_w [e^x (1 - x) - 1]  +  loops  +  (Z C' + C Z') q^2 P  +  sn2 (q mu)^2 + sn4 (q mu)^4

    Z = b1 + f mu^2,    C = (b1 alpha0 + f alpha2 mu^2 + f alpha4 mu^4) / 2
    x = -q^2 Sigma^2 (1 + f (2 + f) mu^2) / 2

The first term damps the acoustic oscillations P_w (Chen, Vlah & White 2020), and e^x damps them in
the loops and in P too. C holds the counterterms, in the basis of Maus et al. 2024. Only a sample
with itself has the stochastic terms. The sum is averaged over the light cone like the linear model,
with b1, f and the growth at each distance. Interlopers are linear, and dilute the addition.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.model import Window, angles
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import kaiser_factor
from cobaya_hybrid.physics.loops import (
    B1,
    B3,
    ONE,
    PIVOT_RULE,
    TOP_POWER,
    Loops,
    loops_of,
    pivot_power,
)
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.terms import KAISER, Local
from cobaya_hybrid.physics.tracer import Tracer

# The parameters that enter linearly. Each has one amplitude, after those of the biases before it.
LINEAR = ("b3_s8", "alpha0", "alpha2", "alpha4", "sn2", "sn4")
_ALPHA0, _ALPHA2, _ALPHA4, _SN2, _SN4 = range(B3 + 1, B3 + len(LINEAR))
# No bin may end above this [h/Mpc].
MAX_WAVENUMBER = 0.5

# A template is known by an amplitude of each sample, and a power of `f_scale`.
Label = tuple[int, int, int]
# The parts of Z and of C: an amplitude, and the powers of f and of mu^2.
_KAISER = [
    (B1 if "b1" in t.amplitude else ONE, t.amplitude.count("f_scale"), int(t.operator != Local()))
    for t in KAISER
]
_COUNTER = [(_ALPHA0, 0, 0), (_ALPHA2, 1, 1), (_ALPHA4, 1, 2)]
_ONE_WAY = [(i, j, n) for (i, j), top in TOP_POWER.items() for n in range(top + 1)]
_ONE_WAY += [(i, j, n + m) for i, n, _ in _KAISER for j, m, _ in _COUNTER]


def _bias_and_rate(theory: LinearTheory, population: Population, s: FloatArray) -> FloatArray:
    """The rows b1(z) / b1 and f(z) of the linear field at the distances `s`, at the pivot."""
    return kaiser_factor(theory, population, s, 1.0, PIVOT_RULE) / theory.along(s).growth


def _terms(
    loops: Loops, q: FloatArray, mu_squared: FloatArray, power: FloatArray, f: FloatArray
) -> Iterator[tuple[Label, FloatArray]]:
    """The addition's terms for i <= j, where `power` multiplies the spectrum of `loops`."""
    x = -(q**2) * loops.displacement * power * (1 + f * (2 + f) * mu_squared) / 2
    damping, (smooth, wiggles) = np.exp(x), power * loops.linear(q)
    for (i, j, n), term in loops.terms(q, mu_squared, damping).items():
        yield (i, j, n), power**2 * f**n * term
    change = wiggles * (damping * (1 - x) - 1)
    for (i, n, a), (j, m, b) in combinations_with_replacement(sorted(_KAISER), 2):
        yield (i, j, n + m), f ** (n + m) * mu_squared ** (a + b) * change
    counter = q**2 * (smooth + damping * wiggles) / 2
    for i, n, a in _KAISER:
        for j, m, b in _COUNTER:
            yield (i, j, n + m), f ** (n + m) * mu_squared ** (a + b) * counter


def loop_share(theory: LinearTheory, population: Population, b1: float, k: float) -> float:
    """The addition to P_0(k) over the linear P_0, at the effective redshift, with `b1` alone."""
    rule, s = angles(len(ELLS)), theory.epochs.fiducial.to_distance([theory.epochs.effective_z])
    f, q, u = _bias_and_rate(theory, population, s)[1], np.full_like(rule.mu, k), {ONE: 1, B1: b1}
    terms = _terms(loops_of(theory), q, rule.mu**2, np.array(pivot_power(theory)), f)
    addition = sum((1 + (i != j)) * u.get(i, 0) * u.get(j, 0) * term for (i, j, _), term in terms)
    linear = ((b1 + f * rule.mu**2) * theory.amplitudes(q)[0]) ** 2
    return float(rule.weights @ addition / (rule.weights @ linear))


def _amplitudes(tracer: Tracer, sigma8: float) -> tuple[FloatArray, FloatArray]:
    """The amplitudes with the `LINEAR` parameters at 0, and their change per unit of each."""
    biases = [1, tracer.b1, tracer.b2_s8 / sigma8**2, tracer.bs_s8 / sigma8**2]
    return np.array(biases + [0] * len(LINEAR)), np.array([sigma8**-3, tracer.b1, 1, 1, 1, 1])


class LoopSpectrum:
    """The addition to one spectrum's multipoles."""

    def __init__(self, window: Window, bins: Bins, product: Product) -> None:
        self.window, is_auto = window, product.is_auto
        self._populations = [field.population for field in product.fields]
        self._z = product.theories[0].epochs.fiducial.to_redshift(window.distances)
        labels = [*_ONE_WAY, *((j, i, n) for i, j, n in _ONE_WAY if i != j)]
        self._labels = labels + [(ONE, _SN2, 0), (ONE, _SN4, 0)] * is_auto
        *self._sides, self._powers = np.transpose(self._labels)
        self._linear = [side == B3 + np.arange(len(LINEAR))[:, None] for side in self._sides]
        # The series diverges at high k, from where the window's tails would bring it back.
        start = min(bins.edges[-1, 1], MAX_WAVENUMBER) + 0.05
        self._taper = np.cos(np.pi / 2 * np.clip((window.k / start - 1) / 0.6, 0, 1)) ** 2

    def templates(self, loops: Loops, product: Product) -> FloatArray:
        """The factor of each label in P(k, mu), with axes (template, mu and k)."""
        waves, theory = self.window.waves(product), product.theories[0]
        assert waves is not None
        s, q, parallel, weight = waves
        sides = [_bias_and_rate(each, field.population, s) for each, field in product.sides()]
        power, f = pivot_power(theory) * theory.along(s).growth ** 2, sides[0][1, :, None, None]
        terms: dict[Label, FloatArray] = defaultdict(lambda: np.zeros_like(q))
        for label, term in _terms(loops, q, (parallel / q) ** 2, power[:, None, None], f):
            terms[label] += term
        terms[ONE, _SN2, 0], terms[ONE, _SN4, 0] = parallel**2, parallel**4
        weight, rows = weight * self._taper, []
        for i, j, n in self._labels:
            evolution = sides[0][0] ** (i in (B1, _ALPHA0)) * sides[-1][0] ** (j in (B1, _ALPHA0))
            term = terms[min(i, j), max(i, j), n]
            rows.append(np.einsum("s,suk,suk->uk", evolution, weight, term).ravel())
        return np.array(rows)

    def _dilution(self, tracers: Sequence[Tracer]) -> float:
        """The share of the pairs that are two targets."""
        shares = self.window.weights
        for side in (0, -1):
            if (own := self._populations[side]).interlopers:
                shares = shares * np.interp(self._z, *own.target_share(vars(tracers[side])))
        return 1.0 if shares is self.window.weights else float(shares.sum())

    def expansion(
        self, templates: FloatArray, tracers: Sequence[Tracer], sigma8: Sequence[float]
    ) -> FloatArray:
        """The value with no `LINEAR` parameters, then each side's derivatives, as (row, l, bin).

        The growth rate is common to a pair, which takes the mean of the two `f_scale`.
        """
        (a, da), (b, db) = (_amplitudes(tracers[side], sigma8[side]) for side in (0, -1))
        growth = ((tracers[0].f_scale + tracers[-1].f_scale) / 2) ** self._powers
        growth *= self._dilution(tracers)
        first, second = a[self._sides[0]], b[self._sides[1]]
        slopes = [da[:, None] * self._linear[0] * second, db[:, None] * self._linear[1] * first]
        weights = np.vstack([first * second, *([sum(slopes)] if len(tracers) == 1 else slopes)])
        return self.window.convolved((weights * growth) @ templates, *tracers)
