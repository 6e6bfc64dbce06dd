"""A chain's best-fit model and its 68% band, rebuilt from the run's saved input."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.inference.fit import Templates
from cobaya_hybrid.inference.mode_power import ModePower, covariance_root
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.report.chains.chain import ONE_SIGMA, Chain
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.figures.spectra import Spectra, mode_spectrum, multipole_spectra

# Samples behind a band. Where each costs a call to CAMB, a chain's likelihoods share the budget.
_DRAWS, _CAMB_CALLS, _MIN_DRAWS = 400, 36, 12
# The amplitudes through which a tracer has f_NL, whatever the option `png`.
_NO_PNG = dict.fromkeys(("png", "png_evolution", "png_unit"), 0.0)
_Point = tuple[Templates, dict[str, Tracer]]


def _draws(chain: Chain, count: int) -> IntArray:
    """Rows at equal steps of weight, which are far apart and so nearly independent."""
    total = np.cumsum(chain.weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


class _Predictor:
    """One likelihood's spectra at any point. The bins are not conditioned on the modes."""

    def __init__(self, saved: SavedFit) -> None:
        self.saved, self.fit, self.observation = saved, saved.fit, saved.run.observation
        self.reading = None if saved.is_forecast else saved.data.reading
        self.noises = self.observation.noises
        self.modes = self.fit.modes.members if self.fit.modes else {}
        self.powers = {name: ModePower(modes) for name, modes in self.modes.items()}

    def point(self, row: int, rng: np.random.Generator | None = None) -> _Point:
        """A row of the chain, with any marginalised parameters at their best, or drawn by `rng`."""
        templates, tracers = self.saved.templates(row), self.saved.tracers(row)
        if self.fit.model.marginalised:
            tracers = dict(self.fit.restored(templates, tracers, self.observation, rng))
        return templates, tracers

    def _covariances(self, point: _Point) -> dict[str, FloatArray]:
        if (modes := self.fit.modes) is None:
            return {}
        templates, tracers = point
        signals = templates.signals(tracers)
        return {
            name: modes.blocks[name,].covariance(signals[name,], [tracers[name]], noise)
            for name, noise in self.noises.items()
        }

    def _multipoles(self, point: _Point) -> Spectra:
        if self.fit.multipoles is None:
            return {}
        models = self.fit.models(*point)
        return multipole_spectra(self.fit.multipoles, models, self.noises, self.reading)

    def models(self, point: _Point) -> dict[Key, list[FloatArray]]:
        """The `model` of each of `spectra`."""
        spectra = self._multipoles(point)
        result = {key: [each.model for each in own] for key, own in spectra.items()}
        for name, covariance in self._covariances(point).items():
            expected = self.powers[name].expected(covariance, self.noises[name])
            result.setdefault((name,), []).insert(0, expected)
        return result

    def gaussian_models(self, point: _Point) -> dict[Key, list[FloatArray]]:
        """The `models` with f_NL = 0 and all else held; none if they are the point's own."""
        templates, tracers = point
        plain = {name: each.changed(**_NO_PNG) for name, each in tracers.items()}
        # A run that fixes f_NL has summed it into its templates.
        return {} if plain == tracers else self.models((self.fit.allowing(templates, plain), plain))

    def spectra(self, point: _Point) -> Spectra:
        result: Spectra = {}
        for name, own in self._covariances(point).items():
            modes, covariance = self.modes[name], np.asarray(own, float)
            root = covariance_root(modes, covariance)
            data = modes.compress(np.asarray(self.reading[name,].modes)) if self.reading else None
            result[name,] = [
                mode_spectrum(self.powers[name], covariance, root, self.noises[name], data)
            ]
        for key, spectra in self._multipoles(point).items():
            result.setdefault(key, []).extend(spectra)
        return result


def best_fit_spectra(saved: SavedFit) -> Spectra:
    """Each sample's and pair's curves at the chain's best point, with the chain's band.

    Unless the chain is blinded, they also have that point's model with f_NL = 0.
    """
    chain, predictor, rng = saved.chain, _Predictor(saved), np.random.default_rng(0)
    budget = max(_MIN_DRAWS, _CAMB_CALLS // len(saved_fits(chain)))
    best = predictor.point(chain.best)
    result = predictor.spectra(best)
    plain = {} if chain.is_blinded else predictor.gaussian_models(best)
    rows = _draws(chain, _DRAWS if saved.is_fixed else budget)
    draws = [predictor.models(predictor.point(row, rng)) for row in rows]
    for key, spectra in result.items():
        for index, models in enumerate(zip(*(draw[key] for draw in draws), strict=True)):
            band = np.quantile(models, ONE_SIGMA, axis=0, method="median_unbiased")
            gaussian = plain[key][index] if plain else None
            spectra[index] = replace(spectra[index], band=band, gaussian=gaussian)
    return result
