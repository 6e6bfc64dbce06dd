"""Tail probabilities in units of sigma, and the rounding of errors."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import chi2, norm

from cobaya_hybrid.base.arrays import FloatArray


def chi2_deviate(value: ArrayLike, dof: float) -> FloatArray:
    """The normal deviate with the same upper tail. Where that underflows, its leading term."""
    deviate = norm.isf(chi2.sf(value, dof))
    leading = np.sqrt(np.maximum(np.subtract(value, dof), 0))
    return np.where(deviate < np.inf, np.maximum(deviate, -8), leading)


def decimals_for(error: float, digits: int = 2) -> int:
    """The decimal places that show this many `digits` of an `error`."""
    return max(0, digits - 1 - int(np.floor(np.log10(error))))
