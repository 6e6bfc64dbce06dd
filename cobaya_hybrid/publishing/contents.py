"""What a package holds, in Markdown for its README. A user's words are shown as written."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import ties
from cobaya_hybrid.likelihoods.defaults import default_params
from cobaya_hybrid.publishing.record import Publication
from cobaya_hybrid.storage.dataset import Dataset

_MARKUP = re.compile(r"[\\`*\[\]|&$~#]|<(?! )|(?<![^\W_])_|_(?![^\W_])")


def plain(text: str) -> str:
    """`text` on one line, with nothing that Markdown would act on."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _code(value: Any) -> str:
    """A cell with a string as it is, or any other value as YAML."""
    if not isinstance(value, str):
        value = yaml.safe_dump([value], default_flow_style=True, sort_keys=False).strip()[1:-1]
    text = " ".join(value.split()).replace("|", r"\|")
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`" * bool(text)


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows)]
    return "".join(lines) if rows else ""


def _pairs(head: Sequence[str], values: Mapping[str, Any]) -> str:
    return _table(head, [(_code(name), _code(value)) for name, value in values.items()])


def tied(publication: Publication) -> dict[str, str]:
    """The function of each input parameter that is computed from others."""
    values = {name: entry.get("value") for name, entry in publication.params.items()}
    return {name: " ".join(str(x).split()) for name, x in values.items() if ties.as_lambda(x)}


def _parameter_tables(publication: Publication) -> Iterator[str]:
    params = publication.params
    usual: dict[str, Any] = {}
    for each in publication.members.values():
        usual |= default_params(each.kind, FitOptions.among(each.options), each.known, False)
    fixed = {
        name: value
        for name, entry in params.items()
        if isinstance(value := entry.get("value"), int | float)
        and value != usual.get(name, {}).get("value")
    }
    priors = {name: entry["prior"] for name, entry in params.items() if "prior" in entry}
    yield _pairs(("sampled parameter", "prior"), priors)
    yield _pairs(("tied parameter", "value"), tied(publication))
    yield _pairs(("fixed parameter", "value, in place of the default"), fixed)
    yield _pairs(("further prior", "ln of its density"), publication.prior)


def contents(publication: Publication, data: Mapping[str, Dataset]) -> str:
    """Each likelihood's samples and options, and then the parameters. `data` are by member."""
    parts = []
    for key, member in publication.members.items():
        own, rows = data[key], []
        for name in FitOptions.among(member.options).chosen_samples(list(own.by_name)):
            label = own.label_of((name,)) if "label" in own.keys_of(name) else "-"
            redshift = own.by_name[name].geometry.theory.epochs.effective_z
            rows.append((_code(name) or "-", plain(label), f"{redshift:.4g}"))
        parts += [
            f"### `{publication.cobaya_name(key)}`, a {member.kind} likelihood\n",
            _table(("sample", "label", "effective redshift"), rows),
            _pairs(("option", "value"), member.options),
        ]
    tables = list(filter(None, _parameter_tables(publication)))
    return "\n".join([*parts, "### Parameters\n", *tables])


def example_input(publication: Publication) -> str:
    """A whole Cobaya input, at the cosmology of the reference ln L."""
    reference = publication.reference
    info = {
        "theory": reference["theory"],
        "likelihood": dict.fromkeys(map(publication.cobaya_name, publication.members)),
        "params": reference["params"],
        "sampler": {"mcmc" if reference["point"] else "evaluate": None},
        "output": f"chains/{publication.name}",
    }
    return yaml.safe_dump(info, sort_keys=False).replace(": null\n", ":\n")
