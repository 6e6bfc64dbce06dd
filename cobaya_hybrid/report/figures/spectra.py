"""Measured and modelled power in bins, in the one form that the figures draw."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.inference.mode_power import ModePower
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.storage.dataset import Reading


@dataclass(frozen=True)
class Curve:
    """Power [(Mpc/h)^3] without shot noise, at wavenumbers `k` [h/Mpc]."""

    ell: int | None  # None for the band powers of the SFB modes
    k: FloatArray
    model: FloatArray
    errors: FloatArray
    data: FloatArray | None  # None in a forecast
    band: FloatArray | None = None  # rows: the ends of the model's 68% interval
    gaussian: FloatArray | None = None  # the model with f_NL = 0, and all else held


Spectra = dict[Key, list[Curve]]


def multipole_spectra(
    fit: MultipoleFit,
    models: Mapping[Key, FloatArray],
    noises: Mapping[str, float],
    reading: Reading | None,
) -> Spectra:
    """The fitted bins of each multipole, for `models` with the window's axes (l, bin)."""
    mean, data = fit.select(models), fit.measured(reading) if reading else None
    errors = np.sqrt(fit.covariance.diagonal()) * fit.scale(models, noises)
    spectra: Spectra = {key: [] for key in fit.spectra}
    for key, fitted in fit.spectra.items():
        for ell in np.unique(fitted.ells).tolist():
            k = fitted.part.bins.k[fitted.bins[fitted.ells == ell]]
            own = fit.spans[key].start + np.flatnonzero(fitted.ells == ell)
            values = None if data is None else data[own]
            spectra[key].append(Curve(ell, k, mean[own], errors[own], values))
    return spectra


def mode_spectrum(
    power: ModePower,
    covariance: FloatArray,
    root: FloatArray,
    noise: float,
    data: FloatArray | None,
) -> Curve:
    measured = None if data is None else power.measured(data, noise)
    return Curve(None, power.k, power.expected(covariance, noise), power.errors(root), measured)
