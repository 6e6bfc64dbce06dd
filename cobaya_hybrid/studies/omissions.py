"""How far f_NL moves if a light-cone effect is in the data but not in the model."""

import numpy as np
from scipy.optimize import minimize

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.fisher import fisher_matrix
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer

_PRECISION = 1e-3  # of the best fit, in standard deviations


def omission_shifts(fit: Fit, truth: dict[str, float], names: tuple[str, ...]) -> dict[str, float]:
    """The best f_NL less the true one, without each of the fit's effects and without `all`.

    The data are the Asimov data of the whole model at `truth`, and all of `names` vary.
    """
    data, effects = fit.expect(Tracer.universal(**truth)), fit.field.effects
    # The search is in combinations of the parameters that are independent and of unit variance.
    axes = np.linalg.cholesky(np.linalg.inv(fisher_matrix(fit, truth, names)))
    simplex = np.vstack([np.zeros(len(names)), np.eye(len(names)) / 2])

    def shifts(x: FloatArray) -> dict[str, float]:
        return dict(zip(names, (axes @ x).tolist(), strict=True))

    def shift_with(kept: tuple[str, ...]) -> float:
        templates = fit.templates(fit.geometry.theory, Field(fit.field.population, kept))

        def cost(x: FloatArray) -> float:
            point = truth | {name: truth[name] + shift for name, shift in shifts(x).items()}
            return -float(fit.evaluate(templates, Tracer.universal(**point), data).loglike[0])

        options = {"initial_simplex": simplex, "xatol": _PRECISION, "fatol": np.inf}
        best = minimize(cost, simplex[0], method="Nelder-Mead", options=options)
        return shifts(best.x)["fnl"] if best.success else np.nan

    models = {name: tuple(other for other in effects if other != name) for name in effects}
    return {name: shift_with(kept) for name, kept in (models | {"all": ()}).items()}
