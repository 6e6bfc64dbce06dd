"""Data drawn from the hybrid's own distribution, for surveys that are too large for a mock."""

import numpy as np

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import Dataset, Measurement


def with_drawn_data(data: Dataset, fnl: float = 0.0, seed: int = 0) -> Dataset:
    """For a masked survey, with the fiducial biases. Bins that the hybrid leaves out are 0."""
    fit, rng = Fit(data, "hybrid", FitOptions(overlap="ignore")), np.random.default_rng(seed)
    assert fit.modes and fit.multipoles
    tracers = {n: Tracer.universal(each.b1, fnl) for n, each in data.fiducial_tracers.items()}
    expected, noises = fit.expect(tracers), data.fiducial_noises
    kept = expected.modes[..., 0] @ rng.standard_normal(fit.modes.count)
    scatter = fit.multipoles.factor @ rng.standard_normal(fit.multipoles.size)
    bins = expected.multipoles[:, 0] + expected.scale * scatter
    reading = {}
    for key, part in data.parts.items():
        fitted, table = fit.multipoles.spectra[key], np.zeros((len(part.ells), part.bins.k.size))
        table[fitted.selected] = bins[fit.multipoles.spans[key]]
        reading[key] = Measurement(None, table, 0.0)
    for name, member in fit.modes.members.items():
        vectors, sky = member.projection.vectors, member.geometry.sky
        assert sky is not None
        modes = vectors @ np.linalg.solve(vectors.T @ vectors, kept[fit.modes.spans[name]])
        table, noise = reading[name,].multipoles, noises[name]
        reading[name,] = Measurement(modes, table, noise * sky.shot_noise, noise=noise)
    return data.with_reading(reading)
