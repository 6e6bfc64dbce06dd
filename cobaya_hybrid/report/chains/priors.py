"""The limits of a chain's priors, and the ones that its posterior leans on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.tools import get_scipy_1d_pdf
from scipy import stats

from cobaya_hybrid.report.chains.chain import Chain, as_mapping

# A posterior leans on an edge if over this share of it lies within this many of its standard
# deviations. A normal one does so when the edge is nearer than 2.2 sigma to its peak.
EDGE_SHARE, EDGE_WIDTH = 0.01, 0.25


@dataclass(frozen=True)
class Edge:
    name: str
    side: str  # lower or upper
    value: float


def _distribution(chain: Chain, name: str) -> Any:
    """A parameter's prior as Cobaya reads it, or None."""
    prior = chain.entry(name).get("prior")
    # Cobaya would call whatever scipy.stats has by this name.
    family = getattr(stats, str(as_mapping(prior).get("dist", "uniform")), None)
    if not prior or not isinstance(family, stats.rv_continuous):
        return None
    try:
        distribution = get_scipy_1d_pdf(prior)
        low, high = map(float, distribution.support())
    except (ValueError, TypeError, ArithmeticError):
        return None
    return distribution if low < high else None


def is_periodic(chain: Chain, name: str) -> bool:
    return bool(chain.entry(name).get("periodic")) and None not in limits(chain, name)


def limits(chain: Chain, name: str) -> tuple[float | None, float | None]:
    """The support of a sampled parameter's prior, or the stated range of a derived one."""
    entry, prior = chain.entry(name), _distribution(chain, name)
    ends = prior.support() if prior else (entry.get("min"), entry.get("max"))
    low, high = (
        float(end) if isinstance(end, int | float | np.number) and np.isfinite(end) else None
        for end in ends
    )
    return low, high


def leaned_edges(chain: Chain) -> list[Edge]:
    """An end at which the prior's density vanishes, as a lognormal's does, is no edge."""
    edges = []
    for name in filter(chain.varies, chain.sampled):
        values, prior = chain.columns[name], _distribution(chain, name)
        if prior is None or is_periodic(chain, name) or name in chain.hidden:
            continue
        width = EDGE_WIDTH * np.sqrt(np.cov(values, aweights=chain.weights, ddof=0))
        low, high = limits(chain, name)
        for side, end, inward in (("lower", low, 1), ("upper", high, -1)):
            if end is None:
                continue
            at_end, inside = prior.pdf(end + inward * width * np.array([1e-6, 1]))
            share = np.average(np.abs(values - end) < width, weights=chain.weights)
            if at_end > 1e-3 * inside and share > EDGE_SHARE:
                edges.append(Edge(name, side, end))
    return edges
