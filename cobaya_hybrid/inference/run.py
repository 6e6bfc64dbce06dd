"""A run: one likelihood, with the parameters that it holds and those that it varies.

Chains, their plots, the studies and the blinded start all fit through this class.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.inference.fit import Fit, Observation, Tracers
from cobaya_hybrid.maths.quadrature import chebyshev_nodes, chebyshev_weights
from cobaya_hybrid.physics.population import IMPOSSIBLE
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.posterior.marginals import TOLERANCE, Posterior, posterior
from cobaya_hybrid.posterior.ridge import LogDensity
from cobaya_hybrid.storage.dataset import Reading
from cobaya_hybrid.survey.blinding import Seal

Point = Mapping[str, float]


def scores(
    fit: Fit,
    readings: Sequence[Reading],
    points: Sequence[Tracers],
    data: Observation | None = None,
) -> FloatArray:
    """ln L at the fiducial cosmology, with axes (spherical or Cartesian half, point, catalogue).

    Catalogues share each factorisation. Their noise levels differ slightly, so ln L is
    interpolated between three levels for each sample. `data` is their observation, if it is known.
    """
    data, middle, changes = data or fit.observe(readings), {}, []
    for name in fit.fields:
        noise = np.array([each[name,].noise for each in readings])
        middle[name] = float(noise.min() + noise.max()) / 2
        if np.ptp(noise) > 0:
            span = noise.min(), noise.max(), 3
            levels, weights = chebyshev_nodes(*span), chebyshev_weights(*span, noise).T
            changes += [({name: levels[end]}, weights[end]) for end in (0, 2)]
    changes.append(({}, np.ones(len(readings)) - sum(weight for _, weight in changes)))
    result = np.zeros((2, len(points), len(readings)))
    for change, weight in changes:
        at_level = replace(data, noises=middle | change)
        for index, point in enumerate(points):
            halves = fit.evaluate(fit.fiducial, point, at_level)
            result[0, index] += weight * halves.spherical
            result[1, index] += weight * halves.cartesian
    return result


class Run:
    """It takes `fit` over, and sums what it holds into that fit's templates.

    `constants` and `varied` are the likelihood's own inputs. `priors` are SciPy's distributions of
    the sampled parameters, from whose values `to_inputs` gives the varied ones. With a `seal`, all
    values are blinded.
    """

    def __init__(
        self,
        fit: Fit,
        constants: Point,
        varied: Sequence[str],
        seal: Seal | None = None,
        priors: Mapping[str, Any] | None = None,
        to_inputs: Callable[[dict[str, float]], Point] = dict,
    ) -> None:
        self.fit, self.naming, self._to_inputs = fit, fit.naming, to_inputs
        self.constants, self.varied, self.priors = dict(constants), list(varied), dict(priors or {})
        blinded = [name for name, row in self.naming.inputs.items() if row.is_blinded]
        self.offsets = {name: seal.offset(name) for name in blinded} if seal else {}
        # What is the same at two unrelated points is the same throughout.
        first, second = (
            self.tracers({name: start + 0.1 * i for i, name in enumerate(varied)})
            for start in (np.e, np.pi)
        )
        held = {
            name: dict(vars(first[name]).items() & vars(second[name]).items()) for name in first
        }
        fit.hold(held, self.naming.owners([*constants, *varied]), len(varied))

    def unblinded(self, values: Point) -> Point:
        """Values of this run as the model takes them."""
        if not self.offsets:
            return values
        return {name: value - self.offsets.get(name, 0) for name, value in values.items()}

    def tracers(self, values: Point) -> dict[str, Tracer]:
        """Each sample's tracer at these values of the varied inputs."""
        return self.naming.tracers(self.unblinded({**self.constants, **values}))

    @cached_property
    def observation(self) -> Observation:
        """What the run fits: the data, or those expected for the values in its option `asimov`."""
        fit, truth = self.fit, self.fit.options.asimov
        if truth is None:
            return fit.observe([fit.data.reading])
        biases = {own_name(n, "b1"): fit.data.fiducial_tracers[n].b1 for n in fit.fields}
        tracers = self.naming.checked_tracers({**biases, **truth})
        if not all(x.population.is_possible(vars(tracers[n])) for n, x in fit.fields.items()):
            raise InputError(f"asimov: {IMPOSSIBLE}")
        return fit.expect(tracers)

    @property
    def start(self) -> dict[str, float]:
        """The sampled parameters at their defaults, with each sample's fiducial bias."""
        rows, fiducial = self.naming.inputs, self.fit.data.fiducial_tracers
        values = {self.naming.name(sample, "b1"): each.b1 for sample, each in fiducial.items()}
        usual = {name: row.default + self.offsets.get(name, 0) for name, row in rows.items()}
        return {n: (usual | values).get(n, prior.median()) for n, prior in self.priors.items()}

    @property
    def middle(self) -> dict[str, float]:
        """The varied inputs where each sampled parameter is at the median of its prior."""
        values = self._to_inputs({name: float(x.median()) for name, x in self.priors.items()})
        return {name: values[name] for name in self.varied}

    def at(self, points: FloatArray) -> list[dict[str, Tracer]]:
        """The tracers at each row of values of the sampled parameters."""
        values = (dict(zip(self.priors, point, strict=True)) for point in points.tolist())
        return [self.tracers(self._to_inputs(each)) for each in values]

    def _loglike(self, readings: Sequence[Reading]) -> LogDensity:
        data = self.fit.observe(readings)
        return lambda points: scores(self.fit, readings, self.at(points), data).sum(axis=0)

    def posteriors(
        self, readings: Sequence[Reading], start: Point, tolerances: Sequence[float] | None = None
    ) -> Posterior:
        """Each catalogue's posterior of the sampled parameters, at the fiducial cosmology."""

        def loglike(chosen: IntArray) -> LogDensity:
            return self._loglike([readings[index] for index in chosen])

        return posterior(loglike, self.priors, start, tolerances or [TOLERANCE] * len(readings))

    def mean_posterior(self, readings: Sequence[Reading], start: Point) -> Posterior:
        """The posterior of the catalogues' mean ln L, as the paper's figures show it."""
        each = self._loglike(readings)
        return posterior(lambda _: lambda x: each(x).mean(axis=1)[:, None], self.priors, start)

    def expected_posterior(self, truth: Point) -> Posterior:
        """The posterior of the Asimov data of `truth`."""
        fit, data = self.fit, self.fit.expect(self.tracers(truth))

        def loglike(points: FloatArray) -> FloatArray:
            return np.array([fit.evaluate(fit.fiducial, x, data).loglike for x in self.at(points)])

        return posterior(lambda _: loglike, self.priors, truth)
