"""A chain's best-fit model and its 68% band, rebuilt from the run's saved input."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from camb import CAMBparams

from cobaya_hybrid import store
from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.cosmology import from_camb
from cobaya_hybrid.dataset import Dataset
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.fit import Fit, Templates
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import parameters
from cobaya_hybrid.report.constraints import ONE_SIGMA
from cobaya_hybrid.report.mode_power import ModePower, covariance_root
from cobaya_hybrid.report.samples import Chain
from cobaya_hybrid.report.spectra import Spectrum, mode_spectrum, multipole_spectra
from cobaya_hybrid.tracer import Tracer

# Samples behind a band. Where each costs a call to CAMB, a chain's likelihoods share the budget.
_DRAWS, _CAMB_CALLS, _MIN_DRAWS = 400, 36, 12

# These matter to the CMB alone, and CAMB refuses them without the lmax that Cobaya would add.
_CMB_SETTINGS = frozenset(signature(CAMBparams.set_for_lmax).parameters)

Options = Mapping[str, Any]


def our_likelihoods(chain: Chain) -> dict[str, Options]:
    """They are known by their options, as a run may give them any name."""
    blocks = chain.info.get("likelihood")
    return {
        name: options
        for name, options in (blocks.items() if isinstance(blocks, Mapping) else ())
        if isinstance(options, Mapping) and {"data_dir", "data_checksum", "png"} <= set(options)
    }


def _find_data(chain: Chain, options: Options) -> Dataset:
    """`data_dir` is relative to where the run began: probably here, or above the chain."""
    stated = Path(str(options["data_dir"])).expanduser()
    bases = [Path(), *chain.prefix.resolve().parents]
    places = [base / tail for tail in (stated, stated.name) for base in bases]
    found = [place for place in places if (place / store.MANIFEST).is_file()]
    for place in found:
        if options["data_checksum"] in (None, store.read_manifest(place)["checksum"]):
            return store.load(place)
    if found:
        raise InputError(f"data_dir: {found[0]} has changed since the run")
    raise InputError(f"data_dir: {stated} is missing; correct it in the chain's updated.yaml")


def _rebuild(data: Dataset, options: Options) -> Fit:
    has_modes, has_bins = "l_min" in options, "k_min" in options
    kind = "hybrid" if has_modes and has_bins else "spherical" if has_modes else "cartesian"
    given = {key: options[key] for key in FitOptions.model_fields if options.get(key) is not None}
    # The figure shows the bins as they were measured, not conditioned on the modes.
    return Fit(data, kind, FitOptions.checked(given | {"overlap": "ignore"}, ""))


def _cosmology(chain: Chain, row: int) -> dict[str, Any]:
    """CAMB's arguments in one row."""
    theories = chain.info.get("theory")
    camb = theories.get("camb") if isinstance(theories, Mapping) else None
    if not isinstance(camb, Mapping) or camb.get("external_primordial_pk") or camb.get("class"):
        raise InputError("the model can be rebuilt only for a run with the standard `camb` theory")
    values = {name: chain.value(name, row) for name in camb.get("input_params") or ()}
    extra = camb.get("extra_args") or {}
    return {key: value for key, value in extra.items() if key not in _CMB_SETTINGS} | values


def _tracer(chain: Chain, options: Options, row: int) -> Tracer:
    prefix = str(options.get("prefix") or "")
    return parameters.make_tracer(
        {
            name: chain.value(name if name in parameters.SHARED else prefix + name, row)
            for name in parameters.input_names(options["png"])
        }
    )


def _draws(chain: Chain, count: int) -> IntArray:
    """Rows at equal steps of weight, which are far apart and so nearly independent."""
    total = np.cumsum(chain.weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


def _template_source(chain: Chain, fit: Fit) -> Callable[[int], Templates]:
    """The templates in a row. They are rebuilt only when the cosmology differs from the last."""
    last: list[tuple[dict[str, Any], Templates]] = []

    def templates(row: int) -> Templates:
        cosmology = _cosmology(chain, row)
        if not last or last[0][0] != cosmology:
            try:
                theory = from_camb(cosmology, fit.geometry.theory.epochs)
            except InputError as error:
                raise InputError(str(error).removeprefix("fiducial: ")) from None
            last[:] = [(cosmology, fit.templates(theory))]
        return last[0][1]

    return templates


class _Predictor:
    """One likelihood's spectra in any row of a chain."""

    def __init__(self, chain: Chain, options: Options) -> None:
        data = _find_data(chain, options)
        self.chain, self.options, self.fit = chain, options, _rebuild(data, options)
        is_forecast = options.get("asimov") not in (None, False)
        self.measurement = None if is_forecast else data.measured
        self.noise = self.measurement.noise if self.measurement else data.geometry.fiducial_noise
        self.power = ModePower(self.fit.modes) if self.fit.modes else None
        self.templates = _template_source(chain, self.fit)

    def _covariance(self, row: int) -> FloatArray:
        assert self.fit.modes is not None
        tracer = _tracer(self.chain, self.options, row)
        return self.fit.modes.covariance(self.templates(row).modes, tracer, self.noise)

    def _multipoles(self, row: int) -> list[Spectrum]:
        if self.fit.multipoles is None:
            return []
        tracer = _tracer(self.chain, self.options, row)
        power = self.fit.population.coefficients(tracer) @ self.templates(row).multipoles
        model = self.fit.multipoles.window.multipoles(power, tracer)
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


def best_fit_spectra(chain: Chain, options: Options) -> list[Spectrum]:
    """For one of `our_likelihoods`: the sample of highest posterior, and the band of the chain."""
    predictor, rows = _Predictor(chain, options), _draws(chain, _DRAWS)
    best = _cosmology(chain, chain.best)
    if any(_cosmology(chain, row) != best for row in rows):
        rows = _draws(chain, max(_MIN_DRAWS, _CAMB_CALLS // len(our_likelihoods(chain))))
    spectra = predictor.spectra(chain.best)
    draws = zip(*map(predictor.models, rows), strict=True)
    return [
        replace(spectrum, band=np.quantile(models, ONE_SIGMA, axis=0, method="median_unbiased"))
        for spectrum, models in zip(spectra, draws, strict=True)
    ]
