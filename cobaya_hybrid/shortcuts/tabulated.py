"""A large hybrid's posteriors for many readings, from a table of the modes' ln L along f_NL.

The multipoles hold the other parameters close to their best fit c at each f_NL. So at each node,

    ln L_modes = value + slopes . u + u . bends u,    u = (parameters - c) / their errors,

where the small bends are those at the multipoles' best f_NL. The result counts only if it agrees
with the full calculation at points of the first reading's posterior.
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
_REACH = 8.0  # c follows f_NL to about this many of the multipoles' errors
_CHECKS = 6


def stretched(fnl: FloatArray) -> FloatArray:
    """The variable in which the modes' ln L is smooth, however narrow its peak."""
    return np.arcsinh(fnl / _LINEAR)


def fnl_nodes(count: int = 41) -> FloatArray:
    """Values of f_NL that span its usual prior evenly in `stretched`."""
    low, high = stretched(np.array(PARAMETERS["fnl"].limits))
    return _LINEAR * np.sinh(np.linspace(low, high, count))


def _tabulated(modes: LogDensity, bins: Posterior) -> LogDensity | None:
    """A stand-in for `modes` along the posterior of the `bins`, if every node has a value."""
    fnl, *centre = np.average(bins.points, 0, bins.weights)
    root = np.linalg.cholesky(np.cov(bins.points.T, aweights=bins.weights))
    nodes, units, axes = fnl_nodes(), np.eye(len(centre)), root[1:, 1:]
    origin = np.zeros(len(centre))

    def best(x: FloatArray) -> FloatArray:
        deviates = _REACH * np.tanh((x - fnl) / (_REACH * root[0, 0]))
        return np.asarray(centre + np.multiply.outer(deviates, root[1:, 0]))

    def at(node: FloatArray, u: FloatArray) -> FloatArray:
        return np.asarray(modes(np.append(node, best(node) + axes @ u)[None])[0])

    values = np.array([at(node, origin) for node in nodes])
    if not np.isfinite(values).all():
        return None
    (bends,) = half_hessian(lambda u: at(fnl, u).mean(keepdims=True), origin, origin + 1)
    slopes = np.zeros((nodes.size, len(centre), values.shape[1]))
    for index in np.flatnonzero(np.any(values > values.max(axis=0) - _DEPTH, axis=1)):
        slopes[index] = [at(nodes[index], u) - values[index] - u @ bends @ u for u in units]
    spline = CubicSpline(stretched(nodes), np.concatenate([values[:, None], slopes], axis=1))

    def interpolated(points: FloatArray) -> FloatArray:
        rows = spline(stretched(points[:, 0]))
        u = np.linalg.solve(axes, (points[:, 1:] - best(points[:, 0])).T).T
        second = np.sum(u @ bends * u, axis=1, keepdims=True)
        return np.asarray(rows[:, 0] + np.einsum("pi,pic->pc", u, rows[:, 1:]) + second)

    return interpolated


def posteriors(
    run: Run, readings: Sequence[Reading], start: Point, tolerances: Sequence[float] = (TOLERANCE,)
) -> Posterior:
    """`run.posteriors` for `readings` with one level of noise, whose first parameter is f_NL."""
    if not expansions.suits(run) or len(run.priors) < 2:
        return run.posteriors(readings, start, tolerances)
    fit, data, start = run.fit, run.fit.observe(readings), run.nearest(start)
    single = {key: rows.astype(np.float32) for key, rows in fit.fiducial.modes.items()}
    templates = replace(fit.fiducial, modes=single)

    def modes(points: FloatArray) -> FloatArray:
        return np.array([fit.spherical(templates, each, data)[0] for each in run.at(points)])

    def bins(chosen: IntArray) -> LogDensity:
        own = replace(data, multipoles=data.multipoles[:, chosen])

        def loglike(points: FloatArray) -> FloatArray:
            values = [fit.cartesian(templates, each, own)[0] for each in run.at(points)]
            return np.array(values) + run.log_external(points)

        return loglike

    if table := _tabulated(modes, posterior(bins, run.priors, start, [np.inf])):

        def loglike(chosen: IntArray) -> LogDensity:
            return lambda points: bins(chosen)(points) + table(points)[:, chosen]

        found = posterior(loglike, run.priors, start, tolerances)
        points = np.random.default_rng(0).choice(found.points, _CHECKS, p=found.weights)
        if np.std((modes(points) - table(points))[:, 0]) < TOLERANCE / 2:
            return found
    return run.posteriors(readings, start, tolerances)
