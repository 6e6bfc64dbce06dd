"""A run: one likelihood, with the parameters that it holds and those that it varies.

Chains, their plots, the studies and the blinded start all fit through this class.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import for_each, own_name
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
    """ln L at the fit's `cosmology`, with axes (spherical or Cartesian half, point, catalogue).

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
    at_levels = [(replace(data, noises=middle | change), weight) for change, weight in changes]
    for index, point in enumerate(points):
        tracers = for_each(point, fit.fields)
        setting = fit.allowing(fit.fiducial, tracers), tracers
        expansion = fit.expansion(*setting) if fit.multipoles else None
        for each, weight in at_levels:
            halves = fit.spherical(*setting, each)[0], fit.cartesian(*setting, each, expansion)[0]
            with np.errstate(invalid="ignore"):  # where ln L is -inf
                result[0, index] += weight * halves[0]
                result[1, index] += weight * halves[1]
    return result


class Run:
    """It takes `fit` over, and sums what it holds into that fit's templates.

    `constants` and `varied` are the likelihood's own inputs. `priors` are SciPy's distributions of
    the sampled parameters, from whose values `to_inputs` gives the varied ones. With a `seal`, all
    values are blinded. A study may add `external` priors: each is ln of a density, with the names
    of its arguments.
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
        self.external: Sequence[tuple[Callable[..., float], Sequence[str]]] = ()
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
        """The sampled parameters at their priors' medians, or under flat ones at their defaults.

        A bias then has its sample's fiducial value.
        """
        rows, fiducial = self.naming.inputs, self.fit.data.fiducial_tracers
        values = {name: row.default + self.offsets.get(name, 0) for name, row in rows.items()}
        values |= {self.naming.name(sample, "b1"): each.b1 for sample, each in fiducial.items()}
        start = {}
        for name, prior in self.priors.items():
            (low, high), value = prior.support(), values.get(name, np.nan)
            is_usual = prior.dist.name == "uniform" and low < value < high
            start[name] = value if is_usual else float(prior.median())
        return start

    def inputs(self, point: Point) -> dict[str, float]:
        """All the inputs, and the parameters behind them, where the sampled ones are at `point`."""
        return dict(self._to_inputs({name: point[name] for name in self.priors}))

    @property
    def middle(self) -> dict[str, float]:
        """The varied inputs where each sampled parameter is at the median of its prior."""
        values = self.inputs({name: float(x.median()) for name, x in self.priors.items()})
        return {name: values[name] for name in self.varied}

    def nearest(self, truth: Point) -> dict[str, float]:
        """The sampled parameters whose inputs are nearest to the `truth`, which ties may miss."""
        start = {name: truth.get(name, value) for name, value in self.start.items()}
        tied = [name for name in self.varied if name in truth and name not in self.priors]
        if not tied:
            return start
        known, first = [name for name in self.varied if name in truth], np.array([*start.values()])

        def misses(x: FloatArray) -> list[float]:
            inputs = self.inputs(dict(zip(start, x.tolist(), strict=True)))
            return [inputs[name] - truth[name] for name in known]

        best = least_squares(misses, first).x if np.any(misses(first)) else first
        return dict(zip(start, best.round(9).tolist(), strict=True))

    def holding(self, values: Point) -> "Run":
        """A copy in which these sampled parameters are fixed."""
        other = copy(self)
        other.priors = {name: prior for name, prior in self.priors.items() if name not in values}
        other._to_inputs = lambda point: self._to_inputs({**point, **values})
        return other

    def _inputs_at(self, points: FloatArray) -> Iterator[Point]:
        return (self._to_inputs(dict(zip(self.priors, x, strict=True))) for x in points.tolist())

    def at(self, points: FloatArray) -> list[dict[str, Tracer]]:
        """The tracers at each row of values of the sampled parameters."""
        return [*map(self.tracers, self._inputs_at(points))]

    def log_external(self, points: FloatArray) -> FloatArray:
        """ln of the `external` priors, as a column. Impossible interlopers give -inf."""
        mixed = {n: x.population for n, x in self.fit.fields.items() if x.population.interlopers}
        result = np.zeros((len(points), 1))
        if not (self.external or mixed):
            return result
        for row, inputs in zip(result, self._inputs_at(points), strict=True):
            row += sum(prior(*(inputs[n] for n in names)) for prior, names in self.external)
            tracers = self.tracers(inputs)
            if not all(each.is_possible(vars(tracers[name])) for name, each in mixed.items()):
                row[:] = -np.inf
        return result

    def loglike(self, readings: Sequence[Reading]) -> LogDensity:
        """From rows of the sampled parameters to each catalogue's ln L, with `log_external`."""
        data = self.fit.observe(readings)
        return lambda x: scores(self.fit, readings, self.at(x), data).sum(0) + self.log_external(x)

    def posteriors(
        self, readings: Sequence[Reading], start: Point, tolerances: Sequence[float] | None = None
    ) -> Posterior:
        """Each catalogue's posterior of the sampled parameters, from a `start` near its inputs."""

        def loglike(chosen: IntArray) -> LogDensity:
            return self.loglike([readings[index] for index in chosen])

        allowed = tolerances or [TOLERANCE] * len(readings)
        return posterior(loglike, self.priors, self.nearest(start), allowed)

    def mean_posterior(self, readings: Sequence[Reading], start: Point) -> Posterior:
        """The posterior of the catalogues' mean ln L, as the paper's figures show it."""
        each, near = self.loglike(readings), self.nearest(start)
        return posterior(lambda _: lambda x: each(x).mean(axis=1)[:, None], self.priors, near)

    def expected_posterior(self, truth: Point) -> Posterior:
        """The posterior of the Asimov data of `truth`."""
        fit, data = self.fit, self.fit.expect(self.naming.tracers(truth))

        def loglike(points: FloatArray) -> FloatArray:
            values = [fit.evaluate(fit.fiducial, x, data).loglike for x in self.at(points)]
            return np.array(values) + self.log_external(points)

        return posterior(lambda _: loglike, self.priors, self.nearest(truth))
