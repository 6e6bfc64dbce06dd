"""Derivatives of ln L: forecast errors, and the slope towards a best fit.

For modes of covariance C, and multipoles of mean m and fixed covariance S,

    F_ij = tr(C^-1 C_,i C^-1 C_,j) / 2 + m_,i^T S^-1 m_,j        (Tegmark, Taylor & Heavens 1997).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.fit import Fit, Observation, Templates
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.physics.tracer import Tracer

# The linear model is quadratic in each parameter, so a central difference is exact for any step.
_STEP = 0.1


class Varied(NamedTuple):
    """The parameters that derivatives are taken along."""

    steps: Mapping[str, float]
    tracers: Callable[[Point], Mapping[str, Tracer]]

    @classmethod
    def of(cls, run: Run) -> "Varied":
        """The sampled parameters of a `run`, through its ties."""
        steps = {name: min(_STEP, prior.std() / 5) for name, prior in run.priors.items()}
        return cls(steps, lambda point: run.tracers(run.inputs(point)))

    def slopes(
        self, function: Callable[[Mapping[str, Tracer]], FloatArray], point: Point
    ) -> Iterator[FloatArray]:
        """The derivatives of a `function` of the tracers."""
        for name, step in self.steps.items():
            ends = (self.tracers({**point, name: point[name] + x * step / 2}) for x in (1, -1))
            yield np.subtract(*map(function, ends)) / step


def _varied(fit: Fit, names: Sequence[str] | Varied) -> Varied:
    if isinstance(names, Varied):
        return names
    return Varied(dict.fromkeys(names, _STEP), fit.naming.tracers)


def _covariance_slopes(
    fit: Fit, templates: Templates, point: Point, varied: Varied
) -> Iterator[FloatArray]:
    noises = fit.data.fiducial_noises
    return varied.slopes(
        lambda x: fit.mode_covariance(fit.allowing(templates, x), x, noises), point
    )


def _mean_slopes(
    fit: Fit, templates: Templates, point: Point, varied: Varied, linear: FloatArray
) -> FloatArray:
    """The derivatives m_,i as columns, with the marginalised parameters at `linear`."""

    def mean(tracers: Mapping[str, Tracer]) -> FloatArray:
        values = np.where(fit.model.free, linear, fit.model.values(tracers))
        tracers = fit.model.with_values(tracers, values)
        return fit.predict(fit.allowing(templates, tracers), tracers, fit.data.fiducial_noises)[0]

    return np.transpose([*varied.slopes(mean, point)])


def _root(fit: Fit, templates: Templates, tracers: Mapping[str, Tracer]) -> FloatArray:
    assert fit.modes is not None
    covariance = fit.mode_covariance(templates, tracers, fit.data.fiducial_noises)
    return np.asarray(cholesky(fit.modes.packing.unpack(covariance), lower=True))


def fisher_matrix(fit: Fit, truth: Point, names: Sequence[str] | Varied) -> FloatArray:
    """F for the parameters `names`, about the point `truth`. The fit must not hold any of them."""
    varied = _varied(fit, names)
    size, tracers, noises = len(varied.steps), varied.tracers(truth), fit.data.fiducial_noises
    matrix, templates = np.zeros((size, size)), fit.allowing(fit.fiducial, tracers)
    if fit.modes:
        packing, root = fit.modes.packing, _root(fit, templates, tracers)
        white = np.empty((size, packing.length))
        for row, slope in zip(
            white, _covariance_slopes(fit, templates, truth, varied), strict=True
        ):
            row[:] = packing.pack(lapack.dsygst(packing.unpack(slope), root, lower=True)[0])
        white *= np.sqrt(packing.copies * fit.modes.multiplicity[packing.rows])
        matrix += white @ white.T * (fit.modes.weight / 2)
    if fit.multipoles:
        mean, scale = fit.predict(templates, tracers, noises)
        slopes = _mean_slopes(fit, templates, truth, varied, fit.model.means)
        moved = Observation(mean, mean[:, None] + np.pad(slopes, ((0, 0), (1, 0))), noises, scale)
        # What the marginalised parameters leave of each slope.
        left = fit.solve(templates, tracers, moved).residuals
        matrix += fit.multipoles.whiten(slopes, scale).T @ (left[:, 1:] - left[:, :1])
    return matrix


def prior_precision(run: Run, point: Point) -> FloatArray:
    """The inverse covariance of a run's priors. A flat one on what is usually free has none."""
    rows, steps = run.naming.inputs, np.diag([*Varied.of(run).steps.values()]) / 2
    inverses = []
    for name, prior in run.priors.items():
        is_free = name not in rows or rows[name].limits or rows[name].name == "f_scale"
        inverses.append(0 if is_free and prior.dist.name == "uniform" else 1 / prior.var())
    origin, curvature = np.array([point[name] for name in run.priors]), np.zeros_like(steps)
    for i, j in product(range(origin.size if run.external else 0), repeat=2):
        corners = origin + np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ steps[[i, j]]
        change = run.log_external(corners)[:, 0] @ [1, -1, -1, 1]
        curvature[i, j] = -change / (4 * steps[i, i] * steps[j, j])
    return np.asarray(np.diag(inverses) + np.where(np.isfinite(curvature), curvature, 0))


def _is_singular(matrix: FloatArray) -> bool:
    scale = np.sqrt(np.abs(matrix.diagonal()))
    return bool(
        scale.min() < 1e-10 or np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] < 1e-12
    )


def _inverse(matrix: FloatArray, names: Sequence[str]) -> FloatArray:
    if _is_singular(matrix):
        raise InputError(f"these data do not constrain {', '.join(names)} together; is b1 = p_png?")
    return np.linalg.inv(matrix)


def run_covariance(run: Run, point: Point) -> FloatArray:
    """The covariance of a run's sampled parameters about `point`, with its priors.

    If the first has an effect, flat priors close any combination that the data leave open.
    """
    matrix = fisher_matrix(run.fit, point, Varied.of(run)) + prior_precision(run, point)
    if _is_singular(matrix) and not _is_singular(matrix[:1, :1]):
        flat = [(prior.dist.name == "uniform") / prior.var() for prior in run.priors.values()]
        matrix += np.diag(flat)
    return _inverse(matrix, list(run.priors))


def fisher_errors(fit: Fit, truth: Point, names: Sequence[str]) -> dict[str, float]:
    """Each parameter's standard deviation, marginalised over the others."""
    errors = np.sqrt(_inverse(fisher_matrix(fit, truth, names), names).diagonal())
    return dict(zip(names, errors.tolist(), strict=True))


def expected_slope(
    fit: Fit, templates: Templates, point: Point, names: Sequence[str] | Varied, data: Observation
) -> tuple[float, FloatArray]:
    """ln L for Asimov `data` up to a constant, and its slope, at the best marginalised parameters.

    Modes x give the slope tr[(C^-1 x x^T - 1) C^-1 C_,i] / 2.
    """
    varied = _varied(fit, names)
    value, gradient, tracers = 0.0, np.zeros(len(varied.steps)), varied.tracers(point)
    templates = fit.allowing(templates, tracers)
    if fit.modes:
        packing, root = fit.modes.packing, _root(fit, templates, tracers)
        weighted = cho_solve((root, True), data.modes[..., 0])
        inverse = lapack.dpotri(root, lower=True)[0] * fit.modes.multiplicity
        excess = packing.pack(weighted @ weighted.T - inverse) * packing.copies
        slopes = _covariance_slopes(fit, templates, point, varied)
        value += fit.spherical(templates, tracers, data)[0].item()
        gradient += [excess @ slope * (fit.modes.weight / 2) for slope in slopes]
    if fit.multipoles:
        found = fit.solve(templates, tracers, data)
        linear = found.values() if fit.model.names else fit.model.means
        white = fit.multipoles.whiten(
            _mean_slopes(fit, templates, point, varied, linear), found.scale
        )
        value -= float(np.sum(found.residuals**2) + np.sum(found.best**2)) / 2
        gradient += found.residuals[:, 0] @ white
    return value, gradient
