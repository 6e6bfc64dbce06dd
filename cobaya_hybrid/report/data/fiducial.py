"""A data set against its fiducial model: the prepared cosmology and bias, with f_NL = 0."""

from dataclasses import dataclass

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.keys import pick
from cobaya_hybrid.inference.blocks import ModeBlock
from cobaya_hybrid.inference.mode_power import ModePower, covariance_root
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.report.data.residuals import Residuals, residuals
from cobaya_hybrid.report.figures.spectra import Curve, Spectra, mode_spectrum, multipole_spectra
from cobaya_hybrid.storage.dataset import Dataset


@dataclass(frozen=True)
class ModeCheck:
    functions: IntArray  # the radial functions that are fitted
    ratios: FloatArray  # their power over the model's
    residuals: Residuals


@dataclass(frozen=True)
class Comparison:
    spectra: list[Curve]
    chi2: float | None  # of all bins of the multipoles; None without a measurement
    modes: ModeCheck | None  # None without measured modes


def _compare_modes(data: Dataset) -> tuple[Curve, ModeCheck | None]:
    geometry, measurement = data.geometry, data.only.measurement
    noise = measurement.noise if measurement else geometry.fiducial_noise
    fit = ModeFit(geometry, data.spherical, Field(geometry.population), FitOptions())
    tracer = Tracer(geometry.fiducial_bias)
    covariance = ModeBlock(fit).at([geometry.theory], [tracer], noise)
    power, root = ModePower(fit), covariance_root(fit, covariance)
    if measurement is None or measurement.modes is None:
        return mode_spectrum(power, covariance, root, noise, None), None
    kept = fit.compress(measurement.modes)
    check = ModeCheck(*power.ratios(kept, root), residuals(fit, kept, root))
    return mode_spectrum(power, covariance, root, noise, kept), check


def compare_multipoles(data: Dataset) -> tuple[Spectra, float | None]:
    """Every spectrum, and the chi-square of all their bins if they are measured."""
    reading, tracers = data.reading if data.is_measured else None, data.fiducial_tracers
    noises = {name: reading[name,].noise for name in tracers} if reading else data.fiducial_noises
    fit = MultipoleFit(data, FitOptions(), dict.fromkeys(tracers, 0))
    models = {
        key: mean.predict(data.product(key), *pick(tracers, key)) for key, mean in fit.means.items()
    }
    spectra = multipole_spectra(fit, models, noises, reading)
    if reading is None:
        return spectra, None
    fit.factorise(0.0)
    difference = fit.measured(reading) - fit.select(models)
    return spectra, fit.evaluate(difference[:, None], fit.scale(models, noises))[1].item()


def compare(data: Dataset) -> Comparison:
    """Compare a survey of one sample with its fiducial model."""
    by_key, chi2 = compare_multipoles(data)
    (spectra,) = by_key.values()
    if data.geometry.spherical is None:
        return Comparison(spectra, chi2, None)
    spectrum, check = _compare_modes(data)
    return Comparison([spectrum, *spectra], chi2, check)
