"""Binned spectra over their model, in panels that share their axes."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.report.figures.spectra import Curve, Spectra
from cobaya_hybrid.report.figures.style import (
    GREY,
    MODES,
    MULTIPOLES,
    TIMES,
    WAVENUMBER,
    Look,
    literal,
    new_figure,
)
from cobaya_hybrid.storage.dataset import Dataset

_MARKERS = {None: "s", 0: "o", 2: "^", 4: "v"}
_COLUMNS = 3
_NARROW, _WIDE = 42, 70  # the letters in a line of a title, over one of several columns or over all
_LINEAR_RANGE = 12  # times the median model; a wider axis would flatten the curves
_DASHED: dict[str, Any] = {"ls": (0, (4, 2)), "lw": 1.2}


class Panel(NamedTuple):
    """The spectra of a sample or a pair, with the titles of their fit and of that sample."""

    fit: str
    sample: str
    spectra: Sequence[Curve]
    volume: int = 0  # a panel starts a row if this differs from the one before
    note: str = ""  # our own mathtext, below the title


def sample_panels(fit: str, data: Dataset, spectra: Spectra) -> list[Panel]:
    """A panel for each sample and pair. Samples that cross spectra join have their own rows."""
    volumes = {key[0]: 0 for key in spectra}
    for number, pair in enumerate((key for key in spectra if len(key) > 1), 1):
        joined = {volumes.get(name, 0) for name in pair} - {0}
        volumes |= dict.fromkeys([*pair, *(n for n in volumes if volumes[n] in joined)], number)
    panels = [
        Panel(fit, data.label_of(key, TIMES) if data.samples else "", each, volumes[key[0]])
        for key, each in spectra.items()
    ]
    return sorted(panels, key=lambda panel: panel.volume)


def _style(ell: int | None) -> dict[str, Any]:
    colour, label = (MODES, "SFB modes") if ell is None else (MULTIPOLES[ell], f"$P_{ell}$")
    return {"color": colour, "label": label, "marker": _MARKERS[ell], "ms": 4, "ls": "none"}


def _draw_models(axes: Axes, spectrum: Curve, origin: FloatArray | float, unit: FloatArray) -> None:
    """Draw the model, its band and that for f_NL = 0, less the `origin` and in the `unit`."""
    k, colour = spectrum.k, _style(spectrum.ell)["color"]
    k = k * [0.92, 1.08] if k.size == 1 else k  # a single bin has short level lines

    def scaled(values: FloatArray) -> FloatArray:
        return (values - origin) / unit * np.ones_like(k)

    if spectrum.band is not None:
        axes.fill_between(k, *scaled(spectrum.band), color=colour, alpha=0.25, lw=0)
    if spectrum.gaussian is not None:
        axes.plot(k, scaled(spectrum.gaussian), color=colour, **_DASHED)
    if origin is not spectrum.model:
        axes.plot(k, scaled(spectrum.model), color=colour, lw=1.4)


def _draw_power(axes: Axes, spectra: Sequence[Curve], look: Look) -> None:
    for each in spectra:
        k, style = each.k, _style(each.ell)
        factor = np.ones_like(k) if look.log_k else k
        _draw_models(axes, each, 0.0, 1 / factor)
        if each.data is None:
            style["marker"] = ""
        points = each.model if each.data is None else each.data
        axes.errorbar(k, factor * points, factor * each.errors, lw=1, **style)


def _draw_residuals(axes: Axes, spectra: Sequence[Curve]) -> None:
    for each in spectra:
        _draw_models(axes, each, each.model, each.errors)
        if each.data is not None:
            axes.plot(each.k, (each.data - each.model) / each.errors, **_style(each.ell))
    axes.axhline(0, color=GREY, lw=0.6)


def wavenumber_axis(axes: Axes, log_k: bool = False) -> None:
    axes.set_xlabel(WAVENUMBER)
    if log_k:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1, 3)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")


def _power_axis(axes: Axes, curves: Sequence[Curve], log_k: bool) -> str:
    """Scale the shared axis of power, and return its title."""
    if not log_k:
        return r"$k\,P(k)$ [$h^{-2}\,$Mpc$^2$]"
    typical = np.median(np.abs(np.hstack([each.model for each in curves])))
    axes.ticklabel_format(axis="y", scilimits=(-3, 7))
    if np.ptp(axes.get_ylim()) > _LINEAR_RANGE * typical > 0:
        # An error bar may reach 0, which a plain logarithm would cut off.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)), subs=range(2, 10))
        axes.autoscale(axis="y")
    return r"$P(k)$ [$h^{-3}\,$Mpc$^3$]"


def _residual_axis(axes: Axes) -> str:
    """Centre the shared axis of residuals, and return its title."""
    reach = max(2.5, 1.1 * np.abs(axes.get_ylim()).max())
    axes.set_ylim(-reach, reach)
    return r"residual [$\sigma$]"


def _add_legend(figure: FigureBase, curves: Sequence[Curve], title: str) -> None:
    ells = {each.ell for each in curves}
    keys = [Line2D([], [], **_style(ell)) for ell in _MARKERS if ell in ells]
    if all(each.data is None for each in curves):  # a forecast has error bars alone
        for key in keys:
            key.set(marker="|", markersize=10)
    if any(each.gaussian is not None for each in curves):
        keys.append(Line2D([], [], color=GREY, lw=1.4, label="best fit"))
        keys.append(Line2D([], [], color=GREY, label=r"$f_\mathrm{NL} = 0$", **_DASHED))
    has_band = any(each.band is not None for each in curves)
    bands = [Patch(color=GREY, alpha=0.25, lw=0, label="68% band")] * has_band
    figure.legend(
        handles=[*keys, *bands], loc="outside upper center", ncols=len(keys) + 1, frameon=False,
        title=literal(title, _WIDE), columnspacing=1.2, handletextpad=0.4,
    )  # fmt: skip


def _places(panels: Sequence[Panel]) -> list[tuple[int, int]]:
    """Each panel's row and column. A volume takes the fewest rows, and then the fewest columns."""
    places: list[tuple[int, int]] = []
    for _, group in groupby(panels, lambda panel: panel.volume and (panel.fit, panel.volume)):
        count, top = len(list(group)), places[-1][0] + 1 if places else 0
        rows = -(-count // _COLUMNS)
        columns = -(-count // rows)
        places += [(top + index // columns, index % columns) for index in range(count)]
    return places


def _grid(panels: Sequence[Panel]) -> tuple[int, int]:
    rows, columns = zip(*_places(panels), strict=True)
    return max(rows) + 1, max(columns) + 1


def draw_panels(
    figure: FigureBase, panels: Sequence[Panel], look: Look, is_blinded: bool = False
) -> None:
    """Draw data (points) and model (lines) over their difference, or if blinded that alone."""
    curves = [each for panel in panels for each in panel.spectra]
    has_residuals = any(each.data is not None or each.band is not None for each in curves)
    heights, (rows, columns) = [3] * (not is_blinded) + [1] * has_residuals, _grid(panels)
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    # A fit that all panels share is named once, above the legend.
    is_one_fit = len(panels) > 1 and len({panel.fit for panel in panels}) == 1
    stacks: list[list[Axes]] = []
    places = _places(panels)
    for panel, (row, column) in zip(panels, places, strict=True):
        stack = [
            figure.add_subplot(grid[row * len(heights) + n, column]) for n in range(len(heights))
        ]
        stacks.append(stack)
        for axes, first in zip(stack, stacks[0], strict=True):
            if axes is not stacks[0][0]:
                axes.sharex(stacks[0][0])
            if axes is not first:
                axes.sharey(first)
            is_lowest = axes is stack[-1] and (row + 1, column) not in places
            axes.tick_params(labelleft=not column, labelbottom=is_lowest)
        if not is_blinded:
            _draw_power(stack[0], panel.spectra, look)
        if has_residuals:
            _draw_residuals(stack[-1], panel.spectra)
        title = ": ".join(filter(None, [panel.fit * (not is_one_fit), panel.sample]))
        lines = literal(title, _NARROW if columns > 1 else _WIDE), panel.note
        stack[0].set_title("\n".join(filter(None, lines)), fontsize="medium")
    wavenumber_axis(stacks[-1][-1], look.log_k)
    titles = [] if is_blinded else [_power_axis(stacks[0][0], curves, look.log_k)]
    titles += [_residual_axis(stacks[0][-1])] if has_residuals else []
    for stack, (row, column) in zip(stacks, places, strict=True):
        for axes, title in zip(stack, titles, strict=True):
            axes.set_ylabel("" if column else title)
        stack[-1].set_xlabel("" if (row + 1, column) in places else WAVENUMBER)
    figure.align_ylabels()
    _add_legend(figure, curves, panels[0].fit * is_one_fit)


def fit_figure(
    panels: Sequence[Panel], caption: str, look: Look, is_blinded: bool = False
) -> Figure:
    """A figure of the `panels`, with the `caption` as its small print."""
    rows, columns = _grid(panels)
    width = max(7, 0.6 + 3.8 * columns)
    figure = new_figure(width, (2.0 if is_blinded else 3.7) * rows + 1.2)
    draw_panels(figure, panels, look, is_blinded)
    if look.notes and caption:
        figure.supxlabel(literal(caption, int(15 * width)), fontsize="small", color=GREY)
    return figure
