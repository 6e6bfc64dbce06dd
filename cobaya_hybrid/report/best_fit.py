"""A chain's best-fit model and its 68% band, rebuilt from the run's saved input."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.report.constraints import ONE_SIGMA
from cobaya_hybrid.report.mode_power import ModePower, covariance_root
from cobaya_hybrid.report.samples import Chain
from cobaya_hybrid.report.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.spectra import Spectrum, mode_spectrum, multipole_spectra

# Samples behind a band. Where each costs a call to CAMB, a chain's likelihoods share the budget.
_DRAWS, _CAMB_CALLS, _MIN_DRAWS = 400, 36, 12


def _draws(chain: Chain, count: int) -> IntArray:
    """Rows at equal steps of weight, which are far apart and so nearly independent."""
    total = np.cumsum(chain.weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


class _Predictor:
    """One likelihood's spectra in any row of a chain. The bins are not conditioned on the modes."""

    def __init__(self, saved: SavedFit) -> None:
        data, self.fit = saved.data, saved.fit
        self.tracer, self.templates = saved.tracer, saved.templates
        self.measurement = None if saved.is_forecast else data.measured
        self.noise = self.measurement.noise if self.measurement else data.geometry.fiducial_noise
        self.power = ModePower(self.fit.modes) if self.fit.modes else None

    def _covariance(self, row: int) -> FloatArray:
        return self.fit.mode_covariance(self.templates(row), self.tracer(row), self.noise)

    def _multipoles(self, row: int) -> list[Spectrum]:
        if self.fit.multipoles is None:
            return []
        tracer, templates = self.tracer(row), self.templates(row)
        summed = templates.field.coefficients(tracer) @ templates.multipoles
        model = self.fit.multipoles.mean.multipoles(summed, tracer)
        return multipole_spectra(self.fit.multipoles, model, self.noise, self.measurement)

    def models(self, row: int) -> list[FloatArray]:
        """The `model` of each of `spectra`, without the cost of its errors."""
        modes = [self.power.expected(self._covariance(row), self.noise)] if self.power else []
        return modes + [spectrum.model for spectrum in self._multipoles(row)]

    def spectra(self, row: int) -> list[Spectrum]:
        modes, measurement = self.fit.modes, self.measurement
        if modes is None or self.power is None:
            return self._multipoles(row)
        covariance = self._covariance(row)
        root = covariance_root(modes, covariance)
        data = modes.compress(np.asarray(measurement.modes)) if measurement else None
        spectrum = mode_spectrum(self.power, covariance, root, self.noise, data)
        return [spectrum, *self._multipoles(row)]


def best_fit_spectra(saved: SavedFit) -> list[Spectrum]:
    """The sample of highest posterior, and the band of the chain."""
    chain, predictor = saved.chain, _Predictor(saved)
    rows, best = _draws(chain, _DRAWS), saved.cosmology(chain.best)
    if any(saved.cosmology(row) != best for row in rows):
        rows = _draws(chain, max(_MIN_DRAWS, _CAMB_CALLS // len(saved_fits(chain))))
    spectra = predictor.spectra(chain.best)
    draws = zip(*map(predictor.models, rows), strict=True)
    return [
        replace(spectrum, band=np.quantile(models, ONE_SIGMA, axis=0, method="median_unbiased"))
        for spectrum, models in zip(spectra, draws, strict=True)
    ]
