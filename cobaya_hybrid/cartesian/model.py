"""Windowed multipoles of the field as a distant observer sees it (Wang et al. 2020, eq. 2.20).

    P(k, mu) = < (s / r)^2 gamma  F(q) F'(q)  exp(-(k mu)^2 (sigma^2 + sigma'^2) / 2) >

F is the sum of the field's plane-parallel terms for the true wavevector q, whose parts are k s / r
across the line of sight and k gamma along it (Alcock & Paczynski 1979). sigma is the error of a
distance. A prime marks the second sample, and the mean is over the product of the two windows.
With interlopers, P is a sum of such terms over the pairs of kinds (`physics.close_pairs`).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.close_pairs import close_pairs
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.product import Product, damped, white_power
from cobaya_hybrid.physics.terms import Local
from cobaya_hybrid.physics.tracer import Tracer

# With redshift errors. They need no more, as the window is smooth in mu though the power is not.
DAMPED_ELLS = tuple(range(0, 17, 2))
USUAL_BIASES = 0.3, 12.0

Taper = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Angles:
    """A rule on 0 < mu < 1 for even functions, and the Legendre polynomials on it."""

    mu: FloatArray
    weights: FloatArray
    legendre: FloatArray  # axes (l = 0, 2, ..., mu)

    @cached_property
    def to_multipoles(self) -> FloatArray:
        return (4 * np.arange(len(self.legendre))[:, None] + 1) * self.legendre * self.weights

    @cached_property
    def to_variances(self) -> FloatArray:
        return self.legendre**2 * self.weights


@cache
def angles(count: int) -> Angles:
    """The rule for `count` multipoles. Beyond l = 4 it crowds to mu = 0, as damped power does."""
    if count <= len(ELLS):
        mu, weights = (values[8:] for values in gauss_panels(np.array([-1, 1]), 16))
    else:
        root, steps = gauss_panels(np.array([0, 1]), 32)
        mu, weights = root**2, 2 * root * steps
    return Angles(mu, weights, eval_legendre(2 * np.arange(count)[:, None], mu))


def model_ells(populations: Iterable[Population]) -> tuple[int, ...]:
    """The multipoles of the spectrum that the window mixes into the measured ones."""
    return ELLS if all(each.has_true_redshifts for each in populations) else DAMPED_ELLS


class Waves(NamedTuple):
    """The true waves behind the observed ones (Wang et al. 2020, eqs. 2.12 and 2.13).

    All but the first have the axes (t, mu, k), or one mu if only transverse waves count.
    """

    true: FloatArray  # the fiducial distances t of the true redshifts
    q: FloatArray
    parallel: FloatArray  # the part of q along the line of sight
    weights: FloatArray  # they sum the true power to the observed one


def _distant_field(
    theory: LinearTheory, field: Field, strand: int, waves: Waves, amplitudes: FloatArray
) -> FloatArray:
    """One strand's F with axes (component, t, mu, k), from the theory's `amplitudes` at q."""
    s, q, parallel, _ = waves
    total = np.zeros((len(field.components), *q.shape))
    for piece in field.pieces(theory, s, True, strand):
        profile = piece.profile[:, None, None] * (
            1 if piece.operator == Local() else -(parallel**2)
        )
        total[piece.component] += profile * piece.spectrum(amplitudes, q)
    return total


@dataclass(frozen=True)
class Window:
    """How the measured multipoles follow from the spectrum of the galaxies."""

    ells: tuple[int, ...]  # the rows of `matrix`, which may be more than were measured
    k: FloatArray
    matrix: FloatArray  # axes (l, bin, l' = 0, 2, ..., k)
    distances: FloatArray  # with `weights`, a rule for the mean over the two windows
    weights: FloatArray

    @property
    def angles(self) -> Angles:
        return angles(self.matrix.shape[2])

    def waves(self, product: Product, strands: Sequence[int] = (0, 0)) -> Waves | None:
        """The waves of two `strands`, one from each side, or None if those do not correlate."""
        s, mu, theory = self.distances, self.angles.mu[:, None], product.theories[0]
        sides = [
            (product.fields[i].strands[strands[i]], product.theories[i].epochs) for i in (0, -1)
        ]
        first, second = (strand.redshifts(epochs) for strand, epochs in sides)
        depth = np.sqrt(12 * self.weights @ (s - self.weights @ s) ** 2)
        if (pairs := close_pairs(first, second, s, self.k * mu, depth)) is None:
            return None
        line = theory.along(pairs.true)
        across, gamma = (x.reshape(-1, 1, 1) for x in (s[:, None] / line.distance, line.gamma))
        parallel, q = np.zeros((1, 1, 1)), self.k * across
        if pairs.stretch is not None:
            gamma = gamma * pairs.stretch.reshape(-1, 1, 1)
            parallel = self.k * mu * gamma
            q = np.sqrt(parallel**2 + (1 - mu**2) * q**2)
        shares = self.weights * np.prod([strand.share_at(epochs, s) for strand, epochs in sides], 0)
        weights = (shares[:, None, None, None] * pairs.weights).reshape(len(q), mu.size, -1)
        return Waves(pairs.true.ravel(), q, parallel, weights * (gamma * across**2))

    def templates(self, product: Product, taper: Taper | None = None) -> FloatArray:
        """P(k, mu) for `product.pairs`, as (template, mu and k).

        With a `taper`, the same rows follow again with the power times `taper(q)`.
        """
        first, second = np.transpose(product.pairs)
        total = np.zeros((1 + bool(taper), first.size, self.angles.mu.size, self.k.size))
        for strands in np.ndindex(*(len(product.fields[side].strands) for side in (0, -1))):
            if product.is_auto and strands[0] > strands[1]:
                continue
            if (waves := self.waves(product, strands)) is None:
                continue
            spectra = [theory.amplitudes(waves.q) for theory in product.theories]
            ends = (0,) if product.is_auto and strands[0] == strands[1] else (0, -1)
            fields = [
                _distant_field(
                    product.theories[i], product.fields[i], strands[i], waves, spectra[i]
                )
                for i in ends
            ]
            power = fields[0][first] * fields[-1][second]
            if product.is_auto and len(ends) > 1:
                power += fields[1][first] * fields[0][second]
            for rows, factor in zip(total, [1, taper(waves.q) if taper else 0], strict=False):
                rows += np.einsum("ptuk,tuk->puk", power, waves.weights * factor)
        return total.reshape(-1, total.shape[2] * self.k.size)

    def across(self, product: Product) -> FloatArray:
        """The weights (l', k) that sum the model's multipoles to its power at mu = 0.

        Redshift errors make the series converge slowly, so there it is scaled to be right for the
        `product`, which has one template.
        """
        rule = self.angles
        weights = eval_legendre(2 * np.arange(len(rule.legendre)), 0)
        if len(weights) <= len(ELLS):
            return np.outer(weights, np.ones_like(self.k))
        power = self.templates(product)[0].reshape(rule.mu.size, -1)
        return np.outer(weights, power[0] / (weights @ rule.to_multipoles @ power))

    @cached_property
    def _k_parallel_squared(self) -> FloatArray:
        return np.outer(self.angles.mu, self.k).ravel() ** 2

    @cached_property
    def _flat(self) -> FloatArray:
        return np.asarray(self.matrix).reshape(-1, self.matrix.shape[2] * self.k.size)

    @cached_property
    def _white(self) -> FloatArray:
        """The multipoles of P = 1."""
        return np.asarray(self.matrix[:, :, 0].sum(axis=-1))

    def convolved(self, power: FloatArray, *tracers: Tracer) -> FloatArray:
        """Multipoles as (row, l, bin), of rows of summed templates and any `tracers`' damping."""
        power = damped(power, tracers, self._k_parallel_squared)
        poles = self.angles.to_multipoles @ power.reshape(len(power), -1, self.k.size)
        return (poles.reshape(len(power), -1) @ self._flat.T).reshape(
            len(power), len(self.ells), -1
        )

    def multipoles(self, power: FloatArray, *tracers: Tracer) -> FloatArray:
        """Multipoles as (l, bin), of summed templates and any `tracers`' damping and noise."""
        return self.with_white(self.convolved(power[None], *tracers)[0], tracers)

    def with_white(self, model: FloatArray, tracers: Sequence[Tracer]) -> FloatArray:
        """The multipoles `model`, plus those of any `shot_offset`."""
        return model + white * self._white if (white := white_power(tracers)) else model

    def power(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """P(k, mu) before the window and the fingers of God, with axes (mu, k)."""
        product = Product.of(theory, Field(population)).at(tracer)
        return self.templates(product).reshape(-1, self.k.size)

    def monopole(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """P_0 on `k`, before the window."""
        return np.asarray(self.angles.weights @ self.power(theory, population, tracer))

    def matching_bias(
        self, theory: LinearTheory, population: Population, monopole: FloatArray, k: FloatArray
    ) -> float:
        """The b1 among `USUAL_BIASES` whose P_0 has the mean over modes of `monopole` on `k`."""
        trials, product = np.geomspace(*USUAL_BIASES, 60), Product.of(theory, Field(population))
        means = [self.multipoles(each)[0] @ k**2 for each in self.templates(product)]
        models = [product.coefficients(Tracer(trial)) @ means for trial in trials]
        return float(np.interp(monopole @ k**2, models, trials))


def gaussian_variances(
    models: Mapping[Key, FloatArray], shot_noises: Mapping[str, float]
) -> dict[Key, FloatArray]:
    """The variances of each spectrum's P_0, P_2 and P_4, up to a factor that the survey fixes.

    That is int dmu L_l^2 (P_aa P_bb + P_ab^2) / 2, with the shot noise in P_aa and P_bb.
    They rescale the covariance (Wang et al. 2020, eq. 5.7).
    """
    rule, variances = angles(len(ELLS)), {}
    totals = {
        key: rule.legendre.T @ model + (shot_noises[key[0]] if len(key) == 1 else 0)
        for key, model in models.items()
    }
    for key, total in totals.items():
        square = total**2
        if len(key) > 1:
            square = (square + np.abs(totals[key[:1]] * totals[key[1:]])) / 2
        variances[key] = rule.to_variances @ square
    return variances
