"""The samples' labels in a chain's reports. They come from the data, as no chain records them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods.defaults import BLINDED_LABEL, default_params
from cobaya_hybrid.report.chains.chain import Chain, Symbol
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits


def _symbols(saved: SavedFit) -> Iterator[tuple[str, Symbol]]:
    """The symbol of each parameter that is named after a labelled sample and has no own `latex`."""
    chain, data, options = saved.chain, saved.data, FitOptions.among(saved.options)
    naming = Naming.of(options, data.parameters)
    usual = default_params(saved.kind, options, data.parameters, chain.is_blinded)
    for sample, rows in naming.rows.items():
        if "label" not in data.keys_of(sample):
            continue
        for plain, row in rows.items():
            name = naming.name(sample, plain)
            is_shared = name == plain or (row.scope != "sample" and sample)
            latex = chain.entry(name).get("latex")
            if not is_shared and latex in (None, usual.get(name, {}).get("latex")):
                mark = BLINDED_LABEL * (row.is_blinded and chain.is_blinded)
                yield name, Symbol(row.latex + mark, data.label_of((sample,)))


def with_labels(chain: Chain, name: str) -> Chain:
    """The chain with the labels of its samples, as far as its data directories can be read.

    It is called by any `name`, and then by the label of a lone sample. Parameters that would look
    alike, as those of two directories may, are told apart by their likelihoods' prefixes.
    """
    fits, found = saved_fits(chain), []
    for saved in fits:
        with suppress(InputError):
            found += [(saved.prefix.strip("_"), *each) for each in _symbols(saved)]
            if len(fits) == 1 and not saved.data.samples:
                name = ": ".join(dict.fromkeys(filter(None, [name, saved.data.label_of(("",))])))
    counts = Counter({key: symbol for _, key, symbol in found}.values())
    symbols = {
        key: Symbol(x.latex, f"{x.sample}, {prefix}") if prefix and counts[x] > 1 else x
        for prefix, key, x in found
    }
    return replace(chain, name=name or chain.name, symbols=symbols)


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
