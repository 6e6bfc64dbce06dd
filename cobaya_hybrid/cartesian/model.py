"""Windowed multipoles of the Kaiser model with f_NL, Alcock-Paczynski and fingers of God."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import eval_legendre

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.tracer import VELOCITY, Population, Tracer

# The positive half of a Gauss rule on [-1, 1], as everything is even in mu.
MU, MU_WEIGHTS = (values[8:] for values in gauss_panels(np.array([-1, 1]), 16))
LEGENDRE = eval_legendre(np.array(ELLS)[:, None], MU)
_TO_MULTIPOLES = (2 * np.array(ELLS)[:, None] + 1) * LEGENDRE * MU_WEIGHTS
USUAL_BIASES = 0.3, 12.0


@dataclass(frozen=True)
class Window:
    """How the measured multipoles follow from the spectrum of the galaxies."""

    ells: tuple[int, ...]  # the rows of `matrix`, which may be more than were measured
    k: FloatArray
    matrix: FloatArray  # axes (l, bin, l' = 0, 2, 4, k)
    distances: FloatArray  # with `weights`, a rule for the mean over the survey's squared window
    weights: FloatArray

    def templates(self, theory: LinearTheory, population: Population) -> FloatArray:
        """The terms of P(k, mu) that `population.coefficients` weights, as (template, mu and k)."""
        line = theory.along(self.distances)
        across = (line.distance / self.distances)[:, None]
        parallel = MU * line.gamma[:, None]
        stretch = np.sqrt(parallel**2 + (1 - MU**2) / across**2)
        fields = population.spectra(theory, stretch[..., None] * self.k)
        fields *= population.profiles(theory, line)[..., None, None]
        if VELOCITY in population.terms:
            fields[population.terms.index(VELOCITY)] *= (parallel / stretch)[..., None] ** 2
        weights = self.weights * line.gamma / across[:, 0] ** 2
        return np.array(
            [np.tensordot(weights, fields[i] * fields[j], 1).ravel() for i, j in population.pairs]
        )

    @cached_property
    def _k_parallel_squared(self) -> FloatArray:
        return np.outer(MU, self.k).ravel() ** 2

    @cached_property
    def _flat(self) -> FloatArray:
        return np.asarray(self.matrix).reshape(-1, len(ELLS) * self.k.size)

    def multipoles(self, power: FloatArray, tracer: Tracer) -> FloatArray:
        """Axes (l, bin), from the weighted sum of the templates."""
        if tracer.sigma_v:
            power = power * tracer.damping(self._k_parallel_squared) ** 2
        poles = _TO_MULTIPOLES @ power.reshape(MU.size, -1)
        if tracer.shot_offset:
            poles[0] += tracer.shot_offset
        return (self._flat @ poles.ravel()).reshape(len(self.ells), -1)

    def predict(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """`multipoles` at one point, with no templates to keep."""
        power = population.coefficients(tracer) @ self.templates(theory, population)
        return self.multipoles(power, tracer)

    def monopole(self, theory: LinearTheory, population: Population, tracer: Tracer) -> FloatArray:
        """P_0 on `k`, before the window."""
        power = population.coefficients(tracer) @ self.templates(theory, population)
        return np.asarray(MU_WEIGHTS @ power.reshape(MU.size, -1))

    def matching_bias(
        self, theory: LinearTheory, population: Population, monopole: FloatArray, k: FloatArray
    ) -> float:
        """The b1 among `USUAL_BIASES` whose P_0 has the mean over modes of `monopole` on `k`."""
        trials, templates = np.geomspace(*USUAL_BIASES, 60), self.templates(theory, population)
        models = [
            self.multipoles(population.coefficients(tracer) @ templates, tracer)[0] @ k**2
            for tracer in map(Tracer, trials)
        ]
        return float(np.interp(monopole @ k**2, models, trials))


def gaussian_variance(multipoles: FloatArray, shot_noise: float) -> FloatArray:
    """The variance of P_0, P_2 and P_4 in each bin, up to a factor that is fixed by the survey."""
    total = LEGENDRE.T @ multipoles + shot_noise
    return (LEGENDRE**2 * MU_WEIGHTS) @ total**2
