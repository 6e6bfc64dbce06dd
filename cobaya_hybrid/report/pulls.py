"""The figure of `validate`: each mock's pull, beside the unit normal that it should follow."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import norm

from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.report.figures.style import (
    GREY,
    LIKELIHOODS,
    OTHER_CHAINS,
    Look,
    is_mathtext,
    new_figure,
)
from cobaya_hybrid.report.outputs import figure_files, write_files
from cobaya_hybrid.studies.validate import Validation


def _draw(each: Axes, counts: Axes, pulls: dict[str, list[float]]) -> None:
    """One parameter's pulls by method: mock by mock, and as histograms on their side."""
    reach = max(3.5, np.ceil(np.abs([*pulls.values()]).max()) + 0.5)
    size = len(next(iter(pulls.values())))
    edges = np.linspace(-reach, reach, int(np.clip(2 * np.sqrt(size), 7, 29)) + 1)
    for width, shade in ((2, "0.93"), (1, "0.84")):
        each.axhspan(-width, width, color=shade, lw=0)
    for place, (method, values) in enumerate(pulls.items()):
        colour, shift = LIKELIHOODS.get(method, OTHER_CHAINS[0]), (place + 0.5) / len(pulls) - 0.5
        label = f"{method}: mean {np.mean(values):+z.2f}, scatter {np.std(values, ddof=1):.2f}"
        x, size_of_dot = np.arange(size) + 1 + shift / 2, 4 if size <= 100 else 2
        each.plot(x, values, "o", ms=size_of_dot, color=colour, label=label)
        heights = np.histogram(values, edges, density=True)[0]
        counts.stairs(heights, edges, orientation="horizontal", color=colour, lw=1.4)
    fine = np.linspace(-reach, reach, 200)
    counts.plot(norm.pdf(fine), fine, "--", color=GREY, lw=1)
    each.set_ylim(-reach, reach)
    each.xaxis.set_major_locator(MaxNLocator(integer=True))
    each.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")


def pulls_figure(result: Validation, symbols: Mapping[str, str], look: Look) -> Figure:
    """A row for each parameter, which shows as its LaTeX in `symbols` if it has one."""
    names = list(result.fits[0].pulls)
    figure = new_figure(8.5, 0.6 + 2.3 * len(names))
    rows = figure.subplots(
        len(names), 2, sharex="col", sharey="row", squeeze=False, width_ratios=[4, 1]
    )
    for name, (each, counts) in zip(names, rows, strict=True):
        pulls = dict[str, list[float]]()
        for fit in result.fits:
            pulls.setdefault(fit.method, []).append(fit.pulls[name])
        _draw(each, counts, pulls)
        latex = symbols.get(name) or (PARAMETERS[name].latex if name in PARAMETERS else "")
        each.set_ylabel(f"pull of ${latex}$" if is_mathtext(latex) else f"pull of {name}")
    rows[-1, 0].set_xlabel("mock")
    rows[-1, 1].set_xlabel("density")
    if look.notes:
        text = "A pull is the median less the truth, over the 68% error on the truth's side."
        figure.supxlabel(text, size="small", color=GREY)
    return figure


def write_pulls(
    result: Validation, symbols: Mapping[str, str], prefix: Path, look: Look
) -> list[str]:
    """Write the figure with this `prefix`, and say what was done."""
    with style.context("default"):
        return write_files(prefix, figure_files("pulls", pulls_figure(result, symbols, look), look))
