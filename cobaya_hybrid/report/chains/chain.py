"""A Cobaya chain, read from its text files.

Cobaya's and getdist's own loaders evaluate the functions in a chain's YAML file or unpickle a cache
beside it. This one executes nothing, so that another person's chain is safe to plot.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.columns.expression import Operand, parse_expression
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.report.figures.style import is_mathtext

ONE_SIGMA = (0.158655, 0.841345)  # the ends of the central 68%
_MIN_ROWS = 10
_RESPONSE = re.compile(r"(p_png|b_phi)$")
_SUFFIX = re.compile(r"\.(\d+\.txt|(updated|input)\.yaml)$")


class Symbol(NamedTuple):
    """How a parameter is shown: as mathematics, and then any label of its sample as plain text."""

    latex: str
    sample: str = ""


@dataclass(frozen=True)
class Chain:
    prefix: Path
    info: dict[str, Any]  # the updated input of the run
    columns: dict[str, FloatArray]  # of all its files, after the burn-in
    weights: FloatArray
    burn_in: float  # the fraction of each file that was dropped
    name: str
    lengths: tuple[int, ...]  # the rows that each file gives
    is_nested: bool
    counts: FloatArray  # the weights in the files, which are at the `temperature`
    temperature: float
    symbols: Mapping[str, Symbol] = field(default_factory=dict)  # of labelled or tied samples

    @property
    def our_likelihoods(self) -> dict[str, Mapping[str, Any]]:
        """The likelihoods of this package, known by their options as they may have any name."""
        return {
            name: options
            for name, options in as_mapping(self.info.get("likelihood")).items()
            if {"data_dir", "data_checksum", "png"} <= set(as_mapping(options))
        }

    @property
    def tags(self) -> set[str | None]:
        """The tag of each likelihood's blinding; None for one that is not blinded."""
        return {options.get("blinded") for options in self.our_likelihoods.values()}

    @property
    def is_blinded(self) -> bool:
        return any(self.tags)

    def followers(self, names: Sequence[str]) -> list[str]:
        """The parameters that are functions of `names`."""
        found = list(names)
        for name in found:
            for other in self.info["params"]:
                texts = [self.entry(other).get(key) for key in ("derived", "value")]
                heads = [text.partition(":")[0] for text in texts if isinstance(text, str)]
                if other not in found and any(name in re.findall(r"\w+", head) for head in heads):
                    found.append(other)
        return found[len(names) :]

    @property
    def hidden(self) -> list[str]:
        """The parameters of the response, whose contours with a blinded f_NL show its true 0."""
        if not self.is_blinded:
            return []
        behind = self.sampled_behind([n for n in self.info["params"] if _RESPONSE.search(str(n))])
        return [*sorted(behind), *self.followers(sorted(behind))]

    @property
    def title(self) -> str:
        return self.name + " (blinded)" * self.is_blinded

    def entry(self, name: str) -> Mapping[str, Any]:
        """A parameter's block in `info`."""
        block = self.info["params"].get(name)
        return block if isinstance(block, Mapping) else {"value": block}

    @property
    def sampled(self) -> list[str]:
        return [name for name in self.columns if "prior" in self.entry(name)]

    @property
    def files(self) -> list[IntArray]:
        """The rows of each file."""
        return np.split(np.arange(self.weights.size), np.cumsum(self.lengths)[:-1])

    @property
    def best(self) -> int:
        """The row of highest posterior."""
        return int(self.columns["minuslogpost"].argmin())

    def sampled_behind(self, names: Iterable[str]) -> set[str]:
        """The sampled parameters that these are, or are functions of."""
        reached, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in reached:
                reached.add(name)
                function = re.match(r"\s*lambda([^:]*):", str(self.entry(name).get("value")))
                waiting += re.findall(r"\w+", function[1]) if function else []
        return reached & set(self.sampled)

    def varies(self, name: str) -> bool:
        return name in self.columns and bool(np.ptp(self.columns[name]) > 0)

    def latex(self, name: str) -> str | None:
        """A parameter's label, if it has one that is plain mathematics."""
        label = str(self.entry(name).get("latex") or "")
        return label if is_mathtext(label) else None

    def symbol(self, name: str) -> Symbol | None:
        """A parameter's symbol with its sample's label, or else any that the run gave it."""
        latex = self.latex(name)
        return self.symbols.get(name, Symbol(latex) if latex else None)

    def value(self, name: str, row: int) -> float:
        """Any input parameter in one row: saved, fixed, or arithmetic on others."""
        if name in self.columns:
            return float(self.columns[name][row])
        value = self.entry(name).get("value")
        if isinstance(value, int | float):
            return value
        try:
            body = re.sub(r"^\s*lambda[^:]*:|\b(np|numpy)\.", "", str(value))
            formula = parse_expression(body)
            inputs: dict[Operand, Any] = {
                each: np.float64(self.value(str(each.column), row)) for each in formula.operands
            }
        except (InputError, RecursionError):
            raise InputError(
                f"the parameter {name} is neither in the chain nor plain arithmetic; "
                "save it with `derived: true`"
            ) from None
        return float(formula(inputs))


def as_mapping(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _spaced_columns(info: Mapping[str, Any]) -> list[str]:
    """The columns that are named after a likelihood, a type or a prior with a space in its name."""
    names = [f"chi2__{name}" for name in as_mapping(info.get("likelihood"))]
    names += [f"minuslogprior__{name}" for name in as_mapping(info.get("prior"))]
    names += map(str, info["params"])
    return sorted((name for name in names if len(name.split()) > 1), key=len, reverse=True)


def _read_file(path: Path, spaced: list[str]) -> tuple[list[str], FloatArray]:
    column = "|".join([*(re.escape(name) + r"(?!\S)" for name in spaced), r"\S+"])
    try:
        # A running or killed chain may end in half a line.
        header, *lines = path.read_text(encoding="utf-8").split("\n")[:-1] or [""]
        names = re.findall(column, header.removeprefix("#"))
        rows = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, len(names)))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read this chain: {error}") from None
    if header and (names[:2] != ["weight", "minuslogpost"] or rows.shape[1] != len(names)):
        raise InputError(f"{path}: its first line does not name the columns of a Cobaya chain")
    return names, rows


def _read_files(
    prefix: Path, stem: str, burn_in: float, spaced: list[str]
) -> tuple[dict[str, FloatArray], tuple[int, ...]]:
    """The columns of all files, and the number of rows from each."""
    pattern = re.compile(re.escape(stem) + r"\d+\.txt")
    folder = prefix.parent if stem else prefix
    files = [_read_file(p, spaced) for p in sorted(folder.iterdir()) if pattern.fullmatch(p.name)]
    files = [(names, rows[round(burn_in * len(rows)) :]) for names, rows in files if len(rows)]
    if sum(len(rows) for _, rows in files) < _MIN_ROWS:
        raise InputError(f"{prefix}: the chain has under {_MIN_ROWS} samples after the burn-in")
    if any(names != files[0][0] for names, _ in files):
        raise InputError(f"{prefix}: the chain's files have different columns")
    columns = dict(zip(files[0][0], np.vstack([rows for _, rows in files]).T, strict=True))
    return columns, tuple(len(rows) for _, rows in files if len(rows))


def _sampler(info: Mapping[str, Any]) -> Mapping[str, Any]:
    return as_mapping(next(iter(as_mapping(info.get("sampler")).values()), None))


def _is_nested(info: Mapping[str, Any], input_file: Path) -> bool:
    """Whether a run used nested sampling. After post-processing only its `input_file` says."""
    if "sampler" not in info:
        with suppress(InputError):
            info = read_yaml(input_file)
    samplers = as_mapping(info.get("sampler"))
    return "polychord" in samplers or _sampler(info).get("sampler_type") == "nested"


def read_chain(location: str | PathLike[str], burn_in: float) -> Chain:
    """The chain with this `output` prefix, or of which this is one file."""
    if not 0 <= burn_in < 1:
        raise InputError(f"burn_in: expected a fraction from 0 to below 1 (got {burn_in:g})")
    prefix = Path(_SUFFIX.sub("", str(location))).expanduser()
    path, stem = Path(f"{prefix}.updated.yaml"), f"{prefix.name}."
    if not path.is_file() and (prefix / "updated.yaml").is_file():
        path, stem = prefix / "updated.yaml", ""
    if not path.is_file() and Path(f"{prefix}.minimize.updated.yaml").is_file():
        raise InputError(f"{prefix}: this run is a minimisation, and has no chain")
    if not path.is_file():
        raise InputError(f"{path} is missing; give the `output` prefix of a Cobaya run")
    info = read_yaml(path)
    if not isinstance(info.get("params"), Mapping):
        raise InputError(f"{path}: has no `params` block")
    if is_nested := _is_nested(info, path.with_name(f"{stem}input.yaml")):
        burn_in = 0.0
    columns, lengths = _read_files(prefix, stem, burn_in, _spaced_columns(info))
    weights = counts = columns.pop("weight")
    cost = columns["minuslogpost"]
    # A heated chain stores its own, flatter posterior. Post-processing has already cooled it.
    temperature = 1 if "post" in info else _sampler(info).get("temperature") or 1
    if temperature != 1:
        weights = weights * np.exp((1 - temperature) * (cost - cost.min()))
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError(f"{prefix}: the chain's weights are not all finite and positive")
    name = str(info.get("label") or prefix.name)
    return Chain(
        prefix, info, columns, weights, burn_in, name, lengths, is_nested, counts, temperature
    )
