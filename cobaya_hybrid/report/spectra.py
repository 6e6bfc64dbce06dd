"""Measured and modelled power in bins, in the one form that the figures draw."""

from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.report.mode_power import ModePower
from cobaya_hybrid.storage.dataset import Measurement


@dataclass(frozen=True)
class Spectrum:
    """Power [(Mpc/h)^3] without shot noise, at wavenumbers `k` [h/Mpc]."""

    ell: int | None  # None for the band powers of the SFB modes
    k: FloatArray
    model: FloatArray
    errors: FloatArray
    data: FloatArray | None  # None in a forecast
    band: FloatArray | None = None  # rows: the ends of the model's 68% interval


def multipole_spectra(
    fit: MultipoleFit, model: FloatArray, noise: float, measurement: Measurement | None
) -> list[Spectrum]:
    """The fitted bins of each multipole, for a `model` with the window's axes (l, bin)."""
    k, mean = fit.part.bins.k[fit.bins], fit.select(model)
    errors = np.sqrt(fit.covariance.diagonal()) * fit.scale(model, noise)
    spectra = []
    for ell in np.unique(fit.ells).tolist():
        own = fit.ells == ell
        data = measurement.multipoles[fit.selected][own] if measurement else None
        spectra.append(Spectrum(ell, k[own], mean[own], errors[own], data))
    return spectra


def mode_spectrum(
    power: ModePower,
    covariance: FloatArray,
    root: FloatArray,
    noise: float,
    data: FloatArray | None,
) -> Spectrum:
    measured = None if data is None else power.measured(data, noise)
    return Spectrum(None, power.k, power.expected(covariance, noise), power.errors(root), measured)
