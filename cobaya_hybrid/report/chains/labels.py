"""The samples' labels in a chain's reports. They come from the data, as no chain records them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods.defaults import BLINDED_LABEL, default_params
from cobaya_hybrid.report.chains.chain import Chain, Symbol
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.figures.style import words

_PLAIN_TIE = re.compile(r"\s*lambda\s+(\w+)\s*:[\s(]*\1[\s)]*")
# What makes sense without its neighbours: a capitalised word or a range, with no bracket.
_STANDS_ALONE = re.compile(r"(?=[A-Z]|.*\w ?[<>=≤≥])[^()\[\]]+")


class _Use(NamedTuple):
    """A parameter of one sample."""

    name: str
    latex: str
    label: str  # empty if the sample has none
    sample: str
    prefix: str
    is_usual: bool  # whether the run left its `latex` alone


def _uses(saved: SavedFit) -> Iterator[_Use]:
    """Each parameter that is named after a sample."""
    chain, data, options = saved.chain, saved.data, FitOptions.among(saved.options)
    naming, prefix = Naming.of(options, data.parameters), saved.prefix.strip("_")
    usual = default_params(saved.kind, options, data.parameters, chain.is_blinded)
    for sample, rows in naming.rows.items():
        label = data.label_of((sample,)) * ("label" in data.keys_of(sample))
        for plain, row in rows.items():
            name = naming.name(sample, plain)
            if row.scope == "sample" or (row.scope != "run" and not sample):
                latex = row.latex + BLINDED_LABEL * (row.is_blinded and chain.is_blinded)
                given = chain.entry(name).get("latex")
                is_usual = given in (None, usual.get(name, {}).get("latex"))
                yield _Use(name, latex, label, sample, prefix, is_usual and name != plain)


def _source(chain: Chain, name: str) -> str:
    """The parameter that this one equals, through ties such as `lambda b: b`; or else itself."""
    seen = set()
    while name not in seen and (tie := _PLAIN_TIE.fullmatch(str(chain.entry(name).get("value")))):
        seen.add(name)
        name = tie[1]
    return name


def common_label(labels: Sequence[str], others: Sequence[str]) -> str:
    """What the `labels` share, if that is a name and fits none of the `others`; or else all."""
    first, *rest = parts = [words(each) for each in dict.fromkeys(labels)]
    shared = [word for word in first if all(word in each for each in rest)]
    is_name = len({tuple(each[:1]) for each in parts}) == 1 and first[:1] and first[0][0].isalpha()
    is_apart = not any(set(shared) <= set(words(each)) for each in others)
    if rest and is_name and is_apart and all(map(_STANDS_ALONE.fullmatch, shared)):
        return " ".join(shared).rstrip(",:;")
    return " + ".join(dict.fromkeys(labels))


def _symbols(chain: Chain, uses: Sequence[_Use]) -> dict[str, Symbol]:
    """The symbols of labelled or tied parameters. Each covers all the samples that it serves."""
    groups: dict[tuple[str, str], list[_Use]] = {}
    for use in uses:
        groups.setdefault((_source(chain, use.name), use.latex), []).append(use)
    found = []
    for (_, latex), group in groups.items():
        if len({(x.name, x.sample) for x in group}) > 1 or group[0].label:
            labels = [x.label or x.sample or x.prefix or x.name for x in group]
            others = [x.label for x in uses if x.latex == latex and x not in group]
            found.append((Symbol(latex, common_label(labels, others)), group))
    counts = Counter(symbol for symbol, _ in found)
    symbols: dict[str, Symbol] = {}
    for symbol, group in found:
        prefix = " + ".join(dict.fromkeys(x.prefix for x in group if x.prefix))
        if prefix and counts[symbol] > 1:
            symbol = Symbol(symbol.latex, f"{symbol.sample}, {prefix}")
        symbols |= {x.name: symbol for x in group if x.is_usual}
    return symbols


def with_labels(chain: Chain, name: str) -> Chain:
    """The chain with the labels of its samples, as far as its data directories can be read.

    It is called by any `name`, and then by the label of a lone sample. Parameters that would look
    alike, as those of two directories may, are told apart by their likelihoods' prefixes.
    """
    fits = saved_fits(chain)
    uses: list[_Use] = []
    for saved in fits:
        with suppress(InputError):
            uses += _uses(saved)
            if len(fits) == 1 and not saved.data.samples:
                name = ": ".join(dict.fromkeys(filter(None, [name, saved.data.label_of(("",))])))
    return replace(chain, name=name or chain.name, symbols=_symbols(chain, uses))


def title_of(saved: SavedFit) -> str:
    """A likelihood's title, with the label of a lone sample unless the chain's name has that."""
    is_apart = len(saved.chain.our_likelihoods) > 1 and not saved.data.samples
    label = saved.data.label_of(("",)) if is_apart else ""
    return f"{saved.title}: {label}" if label else saved.title


def symbols_of(chains: Sequence[Chain], name: str) -> list[Symbol]:
    """The chains' symbols for a parameter. If they differ in its sample, none names one."""
    found = [chain.symbol(name) for chain in chains if name in chain.columns]
    symbols = list(filter(None, found))
    if len({each.sample for each in symbols} - {""}) < 2:
        return symbols
    return [Symbol(latex) for chain in chains if (latex := chain.latex(name))]
