"""Forecast errors, from the curvature of the expected ln L."""

from itertools import product

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.physics.tracer import Tracer

_STEPS = {"fnl": 0.5, "b1": 2e-3, "f_scale": 1e-2}


def fisher_matrix(fit: Fit, truth: dict[str, float], names: tuple[str, ...]) -> FloatArray:
    """For the parameters `names` of `Tracer.universal`, about the point `truth`."""
    data = fit.expect(Tracer.universal(**truth))
    steps = np.diag([_STEPS[name] for name in names])
    centre = np.array([truth[name] for name in names])

    def loglike(shift: FloatArray) -> float:
        tracer = Tracer.universal(**truth | dict(zip(names, centre + shift, strict=True)))
        return float(fit.evaluate(fit.fiducial, tracer, data).loglike[0])

    matrix = np.zeros_like(steps)
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        corners = [
            a * b * loglike(a * steps[i] + b * steps[j]) for a, b in product((1, -1), repeat=2)
        ]
        matrix[i, j] = matrix[j, i] = -sum(corners) / (4 * steps[i, i] * steps[j, j])
    return matrix


def fisher_errors(fit: Fit, truth: dict[str, float], names: tuple[str, ...]) -> dict[str, float]:
    """Each parameter's standard deviation, marginalised over the others."""
    matrix = fisher_matrix(fit, truth, names)
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"these data do not constrain {', '.join(names)} together; is b1 = p_png?")
    return dict(zip(names, np.sqrt(np.linalg.inv(matrix).diagonal()).tolist(), strict=True))
