"""The chains, parameters and true values that a user asks to see."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from math import isfinite
from os import PathLike

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.report.chains.chain import Chain, read_chain
from cobaya_hybrid.report.chains.labels import with_labels
from cobaya_hybrid.survey.blinding import AMPLITUDE

Location = str | PathLike[str]
DEFAULT_BURN_IN = 0.3


def read_chains(locations: Location | Sequence[Location], burn_in: float) -> list[Chain]:
    """Read each chain once, with its labels. Chains that share a name are called by their paths."""
    several = [locations] if isinstance(locations, str | PathLike) else locations
    chains = list({c.prefix: c for c in (read_chain(each, burn_in) for each in several)}.values())
    if not chains:
        raise InputError("give at least one chain")
    if len({tag for chain in chains for tag in chain.tags}) > 1:
        raise InputError(
            "these chains are not all blinded with one phrase, so their f_NL cannot be compared; "
            "plot them apart, or `unblind` them"
        )
    chains = [with_labels(chain, str(chain.info.get("label") or "")) for chain in chains]
    names = [chain.name for chain in chains]
    return [c if names.count(c.name) == 1 else with_labels(c, str(c.prefix)) for c in chains]


def check_names(chains: Sequence[Chain], names: Iterable[str], option: str) -> None:
    columns = dict.fromkeys(name for chain in chains for name in chain.columns)
    known = [name for name in columns if any(chain.varies(name) for chain in chains)]
    for name in names:
        is_fixed = any(isinstance(c.entry(name).get("value"), int | float) for c in chains)
        if name not in known and (name in columns or is_fixed):
            raise InputError(f"{option}: no chain varies '{name}'; it is constant, so leave it out")
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f"did you mean '{near[0]}'?" if near else f"known: {', '.join(known)}"
            raise InputError(f"{option}: no chain varies '{name}'; {hint}")


def check_truth(chains: Sequence[Chain], names: Collection[str]) -> None:
    check_names(chains, names, "truth")
    name = next(filter(AMPLITUDE.search, names), None)
    if name and any(chain.is_blinded for chain in chains):
        raise InputError(f"truth: {name} is blinded, so a true value has no place on its axis")


def chosen_params(chains: Sequence[Chain], params: Sequence[str] | None) -> list[str]:
    """`params`, checked; by default, all that are sampled and not hidden, with f_NL first."""
    params = [params] if isinstance(params, str) else params
    check_names(chains, params or (), "params")
    hidden = [name for chain in chains for name in chain.hidden]
    if shown := [name for name in params or () if name in hidden]:
        raise InputError(f"params: {shown[0]} would show the blinding offset; `unblind` first")
    sampled = [x for chain in chains for x in chain.sampled if chain.varies(x) and x not in hidden]
    sampled.sort(key=lambda name: not AMPLITUDE.search(name))
    chosen = list(dict.fromkeys(params or sampled))
    if not chosen:
        raise InputError(f"{chains[0].prefix}: no sampled parameter varies; name some in `params`")
    return chosen


def parse_truth(items: Sequence[str]) -> dict[str, float]:
    truth = {}
    for item in items:
        name, _, text = item.partition("=")
        try:
            truth[name] = float(text)
        except ValueError:
            raise InputError(f"truth: expected NAME=VALUE, as in fnl=0 (got '{item}')") from None
        if not isfinite(truth[name]):
            raise InputError(f"truth: {name} must be finite")
    return truth


def burn_in_statement(chains: Sequence[Chain]) -> str:
    fraction = max(chain.burn_in for chain in chains)
    if not fraction:
        return "No burn-in removed"
    kind = "chain" if all(chain.burn_in for chain in chains) else "Markov chain"
    return f"Burn-in removed: the first {100 * fraction:g}% of each {kind}"
