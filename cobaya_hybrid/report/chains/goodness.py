"""The chi-square of a fit at its chain's best sample, and its probability."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.report.chains.chain import as_mapping
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits

_HALVES = {"chi2_spherical": "SFB modes", "chi2_cartesian": "multipoles"}


@dataclass(frozen=True)
class Goodness:
    part: str
    chi2: float
    data: int
    dof: int

    @property
    def probability(self) -> float | None:
        """Of a larger chi-square."""
        return float(chi2.sf(self.chi2, self.dof)) if self.dof > 0 else None


def _fitted_count(saved: SavedFit) -> int:
    """The free parameters behind the fit. Beside another probe, that one sets the cosmology."""
    chain, names = saved.chain, list(saved.run.varied)
    if len(saved_fits(chain)) == len(as_mapping(chain.info.get("likelihood"))):
        names += saved.camb.get("input_params") or ()
    return len(chain.sampled_behind(names)) + saved.fit.model.marginalised


def _unmeasured_count(saved: SavedFit) -> int:
    """The marginalised parameters that their priors set, and which so do not lower chi^2."""
    fit, row = saved.fit, saved.chain.best
    if not fit.model.marginalised:
        return 0
    try:
        templates = saved.templates(row)
    except InputError:  # the run's theory cannot be rebuilt, and the count hardly depends on it
        templates = fit.fiducial
    tracers = saved.tracers(row)
    measured = fit.solve(fit.allowing(templates, tracers), tracers, saved.run.observation).measured
    return fit.model.marginalised - round(measured)


def _chi2(saved: SavedFit, names: list[str], fitted: int) -> list[float]:
    """Each half's chi^2, from the chain only if its run wrote it, as `post` copies stale ones."""
    chain, fit, row = saved.chain, saved.fit, saved.chain.best
    written = set(saved.options.get("output_params") or ()) & set(chain.columns)
    if all(saved.prefix + name in written for name in names):
        return [chain.value(saved.prefix + name, row) for name in names]
    if fit.multipoles:
        fit.multipoles.factorise(fit.explained, fitted)
    scores = fit.evaluate(saved.templates(row), saved.tracers(row), saved.run.observation)
    return [np.asarray(getattr(scores, name)).item() for name in names]


def goodness_of_fit(saved: SavedFit) -> list[Goodness]:
    """The chi^2 of each half, and for a hybrid their total. A forecast has none.

    The fitted parameters come off the degrees of freedom of the whole. The halves of a hybrid share
    them in no known proportion, so each keeps its number of data.
    """
    if saved.is_forecast:
        return []
    fit, fitted = saved.fit, _fitted_count(saved)
    counts = fit.modes.count if fit.modes else 0, fit.multipoles.size if fit.multipoles else 0
    sizes = {name: count for name, count in zip(_HALVES, counts, strict=True) if count}
    values = dict(zip(sizes, _chi2(saved, list(sizes), fitted), strict=True))
    halves = [Goodness(_HALVES[name], values[name], size, size) for name, size in sizes.items()]
    whole = "total" if len(halves) > 1 else halves[0].part
    dof = max(sum(counts) - fitted + _unmeasured_count(saved), 0)
    total = Goodness(whole, sum(values.values()), sum(counts), dof)
    return [*halves, total] if len(halves) > 1 else [total]
