"""The tables of constraints and of chi-squares, under their warnings, as text and as LaTeX."""

from collections.abc import Sequence

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.report.chains.assessment import Assessment, all_warnings
from cobaya_hybrid.report.chains.chain import ONE_SIGMA
from cobaya_hybrid.report.chains.labels import symbols_of
from cobaya_hybrid.report.chains.latex import escaped, formula
from cobaya_hybrid.report.chains.selection import burn_in_statement

Rows = list[list[str]]
_WIDE = (0.025, 0.975)  # the ends of the central 95%
_FIT_CAPTION = "At the sample of highest posterior. P is the probability of a larger chi-square."


def constraint(values: FloatArray, weights: FloatArray, as_latex: bool = False) -> tuple[str, str]:
    """The median with its distances to the ends of the central 68%, and the central 95%'s ends.

    All are rounded so that the smaller of those distances has two digits.
    """
    levels = (ONE_SIGMA[0], 0.5, ONE_SIGMA[1], *_WIDE)
    low, median, high, *ends = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    numbers = np.array([median, high - median, median - low])
    error = min((each for each in numbers[1:] if each > 0), default=np.ptp(values))
    size = int(np.floor(np.log10(max(np.abs(numbers).max(), error))))
    exponent = size if not -4 < size < 6 else 0
    decimals = max(0, 1 + exponent - int(np.floor(np.log10(error))))
    middle, above, below, first, last = (
        f"{each / 10.0**exponent:z.{decimals}f}" for each in (*numbers, *ends)
    )
    if as_latex:
        usual, wide = f"{middle}^{{+{above}}}_{{-{below}}}", f"[{first}, {last}]"
        power = rf" \times 10^{{{exponent}}}" * bool(exponent)
        return f"$({usual}){power}$" if exponent else f"${usual}$", f"${wide}{power}$"
    usual, wide = f"{middle} +{above} -{below}", f"{first} to {last}"
    return (f"({usual})e{exponent}", f"({wide})e{exponent}") if exponent else (usual, wide)


def _cells(each: Assessment, name: str, as_latex: bool) -> tuple[str, str]:
    chain = each.chain
    if not chain.varies(name):
        return "-", "-"
    mark = " (prior edge)" * any(edge.name == name for edge in each.edges)
    usual, wide = constraint(chain.columns[name], chain.weights, as_latex)
    return usual + mark, wide + mark


def _interval_rows(
    assessments: Sequence[Assessment], name: str, heads: tuple[str, str], as_latex: bool
) -> Rows:
    """A parameter's row for 68% and its row for 95%, which start with these `heads`."""
    columns = [heads, *(_cells(each, name, as_latex) for each in assessments)]
    return [list(row) for row in zip(*columns, strict=True)]


def _heading(each: Assessment) -> str:
    return each.chain.title + ("" if each.convergence.is_reached else " (not converged)")


def _sampling_rows(assessments: Sequence[Assessment], r_label: str) -> Rows:
    states = [each.convergence for each in assessments]
    return [
        ["samples", *(f"{each.chain.weights.size:,}" for each in assessments)],
        ["effective samples", *(f"{int(each.effective):,}" for each in states)],
        [r_label, *("-" if each.r_minus_1 is None else f"{each.r_minus_1:.3f}" for each in states)],
    ]


def _fit_rows(assessments: Sequence[Assessment]) -> Rows:
    rows = []
    for title, fit in (pair for each in assessments for pair in each.fits):
        chance = "-" if fit.probability is None else f"{fit.probability:#.2g}"
        rows.append([title, fit.part, f"{fit.chi2:.1f}", str(fit.data), str(fit.dof), chance])
    return rows


def _caption(assessments: Sequence[Assessment]) -> str:
    chains = [each.chain for each in assessments]
    return (
        f"Medians and central 68% intervals. {burn_in_statement(chains)}. "
        "Rows marked 95% give the ends of the central 95%."
    )


def _one_line(text: str) -> str:
    """The text with a space for each control character, which a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def aligned(rows: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def text_tables(assessments: Sequence[Assessment], params: Sequence[str]) -> str:
    lines = [f"WARNING: {text}" for text in all_warnings(assessments)]
    lines += [""] if lines else []
    rows = [["parameter", *map(_heading, assessments)]]
    # Scripts find a parameter's row by its place or its first word, so those for 95% come after.
    pairs = [_interval_rows(assessments, x, (x, f"95% {x}"), as_latex=False) for x in params]
    rows += [pair[level] for level in (0, 1) for pair in pairs]
    lines += [*aligned(rows + _sampling_rows(assessments, "R - 1")), _caption(assessments)]
    if fits := _fit_rows(assessments):
        head = ["fit", "part", "chi2", "data", "dof", "P"]
        lines += ["", *aligned([head, *fits]), _FIT_CAPTION]
    return "\n".join(map(_one_line, lines))


def _float(caption: str, columns: str, blocks: Sequence[Rows], notes: Sequence[str]) -> list[str]:
    """A `table` with a rule around each block of rows, and `notes` above them."""
    lines = [r"\begin{table}", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"{{\small\noindent\textbf{{Warning:}} {escaped(note)}\par}}" for note in notes]
    lines += [r"\smallskip", r"\centering", r"\renewcommand{\arraystretch}{1.4}"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    for rows in blocks:
        lines += [*(" & ".join(row) + r" \\" for row in rows), r"\hline"]
    return [*lines, r"\end{tabular}", r"\end{table}"]


def _label(assessments: Sequence[Assessment], name: str) -> str:
    for latex, sample in symbols_of([each.chain for each in assessments], name):
        if symbol := formula(latex):
            return f"{symbol} ({escaped(sample)})" if sample else symbol
    return escaped(name)


def latex_tables(assessments: Sequence[Assessment], params: Sequence[str]) -> str:
    """The tables of constraints and chi-squares, as ASCII LaTeX that needs no package."""
    head = ["Parameter", *(escaped(_heading(each)) for each in assessments)]
    rows = []
    for name in params:
        heads = _label(assessments, name), r"\quad 95\%"
        rows += _interval_rows(assessments, name, heads, as_latex=True)
    blocks = [[head], rows, _sampling_rows(assessments, "$R - 1$")]
    columns = "l" + "c" * len(assessments)
    lines = _float(_caption(assessments), columns, blocks, all_warnings(assessments))
    if fits := [list(map(escaped, row)) for row in _fit_rows(assessments)]:
        head = ["Fit", "Part", r"$\chi^2$", "Data", "Dof", "P"]
        lines += ["", *_float(_FIT_CAPTION, "llrrrr", [[head], fits], ())]
    return "\n".join(lines)
