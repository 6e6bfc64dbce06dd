"""Marginal constraints, and their table as text and as LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.report.samples import Chain
from cobaya_hybrid.report.selection import burn_in_statement

ONE_SIGMA = (0.158655, 0.841345)
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {"[": "{[}", "*": "{*}"}  # after the \\ that ends a row, these would be its options
)


@dataclass(frozen=True)
class Constraint:
    """The median and the distances to the ends of the central 68%, in units of 10^`exponent`."""

    median: str
    above: str
    below: str
    exponent: int

    @property
    def text(self) -> str:
        core = f"{self.median} +{self.above} -{self.below}"
        return f"({core})e{self.exponent}" if self.exponent else core

    @property
    def latex(self) -> str:
        core = f"{self.median}^{{+{self.above}}}_{{-{self.below}}}"
        return rf"$({core}) \times 10^{{{self.exponent}}}$" if self.exponent else f"${core}$"


def constraint(values: FloatArray, weights: FloatArray) -> Constraint:
    """Rounded so that the smaller error has two digits."""
    levels = (ONE_SIGMA[0], 0.5, ONE_SIGMA[1])
    low, median, high = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    numbers = np.array([median, high - median, median - low])
    error = min((each for each in numbers[1:] if each > 0), default=np.ptp(values))
    size = int(np.floor(np.log10(max(np.abs(numbers).max(), error))))
    exponent = size if not -4 < size < 6 else 0
    decimals = max(0, 1 + exponent - int(np.floor(np.log10(error))))
    middle, above, below = (f"{each / 10.0**exponent:z.{decimals}f}" for each in numbers)
    return Constraint(middle, above, below, exponent)


def _row(chains: Sequence[Chain], name: str) -> list[Constraint | None]:
    return [constraint(c.columns[name], c.weights) if c.varies(name) else None for c in chains]


def _caption(chains: Sequence[Chain]) -> str:
    return f"Medians and central 68% intervals. {burn_in_statement(chains)}."


def text_table(chains: Sequence[Chain], params: Sequence[str]) -> str:
    rows = [["parameter", *(chain.name for chain in chains)]]
    rows += [[name, *(c.text if c else "-" for c in _row(chains, name))] for name in params]
    rows.append(["samples", *(f"{chain.weights.size:,}" for chain in chains)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, _caption(chains)])


def latex_table(chains: Sequence[Chain], params: Sequence[str]) -> str:
    """A `table` that needs no package."""
    rows = [["Parameter", *(chain.name.translate(_LATEX) for chain in chains)]]
    for name in params:
        label = next(filter(None, (chain.latex(name) for chain in chains)), None)
        cells = (each.latex if each else "--" for each in _row(chains, name))
        rows.append([f"${label}$" if label else name.translate(_LATEX), *cells])
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_caption(chains).translate(_LATEX)}}}",
        r"\renewcommand{\arraystretch}{1.4}",
        rf"\begin{{tabular}}{{l{'c' * len(chains)}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines)
