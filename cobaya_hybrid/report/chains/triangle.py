"""The triangle plot of one or several chains, drawn by getdist."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from getdist import MCSamples
from getdist.chains import WeightedSampleError
from getdist.densities import DensitiesError
from matplotlib import get_backend, pyplot, rc_context, use
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.report.chains.chain import Chain
from cobaya_hybrid.report.chains.convergence import convergence, quiet_getdist
from cobaya_hybrid.report.chains.labels import symbols_of
from cobaya_hybrid.report.chains.priors import is_periodic, limits
from cobaya_hybrid.report.chains.saved_fit import saved_fits
from cobaya_hybrid.report.chains.selection import burn_in_statement
from cobaya_hybrid.report.figures.style import GREY, LIKELIHOODS, OTHER_CHAINS, Look, literal

if TYPE_CHECKING:
    from getdist.plots import GetDistPlotter

_FIXED_KERNEL = {"smooth_scale_1D": 0.5, "smooth_scale_2D": 0.5}  # in standard deviations
# A label of more letters than the first goes below its symbol, in lines as long as the second.
_SHORT_LABEL, _LABEL_WIDTH = 9, 19
_UNITS = {
    "H0": r"km$\,$s$^{-1}\,$Mpc$^{-1}$",
    "mnu": "eV",
    "sigma_v": r"$h^{-1}\,$Mpc",
    "shot_offset": r"$h^{-3}\,$Mpc$^3$",
}


def _label(chains: Sequence[Chain], name: str, is_narrow: bool) -> str:
    latex, sample = next(iter(symbols_of(chains, name)), ("", ""))
    unit = next((f" [{unit}]" for key, unit in _UNITS.items() if name.endswith(key)), "")
    symbol = f"${latex}$" if latex else literal(name)
    if is_narrow and sample and (unit or len(sample) > _SHORT_LABEL):
        return f"{symbol}{unit}\n{literal(f'({sample})', _LABEL_WIDTH)}"
    return symbol + literal(f" ({sample})") * bool(sample) + unit


def _samples(chain: Chain, aliases: Mapping[str, str], settings: Mapping[str, float]) -> MCSamples:
    names = [name for name in aliases if chain.varies(name)]
    return MCSamples(
        samples=np.column_stack([chain.columns[name] for name in names]),
        weights=chain.weights,
        settings=dict(settings),
        names=[aliases[name] for name in names],
        # Smoothing must know where a prior cuts the posterior off.
        ranges={aliases[name]: (*limits(chain, name), is_periodic(chain, name)) for name in names},
    )


def _plotter(size: int) -> "GetDistPlotter":
    # On a machine with no display, importing this module switches matplotlib's backend.
    backend = get_backend()
    from getdist import plots

    use(backend)
    settings = plots.GetDistPlotSettings(fig_width_inch=max(6.5, 1.7 * size))
    settings.axes_labelsize, settings.axes_fontsize, settings.scaling = 14, 10.5, False
    settings.alpha_filled_add, settings.solid_contour_palefactor = 0.85, 0.6
    settings.linewidth_contour = 1.6
    return plots.GetDistPlotter(settings=settings)


def _draw(
    chains: Sequence[Chain],
    params: Sequence[str],
    colours: Sequence[str],
    settings: Mapping[str, float],
) -> "GetDistPlotter":
    # getdist reads * and ? in a name as patterns, and refuses spaces.
    aliases = {name: f"p{place}" for place, name in enumerate(params)}
    plotter = _plotter(len(params))
    samples = [_samples(chain, aliases, settings) for chain in chains]
    names = {each.name: each for sample in samples for each in sample.paramNames.names}
    try:
        plotter.triangle_plot(
            samples,
            [names[alias] for alias in aliases.values()],
            # More than two filled contours blend into one colour.
            filled=[chain is chains[0] or chain is chains[-1] for chain in chains],
            contour_ls=["-"] * len(chains),
            contour_colors=list(colours),
            line_args=[{"color": colour, "lw": 1.8} for colour in colours],
            legend_labels=[],
        )
    finally:
        if plotter.fig is not None:
            pyplot.close(plotter.fig)
    return plotter


def _draw_somehow(
    chains: Sequence[Chain], params: Sequence[str], colours: Sequence[str]
) -> "GetDistPlotter":
    """Draw the contours, with a fixed kernel if getdist can choose none for so few points."""
    for settings in ({}, _FIXED_KERNEL):
        with suppress(ValueError, ArithmeticError, WeightedSampleError, DensitiesError):
            return _draw(chains, params, colours, settings)
    raise InputError("getdist finds no contours in so few distinct samples; run the chain longer")


def _mark(plotter: "GetDistPlotter", values: Sequence[float | None]) -> None:
    """Draw each true value, and widen its axes if it lies outside them."""
    for (row, column), axes in np.ndenumerate(plotter.subplots):
        if axes is None:
            continue
        across, up = values[column], values[row] if row != column else None
        for value, line, ends, set_limits in (
            (across, axes.axvline, axes.get_xlim(), axes.set_xlim),
            (up, axes.axhline, axes.get_ylim(), axes.set_ylim),
        ):
            if value is not None:
                line(value, color=GREY, ls="--", lw=0.9, zorder=10)
                margin = 0.02 * (ends[1] - ends[0])
                if not ends[0] <= value <= ends[1]:
                    set_limits(min(ends[0], value - margin), max(ends[1], value + margin))


def _label_axes(plotter: "GetDistPlotter", labels: Sequence[str]) -> None:
    """Label the outer axes, and make room for labels of several lines."""
    for place, label in enumerate(labels):
        font: dict[str, Any] = {"fontsize": 10} if "\n" in label else {}
        # getdist aligns a label by its last line, which would put the first over the ticks.
        below = {"va": "top", "labelpad": 6} if font else {}
        plotter.subplots[-1, place].set_xlabel(label, **font, **below)
        if place:
            plotter.subplots[place, 0].set_ylabel(label, **font)
    if any("\n" in label for label in labels):
        plotter.gridspec.tight_layout(plotter.fig, h_pad=0, w_pad=0)
        plotter.gridspec.update(hspace=0, wspace=0)
        for axes in plotter.fig.axes:  # a grid moves only those of the figures that pyplot holds
            axes.set_subplotspec(axes.get_subplotspec())


def _legend_name(chain: Chain) -> str:
    return literal(chain.title) + ("" if convergence(chain).is_reached else " (not converged)")


def _add_legend(
    plotter: "GetDistPlotter",
    chains: Sequence[Chain],
    colours: Sequence[str],
    has_truth: bool,
    look: Look,
) -> None:
    """Put a legend in the empty corner, as getdist's own hides names that start with `_`."""
    for legend in list(plotter.fig.legends):
        legend.remove()
    keys = [
        (Line2D([], [], color=colour, lw=4), _legend_name(chain))
        for chain, colour in zip(chains, colours, strict=True)
    ]
    if has_truth:
        keys.append((Line2D([], [], color=GREY, ls="--", lw=0.9), "true value"))
    if plotter.subplots.size == 1:
        plotter.fig.set_size_inches(7, 3.6)
        plotter.subplots[0, 0].set_position((0.05, 0.18, 0.53, 0.77))
    legend = plotter.fig.legend(
        *zip(*keys, strict=True),
        loc="upper left",
        bbox_to_anchor=(1.04, 1),
        bbox_transform=plotter.subplots[0, 0].transAxes,
        frameon=False,
        fontsize=12,
        title="68% and 95% contours\n" * (plotter.subplots.size > 1)
        + burn_in_statement(chains).replace(": ", ":\n"),
        title_fontsize=9,
        alignment="left",
    )
    legend.get_title().set_color(GREY)
    if not look.notes:
        legend.set_title("")


def _colours(chains: Sequence[Chain]) -> list[str]:
    """A colour for each chain. The first of each kind of likelihood has that kind's colour."""
    unused, others, colours = dict(LIKELIHOODS), cycle(OTHER_CHAINS), []
    for chain in chains:
        kinds = {saved.kind for saved in saved_fits(chain)}
        colours.append(unused.pop(kinds.pop() if len(kinds) == 1 else "", "") or next(others))
    return colours


def triangle_figure(
    chains: Sequence[Chain], params: Sequence[str], truth: Mapping[str, float], look: Look
) -> Figure:
    """The triangle plot, with the first and last chains filled and any others as outlines."""
    chains = [chain for chain in chains if any(map(chain.varies, params))]
    colours = _colours(chains)
    with rc_context({"text.usetex": False}), quiet_getdist():
        plotter = _draw_somehow(chains, params, colours)
        figure: Figure = plotter.fig
        _mark(plotter, [truth.get(name) for name in params])
        _label_axes(plotter, [_label(chains, name, len(params) > 1) for name in params])
        _add_legend(plotter, chains, colours, any(name in truth for name in params), look)
    return figure
