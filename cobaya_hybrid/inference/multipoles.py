"""The likelihood of the power spectrum multipoles."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cobaya_hybrid.arrays import BoolArray, FloatArray
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.cartesian.model import gaussian_variance
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.options import FitOptions, Limit
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import CartesianGeometry, Geometry


def _limit(limit: Limit, ell: int, default: float) -> float:
    value = limit.get(ell) if isinstance(limit, dict) else limit
    return default if value is None else value


def selected_bins(part: CartesianGeometry, options: FitOptions, k_hyb: float) -> BoolArray:
    """Axes (l, bin). A bin counts by its mean k, but must lie wholly above `k_hyb`."""
    ells = options.ells or part.ells
    if not set(ells) <= set(part.ells):
        raise InputError(f"ells: the data hold the multipoles {list(part.ells)}, not {list(ells)}")
    k, above = part.bins.k, part.bins.edges[:, 0] >= k_hyb * (1 - 1e-6)
    rows = [
        above & (k >= _limit(options.k_min, ell, 0)) & (k <= _limit(options.k_max, ell, np.inf))
        for ell in part.ells
    ]
    selected = np.array(rows) & np.isin(part.ells, ells)[:, None]
    if not selected.any():
        raise InputError("the cuts on k_hyb, k_min, k_max and ells leave no bin of the multipoles")
    return np.asarray(selected)


def covariance_factor(correction: str, mocks: int, size: int, parameters: int) -> float:
    """What multiplies a covariance of `size` data that was estimated from `mocks`.

    Hartlap et al. 2007 make its inverse unbiased. Percival et al. 2014 add the scatter that its
    noise gives to the `parameters`.
    """
    if correction not in ("hartlap", "percival"):
        return 1.0
    factor = (mocks - 1) / (mocks - size - 2)
    if correction == "percival":
        a = 2 / ((mocks - size - 1) * (mocks - size - 4))
        b = a * (mocks - size - 2) / 2
        factor *= (1 + b * max(size - parameters, 0)) / (1 + a + b * (min(parameters, size) + 1))
    return factor


class MultipoleFit:
    """Data are the selected bins, stacked by multipole."""

    def __init__(self, geometry: Geometry, options: FitOptions, k_hyb: float) -> None:
        self.part = part = geometry.cartesian
        self.window, self.mean, self.options = part.window, geometry.mean, options
        self.selected = selected_bins(part, options, k_hyb)
        rows, self.bins = np.nonzero(self.selected)
        self.ells = np.array(part.ells)[rows]
        self.size = self.bins.size
        self._in_model = np.searchsorted(self.window.ells, self.ells) * part.bins.k.size + self.bins
        places = np.flatnonzero(self.selected)
        self.covariance = np.array(part.covariance[np.ix_(places, places)])
        self.scales = options.covariance_scaling and part.variance is not None
        if part.variance is not None and geometry.sky is not None:
            assert self.window.ells == ELLS
            self._shot_noise = geometry.sky.shot_noise
            tracer = Tracer(geometry.fiducial_bias)
            model = self.mean.predict(geometry.theory, Field(geometry.population), tracer)
            self._variance = self._gaussian_variance(model, geometry.fiducial_noise)
            scale = np.sqrt(self._variance / self.select(part.variance))
            self.covariance *= np.outer(scale, scale)
        self._is_student = part.mocks is not None and options.mock_correction == "sellentin_heavens"

    def select(self, model: FloatArray) -> FloatArray:
        """The data's entries of a table with the window's axes (l, bin)."""
        return model.take(self._in_model)

    def _gaussian_variance(self, model: FloatArray, noise: float) -> FloatArray:
        return self.select(gaussian_variance(model, noise * self._shot_noise))

    def factorise(self, explained: FloatArray | float, parameters: int = 2) -> None:
        """Fix the fiducial covariance, less the part that the SFB modes have `explained`.

        Percival's factor needs the number of fitted `parameters`.
        """
        covariance = self.covariance - explained
        if self.part.mocks is not None:
            correction = self.options.mock_correction
            covariance *= covariance_factor(correction, self.part.mocks, self.size, parameters)
        try:
            self.factor = cholesky(covariance, lower=True)
        except np.linalg.LinAlgError:
            raise InputError(
                "the multipoles' covariance is not positive definite at the fiducial point"
            ) from None
        self._whitener = solve_triangular(self.factor, np.eye(self.size), lower=True)
        self._constant = 2 * np.log(self.factor.diagonal()).sum() + self.size * np.log(2 * np.pi)

    def scale(self, model: FloatArray, noise: float) -> FloatArray:
        """Each datum's standard deviation over its fiducial one (Wang et al. 2019)."""
        if not self.scales:
            return np.ones(self.size)
        return np.sqrt(self._gaussian_variance(model, noise) / self._variance)

    def evaluate(self, residuals: FloatArray, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ln L and chi^2 of each column of `residuals`."""
        white = self._whitener @ (residuals / scale[:, None])
        chi2 = np.einsum("ij,ij->j", white, white)
        misfit, mocks = chi2, self.part.mocks
        if self._is_student and mocks:
            misfit = mocks * np.log1p(chi2 / (mocks - 1))
        return (misfit + (self._constant + 2 * np.log(scale).sum())) / -2, chi2
