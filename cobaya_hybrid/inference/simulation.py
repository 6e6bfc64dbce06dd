"""Readings of a survey, drawn from the model with no catalogue, for fits under any cuts.

All the modes come from their Gaussian, before any compression. A bin is its mean, plus the
quadratic form in the kept modes that it shares with them (`conditioning`), plus normal noise that
makes up the rest of its variance.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, eigh

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import spans
from cobaya_hybrid.inference.conditioning import MAX_BINS, Conditioning
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.run import Point
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import Reading

# Modes outside the survey have no variance, so one of these shares is added to every mode's.
_JITTERS = 1e-5, 1e-4, 1e-3
# The covariances are too rough to say that less than this share of a bin's variance is its own.
_LEAST_NOISE = 0.05


def _root(covariance: FloatArray) -> FloatArray:
    variances = covariance.diagonal().copy()
    for jitter in _JITTERS:
        np.fill_diagonal(covariance, variances * (1 + jitter) + 1e-12 * variances.max())
        try:
            return np.asarray(cholesky(covariance, lower=True, check_finite=False))
        except np.linalg.LinAlgError:
            continue
    raise InputError("the SFB modes' covariance is not positive definite at the best fit")


class Simulator:
    """Draws the modes of `fit`, if it has any, and the bins of any Cartesian fit `bins`."""

    def __init__(self, fit: Fit, bins: Fit | None) -> None:
        self._fit, self._bins, self._shared = fit, bins, None
        if fit.modes and fit.multipoles and bins and bins.multipoles:
            first = [
                min(each.bins.min() for each in half.spectra.values())
                for half in (fit.multipoles, bins.multipoles)
            ]
            count = MAX_BINS + int(first[0] - first[1])
            self._shared = Conditioning(fit.data, fit.modes, bins.multipoles, count=count)

    def _modes(
        self,
        tracers: Mapping[str, Tracer],
        noises: Mapping[str, float],
        count: int,
        rng: np.random.Generator,
    ) -> dict[str, FloatArray]:
        """Draws of each sample's real modes, with axes (mode, catalogue)."""
        if not (modes := self._fit.modes):
            return {}
        rows = {name: each.space.rows for name, each in modes.members.items()}
        places = spans({name: each.copies.size for name, each in rows.items()})
        matrix = np.zeros((max(span.stop for span in places.values()),) * 2)
        for key, block in modes.unprojected(self._fit.cosmology, tracers, noises).items():
            matrix[places[key[-1]], places[key[0]]] = block.T
        width = max(each.copies.max() for each in rows.values())
        columns = _root(matrix) @ rng.standard_normal((len(matrix), width * count))
        columns = columns.reshape(-1, width, count)
        return {name: columns[places[name]][each.places] for name, each in rows.items()}

    def draw(self, like: Reading, point: Point, count: int, seed: int = 0) -> list[Reading]:
        """Readings at `point` with the noise levels of `like`. Bins that are not fitted are 0."""
        fit, rng = self._fit, np.random.default_rng(seed)
        tracers = fit.naming.tracers(point)
        noises = {name: like[name,].noise for name in fit.fields}
        modes = {(name,): each for name, each in self._modes(tracers, noises, count, rng).items()}
        tables = {key: np.zeros((count, *each.multipoles.shape)) for key, each in like.items()}
        readings: list[Reading] = [
            {
                key: replace(
                    each,
                    modes=modes[key][:, index] if key in modes else None,
                    multipoles=tables[key][index],
                )
                for key, each in like.items()
            }
            for index in range(count)
        ]
        if not (self._bins and (multipoles := self._bins.multipoles)):
            return readings
        mean, scale = self._bins.predict(
            self._bins.allowing(self._bins.fiducial, tracers), tracers, noises
        )
        total = multipoles.covariance * np.outer(scale, scale)
        shared, explained = np.zeros((mean.size, count)), np.zeros_like(total)
        if self._shared and fit.modes:
            self._shared.subtract(shared, fit.modes.compress(readings))
            explained = self._shared.explained(
                fit.mode_covariance(fit.allowing(fit.fiducial, tracers), tracers, noises)
            )
        shares, axes = eigh(explained, total)
        root = total @ axes * np.sqrt(np.maximum(1 - shares, _LEAST_NOISE))
        values = root @ rng.standard_normal(shared.shape) - shared
        values += (mean + shared.mean(axis=1))[:, None]
        for key, fitted in multipoles.spectra.items():
            tables[key][:, fitted.selected] = values[multipoles.spans[key]].T
        return readings
