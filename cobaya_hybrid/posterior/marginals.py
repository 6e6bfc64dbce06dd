"""Each parameter's marginal posterior for each of many catalogues, with a bound on its error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from cobaya_hybrid.base.arrays import BoolArray, FloatArray, IntArray
from cobaya_hybrid.posterior.adapted import AdaptedCloud
from cobaya_hybrid.posterior.cloud import Cloud, weighted_quantiles
from cobaya_hybrid.posterior.ridge import LogDensity, Ridge, expansion

# The percentiles of a median and its central 68% interval.
LEVELS = 0.158655, 0.5, 0.841345
# The rms error of ln P over a posterior, which bounds that of a quantile in standard deviations.
TOLERANCE = 0.08
# For these catalogues' numbers, the ln L of points with axes (point, parameter).
LogLike = Callable[[IntArray], LogDensity]

_LEVELS = ndtr(np.linspace(-3, 3, 49))
# log2 of the size of a cloud whose ln P is predicted, and then of those where it is computed.
_PREDICTED, _COMPUTED = 12, range(10, 16)
_CHECKS = 12, 12, 24, 48, 96  # the points of each round, per parameter
_ALONE = 3000, 400  # the usual points that one catalogue takes, with weak data and with good ones
_SHARE = 60  # so many catalogues double the cost of a point
_TYPICAL = 0.25  # the median error that is allowed, whatever the tolerances
_FLOOR = -1e12
# The ridge follows any number of biases, with their flat priors, but only this many of all kinds.
_RIDGE_SIZE = 4
# An adapted cloud's first round and its usual total, per parameter; its limit; its median error.
_ROUND, _ADAPTED_ALONE, _MOST_ADAPTED, _ADAPTED_TYPICAL = 100, 800, 2**16, 0.2
_FEW = 20  # so many catalogues cost less with an adapted cloud each than with one for all


@dataclass(frozen=True)
class Marginal:
    """One parameter's posteriors, as their quantiles with axes (level, catalogue)."""

    table: FloatArray

    def quantiles(self, levels: Sequence[float] = LEVELS) -> FloatArray:
        """The values below which these shares lie, with axes (level, catalogue)."""
        return np.transpose([np.interp(levels, _LEVELS, column) for column in self.table.T])

    def mass_above(self, value: float) -> FloatArray:
        """The probability in the smallest region of highest density that holds `value`."""
        middles, result = self.table[1:-1], []
        densities = (_LEVELS[2:] - _LEVELS[:-2])[:, None] / (self.table[2:] - self.table[:-2])
        shares = (np.arange(400) + 0.5) / 400
        for x, density in zip(middles.T, densities.T, strict=True):
            level = np.interp(value, x, density, left=0, right=0)
            result.append(np.mean(np.interp(shares, _LEVELS[1:-1], density) > level))
        return np.array(result)


@dataclass(frozen=True)
class Posterior:
    """The posteriors of one catalogue or many."""

    marginals: dict[str, Marginal]
    is_sure: BoolArray  # whether each catalogue's passed its checks against ln L
    points: FloatArray  # axes (point, parameter): a sample of the first catalogue's posterior
    weights: FloatArray
    peak: Callable[[], dict[str, float]]  # finds the maximum of the first catalogue's posterior


class _Units:
    """Coordinates in which every prior is a unit normal, so that none has an edge."""

    def __init__(self, priors: Sequence[Any]) -> None:
        self._maps, self.curved = [], dict[int, Any]()
        for index, prior in enumerate(priors):
            low, high = prior.support()
            is_flat = prior.dist.name == "uniform"  # SciPy's own takes as long as a small ln L
            self._maps.append((lambda p, a=low, b=high: a + (b - a) * p) if is_flat else prior.ppf)
            self.curved |= {} if is_flat else {index: prior}

    def log_prior(self, values: FloatArray) -> FloatArray:
        """ln of the priors' density at rows of `values`, up to a constant."""
        return np.asarray(
            sum((x.logpdf(values[:, i]) for i, x in self.curved.items()), 0 * values[:, 0])
        )

    def values(self, points: FloatArray) -> FloatArray:
        shares = np.clip(ndtr(points), 1e-15, 1 - 1e-15)
        return np.column_stack([each(x) for each, x in zip(self._maps, shares.T, strict=True)])

    def density(self, loglike: LogDensity) -> LogDensity:
        def log_density(points: FloatArray) -> FloatArray:
            values = np.fmax(loglike(self.values(points)), _FLOOR)
            return np.asarray(values - np.sum(points**2, axis=1, keepdims=True) / 2)

        return log_density


def _rough(errors: FloatArray, tolerances: FloatArray) -> BoolArray:
    """The catalogues that need more work: those beyond their tolerance, or all if most err."""
    return np.asarray((errors > tolerances) | (np.median(errors) > _TYPICAL))


def _sampled(
    log_density: LogDensity, start: FloatArray, tolerances: FloatArray
) -> tuple[Cloud, FloatArray]:
    """A cloud and each catalogue's error, after as much work as is needed or worth its cost."""
    ridge, errors = Ridge(log_density, start), np.full(tolerances.size, np.inf)
    is_weak, computed = ridge.reaches_ends(), None
    if is_weak.mean() < 0.5:
        cloud = Cloud(log_density, ridge, _PREDICTED + 2 * (tolerances.size == 1), False)
        for count in _CHECKS:
            if not (wanted := _rough(errors, tolerances) & ~is_weak).any():
                break
            cloud.learn()
            errors = np.where(is_weak, np.inf, cloud.check(count * start.size, wanted))
        errors = np.maximum(errors, cloud.sampling_errors())
    for power in _COMPUTED:
        # A few catalogues cost less alone than a larger cloud for all.
        costs = np.where(is_weak, *_ALONE)[_rough(errors, tolerances)]
        is_cheaper = costs.size < errors.size and costs.sum() < 2**power * (
            1 + errors.size / _SHARE
        )
        if not costs.size or is_cheaper:
            break
        cloud = Cloud(log_density, ridge, power, bool(is_weak.any()))
        cloud.compute(computed)
        errors, computed = cloud.sampling_errors(), cloud
    return cloud, errors


def _adapted(
    log_density: LogDensity, start: FloatArray, tolerances: FloatArray
) -> tuple[AdaptedCloud, FloatArray]:
    """As `_sampled`, for many parameters."""
    cloud = AdaptedCloud(log_density, start)
    while True:
        size = len(cloud.points)
        errors = cloud.grow(count := 2 ** round(np.log2(max(_ROUND * start.size, size / 4))))
        needs = np.minimum(errors / np.minimum(tolerances, 2 * _ADAPTED_TYPICAL), 10) ** 2
        rough, is_typical = errors > tolerances, np.median(errors) <= _ADAPTED_TYPICAL
        # A few catalogues cost less alone than a larger cloud for all.
        more = (
            size * (np.median(needs[rough]) - 1) * (1 + errors.size / _SHARE) if rough.any() else 1
        )
        is_cheaper = rough.sum() < errors.size and rough.sum() * _ADAPTED_ALONE * start.size < more
        if (is_typical and is_cheaper) or size + count >= _MOST_ADAPTED:
            return cloud, errors
        cloud.adapt(needs)


def _peak(loglike: LogDensity, units: _Units, start: FloatArray) -> FloatArray:
    """The posterior's peak near `start`. The search is in units of its own widths."""
    axes = expansion(units.density(loglike), start).axes

    def place(u: FloatArray) -> FloatArray:
        return units.values((start + axes @ u)[None])

    def cost(u: FloatArray) -> float:
        return float(-max(loglike(values := place(u)).item(), _FLOOR) - units.log_prior(values)[0])

    best = minimize(cost, np.zeros(start.size), options={"gtol": 3e-3, "eps": 1e-3, "maxiter": 50})
    return np.asarray(place(best.x)[0])


def posterior(
    loglike: LogLike,
    priors: Mapping[str, Any],
    start: Mapping[str, float],
    tolerances: Sequence[float] = (TOLERANCE,),
) -> Posterior:
    """The posteriors of as many catalogues as there are `tolerances`, under SciPy's `priors`.

    Only the first parameter may have peaks that are far apart. The catalogues share each ln L, and
    any that this leaves beyond its tolerance is then taken alone.
    """
    units, allowed = _Units(list(priors.values())), np.array(tolerances)
    origin = np.clip(ndtri([prior.cdf(start[name]) for name, prior in priors.items()]), -3, 3)
    tables, errors = np.zeros((len(priors), _LEVELS.size, allowed.size)), np.zeros(allowed.size)

    sample = _adapted if units.curved and len(priors) > _RIDGE_SIZE else _sampled

    def fill(catalogues: IntArray, near: FloatArray) -> Cloud | AdaptedCloud:
        density = units.density(loglike(catalogues))
        cloud, errors[catalogues] = sample(density, near, allowed[catalogues])
        # A normal prior can reach where ln L is not defined, and that edge can break the ridge.
        is_lost = catalogues.size == 1 and (errors > allowed)[catalogues[0]]
        if is_lost and units.curved and sample is _sampled:
            cloud, errors[catalogues] = _adapted(density, origin, allowed[catalogues])
        for table, x in zip(tables, units.values(cloud.points).T, strict=True):
            table[:, catalogues] = weighted_quantiles(x, cloud.weights, _LEVELS)
        return cloud

    if sample is _adapted and allowed.size <= _FEW:
        first, *_ = [fill(np.array([index]), origin) for index in range(allowed.size)]
    else:
        first = shared = fill(np.arange(allowed.size), origin)
        for index in np.flatnonzero(errors > allowed) if allowed.size > 1 else ():
            own = fill(np.array([index]), shared.points[shared.log_values[:, index].argmax()])
            first = first if index else own
    points, weights = units.values(first.points), first.weights[:, 0].copy()
    # The density in the parameters themselves, and not in these units.
    heights = first.log_values[:, 0] + np.sum(first.points**2, axis=1) / 2 + units.log_prior(points)
    best = first.points[heights.argmax()]

    def peak() -> dict[str, float]:
        values = _peak(loglike(np.zeros(1, int)), units, best)
        return dict(zip(priors, values.tolist(), strict=True))

    marginals = dict(zip(priors, map(Marginal, tables), strict=True))
    return Posterior(marginals, errors <= allowed, points, weights, peak)
