"""A large hybrid's posteriors for many readings, from a table of the modes' ln L along f_NL.

The multipoles hold the other parameters close to their best fit c. So at each node in f_NL,

    ln L_modes = value + slopes . u + u . bends u,    u = (parameters - c) / their errors,

where the small bends are those at the best node. The result counts only if it agrees with the full
calculation at points of the first reading's posterior.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.posterior.marginals import TOLERANCE, Posterior, posterior
from cobaya_hybrid.posterior.ridge import LogDensity
from cobaya_hybrid.shortcuts import expansions
from cobaya_hybrid.shortcuts.taylor import half_hessian
from cobaya_hybrid.storage.dataset import Reading

_LINEAR = 10.0  # the f_NL up to which the nodes are even
_DEPTH = 60.0  # in ln L; a node that is lower for every reading needs no slopes
_CHECKS = 6


def stretched(fnl: FloatArray) -> FloatArray:
    """The variable in which the modes' ln L is smooth, however narrow its peak."""
    return np.arcsinh(fnl / _LINEAR)


def fnl_nodes(count: int = 41) -> FloatArray:
    """Values of f_NL that span its usual prior evenly in `stretched`."""
    low, high = stretched(np.array(PARAMETERS["fnl"].limits))
    return _LINEAR * np.sinh(np.linspace(low, high, count))


def _tabulated(
    modes: LogDensity, fnl: float, centre: FloatArray, errors: FloatArray
) -> LogDensity | None:
    """A stand-in for `modes` about the `centre` of the other parameters, if all nodes have one."""
    nodes, units = fnl_nodes(), np.eye(centre.size)

    def at(node: float, u: FloatArray) -> FloatArray:
        return np.asarray(modes(np.append(node, centre + errors * u)[None])[0])

    values = np.array([at(node, 0 * centre) for node in nodes])
    if not np.isfinite(values).all():
        return None
    bends = half_hessian(lambda u: at(fnl, u).mean(keepdims=True), 0 * centre, units.diagonal())[0]
    slopes = np.zeros((nodes.size, centre.size, values.shape[1]))
    for index in np.flatnonzero(np.any(values > values.max(axis=0) - _DEPTH, axis=1)):
        slopes[index] = [at(nodes[index], u) - values[index] - u @ bends @ u for u in units]
    spline = CubicSpline(stretched(nodes), np.concatenate([values[:, None], slopes], axis=1))

    def interpolated(points: FloatArray) -> FloatArray:
        rows, u = spline(stretched(points[:, 0])), (points[:, 1:] - centre) / errors
        second = np.sum(u @ bends * u, axis=1, keepdims=True)
        return np.asarray(rows[:, 0] + np.einsum("pi,pic->pc", u, rows[:, 1:]) + second)

    return interpolated


def posteriors(
    run: Run, readings: Sequence[Reading], start: Point, tolerances: Sequence[float] = (TOLERANCE,)
) -> Posterior:
    """`run.posteriors` for `readings` with one level of noise, whose first parameter is f_NL."""
    if not expansions.suits(run):
        return run.posteriors(readings, start, tolerances)
    fit, data = run.fit, run.fit.observe(readings)
    single = {key: rows.astype(np.float32) for key, rows in fit.fiducial.modes.items()}
    templates = replace(fit.fiducial, modes=single)

    def modes(points: FloatArray) -> FloatArray:
        return np.array([fit.spherical(templates, each, data)[0] for each in run.at(points)])

    def bins(chosen: IntArray) -> LogDensity:
        own = replace(data, multipoles=data.multipoles[:, chosen])
        return lambda x: np.array([fit.cartesian(templates, each, own)[0] for each in run.at(x)])

    rough = posterior(bins, run.priors, start, [np.inf])
    low, centre, high = np.hstack([each.quantiles() for each in rough.marginals.values()])
    if table := _tabulated(modes, centre[0], centre[1:], (high - low)[1:] / 2):

        def loglike(chosen: IntArray) -> LogDensity:
            return lambda points: bins(chosen)(points) + table(points)[:, chosen]

        found = posterior(loglike, run.priors, start, tolerances)
        points = np.random.default_rng(0).choice(found.points, _CHECKS, p=found.weights)
        if np.std((modes(points) - table(points))[:, 0]) < TOLERANCE / 2:
            return found
    return run.posteriors(readings, start, tolerances)
