"""All that tells whether a chain's constraints can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.report.chains.chain import Chain
from cobaya_hybrid.report.chains.convergence import Convergence, convergence
from cobaya_hybrid.report.chains.goodness import Goodness, goodness_of_fit
from cobaya_hybrid.report.chains.labels import title_of
from cobaya_hybrid.report.chains.priors import Edge, leaned_edges
from cobaya_hybrid.report.chains.saved_fit import SavedFit

MIN_PROBABILITY = 1e-3
_LONGER = "run it for longer: lower Rminus1_stop in its input, and give cobaya-run --resume"
_MORE_POINTS = "run it with more live points"


@dataclass(frozen=True)
class Assessment:
    chain: Chain
    convergence: Convergence
    edges: list[Edge]
    fits: list[tuple[str, Goodness]]  # with the title of each likelihood
    fit_warnings: list[str]


def _examine(saved: SavedFit) -> tuple[list[Goodness], list[str]]:
    """A fit's chi-squares, and its warnings: those of `prepare`, and one if the fit is poor."""
    try:
        warnings = [f"prepare warned: {text}" for text in saved.data.warnings]
    except InputError as error:
        return [], [f"its chi-square and the warnings of prepare are unknown: {error}"]
    try:
        parts = goodness_of_fit(saved)
    except InputError as error:
        return [], [*warnings, f"its chi-square is unknown: {error}"]
    poor = [p.part for p in parts if p.probability is not None and p.probability < MIN_PROBABILITY]
    if poor:
        warnings.append(
            f"the fit is poor ({', '.join(poor)}: probability under {MIN_PROBABILITY:g}); "
            "inspect the data, and check the scale cuts"
        )
    return parts, warnings


def assess(chain: Chain, likelihoods: Sequence[SavedFit]) -> Assessment:
    fits, warnings = [], []
    for saved in likelihoods:
        parts, texts = _examine(saved)
        fits += [(title_of(saved), part) for part in parts]
        warnings += [f"{saved.title}: {text}" for text in texts]
    return Assessment(chain, convergence(chain), leaned_edges(chain), fits, warnings)


def all_warnings(assessments: Sequence[Assessment]) -> list[str]:
    """The chains' warnings: of convergence first, then of priors, then of the data and the fits."""
    warnings = [
        f"{each.chain.name} has not converged: {' and '.join(faults)}. "
        f"Do not quote its constraints; {_MORE_POINTS if each.chain.is_nested else _LONGER}"
        for each in assessments
        if (faults := each.convergence.faults)
    ]
    warnings += [
        f"{each.chain.name}: {edge.name} leans on the {edge.side} edge of its prior, "
        f"{edge.value:g}, which shapes its interval; widen the prior, or quote a limit"
        for each in assessments
        for edge in each.edges
    ]
    return warnings + [text for each in assessments for text in each.fit_warnings]
