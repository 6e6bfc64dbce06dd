"""Whether a chain has converged: Gelman and Rubin's R - 1 and the effective sample size."""

from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from logging import LogRecord, root

import numpy as np
from getdist import MCSamples
from getdist.chains import WeightedSamples

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.report.chains.chain import Chain

# With this many independent samples, a median is good to a tenth of the error.
MAX_R_MINUS_1, MIN_EFFECTIVE = 0.05, 200
# A single file is compared in four parts, as Cobaya does. Several are halved, to show a drift.
_PARTS_OF_ONE, _PARTS_OF_EACH = 4, 2


@dataclass(frozen=True)
class Convergence:
    r_minus_1: float | None  # None for nested samples
    effective: float  # of the worst sampled parameter

    @property
    def faults(self) -> list[str]:
        """Each limit that the chain fails, in words."""
        found, size = [], int(self.effective)
        if not (self.r_minus_1 or 0) <= MAX_R_MINUS_1:
            found.append(f"R - 1 = {self.r_minus_1:.3g} is over {MAX_R_MINUS_1:g}")
        if size < MIN_EFFECTIVE:
            found.append(f"its effective sample size, {size}, is under {MIN_EFFECTIVE}")
        return found

    @property
    def is_reached(self) -> bool:
        return not self.faults


@contextmanager
def quiet_getdist() -> Iterator[None]:
    """Silence getdist's remarks on burn-in, and on long stays that it takes for outliers.

    Its complaints of bandwidths mean too few samples, which our own warning says more plainly.
    """

    def is_useful(record: LogRecord) -> bool:
        return not any(words in str(record.msg) for words in ("outlier fraction", "bandwidth"))

    root.addFilter(is_useful)
    try:
        with redirect_stdout(StringIO()):
            yield
    finally:
        root.removeFilter(is_useful)


def _independent_size(weights: FloatArray) -> float:
    """The worth of independent samples with these weights, (sum w)^2 / sum w^2."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _weighted(points: FloatArray, weights: FloatArray) -> WeightedSamples:
    return WeightedSamples(samples=points, weights=weights, min_weight_ratio=-1)


def _effective_size(points: FloatArray, weights: FloatArray) -> FloatArray:
    """The effective sample size of each column of one file, from its autocorrelation."""
    sizes = np.ones(points.shape[1])
    if np.count_nonzero(weights) < 2:
        return sizes
    samples = _weighted(points, weights)
    for column in np.flatnonzero(samples.getVars() > 0).tolist():
        # Without the last 0, getdist takes a correlation that never decays for none at all.
        correlation = np.append(samples.getAutocorrelation(column, len(points) // 2), 0)
        sizes[column] = weights.sum() / samples.getCorrelationLength(column, corr=correlation)
    return np.clip(np.nan_to_num(sizes), 1, _independent_size(weights))


def _r_minus_1(points: FloatArray, weights: FloatArray, files: list[IntArray]) -> float:
    """The largest variance of the parts' means over their mean variance, in any direction."""
    count = _PARTS_OF_ONE if len(files) == 1 else _PARTS_OF_EACH
    parts = [part for rows in files for part in np.array_split(rows, count)]
    if not all(weights[part].any() for part in parts):
        return np.inf
    whole = MCSamples(samples=points, weights=weights, settings={"min_weight_ratio": -1})
    pieces = [_weighted(points[part], weights[part]) for part in parts]
    ratios = whole.getGelmanRubinEigenvalues(points.shape[1], pieces)
    return np.inf if ratios is None else float(ratios.max())


def convergence(chain: Chain) -> Convergence:
    """R - 1 and the least effective size of the sampled parameters, after the burn-in."""
    weights = chain.weights / chain.weights.max()
    if chain.is_nested or not chain.sampled:
        return Convergence(None, _independent_size(weights))
    if not all(map(chain.varies, chain.sampled)):
        return Convergence(np.inf, 1)
    points = np.column_stack([chain.columns[name] for name in chain.sampled])
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    with quiet_getdist():
        sizes = sum(_effective_size(points[rows], weights[rows]) for rows in chain.files)
        effective = min(float(np.min(sizes)), _independent_size(weights))
        return Convergence(_r_minus_1(points, weights, chain.files), effective)
