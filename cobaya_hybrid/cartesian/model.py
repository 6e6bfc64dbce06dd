"""Windowed multipoles of the field as a distant observer sees it (the paper's section 3).

    P(k, mu) = < (s / r)^2 gamma  F(q)^2  exp(-(k mu sigma_s)^2) >

F is the sum of the field's plane-parallel terms for the true wavevector q, whose parts are k s / r
across the line of sight and k gamma along it (Alcock & Paczynski 1979). sigma_s is the error of a
distance. The mean is over the survey's squared window.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import eval_legendre

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.terms import Local
from cobaya_hybrid.physics.tracer import Population, Tracer

# With redshift errors. They need no more, as the window is smooth in mu though the power is not.
DAMPED_ELLS = tuple(range(0, 17, 2))
USUAL_BIASES = 0.3, 12.0
# Gauss and Hermite's rule of three points for a unit normal.
_DEVIATES, _CHANCES = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6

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


@cache
def angles(count: int) -> Angles:
    """For `count` multipoles. Beyond l = 4 it crowds towards mu = 0, where errors leave power."""
    if count <= len(ELLS):
        mu, weights = (values[8:] for values in gauss_panels(np.array([-1, 1]), 16))
    else:
        root, steps = gauss_panels(np.array([0, 1]), 32)
        mu, weights = root**2, 2 * root * steps
    return Angles(mu, weights, eval_legendre(2 * np.arange(count)[:, None], mu))


def model_ells(population: Population) -> tuple[int, ...]:
    """The multipoles of the spectrum that the window mixes into the measured ones."""
    return ELLS if population.redshift_error is None else DAMPED_ELLS


@dataclass(frozen=True)
class Window:
    """How the measured multipoles follow from the spectrum of the galaxies."""

    ells: tuple[int, ...]  # the rows of `matrix`, which may be more than were measured
    k: FloatArray
    matrix: FloatArray  # axes (l, bin, l' = 0, 2, ..., k)
    distances: FloatArray  # with `weights`, a rule for the mean over the survey's squared window
    weights: FloatArray

    @property
    def angles(self) -> Angles:
        return angles(self.matrix.shape[2])

    def _places(self, theory: LinearTheory, population: Population) -> tuple[FloatArray, ...]:
        """The rule's observed distances, weights and true distances, and sigma_s there.

        A close pair's true midpoint scatters by sigma_s / sqrt(2), whatever its separation does.
        """
        s, weights, epochs = self.distances, self.weights, theory.epochs
        if population.redshift_error is None:
            return s, weights, s, np.zeros_like(s)
        s, weights = np.repeat(s, _DEVIATES.size), np.outer(weights, _CHANCES).ravel()
        true = population.true_distance(epochs, s, np.resize(_DEVIATES, s.size) / np.sqrt(2))
        return s, weights, np.maximum(true, 0.2 * s), population.distance_error(epochs, s)

    def templates(
        self, theory: LinearTheory, field: Field, taper: Taper | None = None
    ) -> FloatArray:
        """P(k, mu) for each of `field.pairs`, as (template, mu and k). `taper(q)` multiplies it."""
        s, weights, true, error = self._places(theory, field.population)
        line, mu = theory.along(true), self.angles.mu[:, None]
        across, gamma = (s / line.distance)[:, None, None], line.gamma[:, None, None]
        if field.population.redshift_error is not None and not theory.epochs.snapshot:
            # A difference of redshifts becomes a length at the observed redshift, not the true one.
            slope = partial(theory.epochs.fiducial.to_redshift, nu=1)
            gamma = gamma * (slope(true) / slope(s))[:, None, None]
        parallel = self.k * mu * gamma
        q = np.sqrt(parallel**2 + (1 - mu**2) * (self.k * across) ** 2)
        amplitudes, fields = theory.amplitudes(q), np.zeros((len(field.components), *q.shape))
        for piece in field.pieces(theory, true):
            if piece.plane_parallel and isinstance(piece.operator, Local):
                derivative = (-(parallel**2)) ** (piece.operator.order // 2)
                profile = piece.profile[:, None, None]
                fields[piece.component] += profile * derivative * piece.spectrum(amplitudes, q)
        measure = weights[:, None, None] * gamma * across**2 * (taper(q) if taper else 1)
        weighted = fields * (measure * np.exp(-((self.k * mu * error[:, None, None]) ** 2)))
        return np.array([np.sum(weighted[i] * fields[j], axis=0).ravel() for i, j in field.pairs])

    @cached_property
    def _k_parallel_squared(self) -> FloatArray:
        return np.outer(self.angles.mu, self.k).ravel() ** 2

    @cached_property
    def _flat(self) -> FloatArray:
        return np.asarray(self.matrix).reshape(-1, self.matrix.shape[2] * self.k.size)

    def multipoles(self, power: FloatArray, tracer: Tracer | None = None) -> FloatArray:
        """Axes (l, bin), from a sum of the templates and a `tracer`'s fingers of God and noise."""
        if tracer and tracer.sigma_v:
            power = power * tracer.damping(self._k_parallel_squared) ** 2
        poles = self.angles.to_multipoles @ power.reshape(-1, self.k.size)
        if tracer and tracer.shot_offset:
            poles[0] += tracer.shot_offset
        return (self._flat @ poles.ravel()).reshape(len(self.ells), -1)

    def power(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """P(k, mu) before the window and the fingers of God, with axes (mu, k)."""
        return self.templates(theory, Field(population, ()).at(tracer)).reshape(-1, self.k.size)

    def predict(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """`multipoles` at one point, with no templates to keep."""
        return self.multipoles(self.power(theory, population, tracer).ravel(), tracer)

    def monopole(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """P_0 on `k`, before the window."""
        return np.asarray(self.angles.weights @ self.power(theory, population, tracer))

    def matching_bias(
        self, theory: LinearTheory, population: Population, monopole: FloatArray, k: FloatArray
    ) -> float:
        """The b1 among `USUAL_BIASES` whose P_0 has the mean over modes of `monopole` on `k`."""
        trials, field = np.geomspace(*USUAL_BIASES, 60), Field(population, ())
        means = [self.multipoles(each)[0] @ k**2 for each in self.templates(theory, field)]
        models = [field.coefficients(Tracer(trial)) @ means for trial in trials]
        return float(np.interp(monopole @ k**2, models, trials))


def gaussian_variance(multipoles: FloatArray, shot_noise: float) -> FloatArray:
    """The variance of P_0, P_2 and P_4 in each bin, up to a factor that is fixed by the survey."""
    rule = angles(len(ELLS))
    total = rule.legendre.T @ multipoles + shot_noise
    return (rule.legendre**2 * rule.weights) @ total**2
