"""A chain's best-fit model and its 68% band, rebuilt from the run's saved input."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.inference.mode_power import ModePower, covariance_root
from cobaya_hybrid.report.chains.chain import ONE_SIGMA, Chain
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.figures.spectra import Spectra, mode_spectrum, multipole_spectra

# Samples behind a band. Where each costs a call to CAMB, a chain's likelihoods share the budget.
_DRAWS, _CAMB_CALLS, _MIN_DRAWS = 400, 36, 12


def _draws(chain: Chain, count: int) -> IntArray:
    """Rows at equal steps of weight, which are far apart and so nearly independent."""
    total = np.cumsum(chain.weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


class _Predictor:
    """One likelihood's spectra in any row of a chain. The bins are not conditioned on the modes."""

    def __init__(self, saved: SavedFit) -> None:
        self.fit, self.observation = saved.fit, saved.run.observation
        self.tracers, self.templates = saved.tracers, saved.templates
        self.reading = None if saved.is_forecast else saved.data.reading
        self.noises, self.rng = self.observation.noises, np.random.default_rng(0)
        self.modes = self.fit.modes.members if self.fit.modes else {}
        self.powers = {name: ModePower(modes) for name, modes in self.modes.items()}

    def _covariances(self, row: int) -> dict[str, FloatArray]:
        if (modes := self.fit.modes) is None:
            return {}
        signals = self.templates(row).signals(tracers := self.tracers(row))
        return {
            name: modes.blocks[name,].covariance(signals[name,], [tracers[name]], noise)
            for name, noise in self.noises.items()
        }

    def _multipoles(self, row: int, rng: np.random.Generator | None) -> Spectra:
        if self.fit.multipoles is None:
            return {}
        templates, tracers = self.templates(row), self.tracers(row)
        if self.fit.model.marginalised:
            tracers = dict(self.fit.restored(templates, tracers, self.observation, rng))
        models = self.fit.models(templates, tracers)
        return multipole_spectra(self.fit.multipoles, models, self.noises, self.reading)

    def models(self, row: int) -> dict[Key, list[FloatArray]]:
        """The `model` of each of `spectra`, with any marginalised parameters drawn at random."""
        spectra = self._multipoles(row, self.rng)
        result = {key: [each.model for each in own] for key, own in spectra.items()}
        for name, covariance in self._covariances(row).items():
            expected = self.powers[name].expected(covariance, self.noises[name])
            result.setdefault((name,), []).insert(0, expected)
        return result

    def spectra(self, row: int) -> Spectra:
        result: Spectra = {}
        for name, own in self._covariances(row).items():
            modes, covariance = self.modes[name], np.asarray(own, float)
            root = covariance_root(modes, covariance)
            data = modes.compress(np.asarray(self.reading[name,].modes)) if self.reading else None
            result[name,] = [
                mode_spectrum(self.powers[name], covariance, root, self.noises[name], data)
            ]
        for key, spectra in self._multipoles(row, None).items():
            result.setdefault(key, []).extend(spectra)
        return result


def best_fit_spectra(saved: SavedFit) -> Spectra:
    """Each sample's and pair's curves at the chain's best point, with the chain's band."""
    chain, predictor = saved.chain, _Predictor(saved)
    budget = max(_MIN_DRAWS, _CAMB_CALLS // len(saved_fits(chain)))
    rows = _draws(chain, _DRAWS if saved.is_fixed else budget)
    result, draws = predictor.spectra(chain.best), list(map(predictor.models, rows))
    for key, spectra in result.items():
        for index, models in enumerate(zip(*(draw[key] for draw in draws), strict=True)):
            band = np.quantile(models, ONE_SIGMA, axis=0, method="median_unbiased")
            spectra[index] = replace(spectra[index], band=band)
    return result
