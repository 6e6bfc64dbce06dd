"""Figures of power: binned spectra over their model, and the SFB modes one (l, n) at a time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.stats import norm

from cobaya_hybrid.report.fiducial import Comparison, ModeCheck
from cobaya_hybrid.report.residuals import FALSE_ALARM, Residuals
from cobaya_hybrid.report.spectra import Spectrum
from cobaya_hybrid.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    WAVENUMBER,
    literal,
    new_figure,
)
from cobaya_hybrid.spherical.basis import Basis

_LOOKS = {None: (ORANGE, "s"), 0: (BLUE, "o"), 2: (GREEN, "^"), 4: (PINK, "v")}
_COLUMNS, _NAMED_OUTLIERS = 3, 6


def _draw_spectrum(upper: Axes, lower: Axes, spectrum: Spectrum) -> None:
    k, model, errors, data = spectrum.k, spectrum.model, spectrum.errors, spectrum.data
    colour, marker = _LOOKS[spectrum.ell]
    label = "SFB modes" if spectrum.ell is None else f"$P_{spectrum.ell}$"
    upper.plot(k, k * model, color=colour, lw=1.4, marker="_" if k.size == 1 else "")
    if spectrum.band is not None:
        upper.fill_between(k, *(k * spectrum.band), color=colour, alpha=0.25, lw=0)
        lower.fill_between(k, *((spectrum.band - model) / errors), color=colour, alpha=0.25, lw=0)
    if data is None:
        upper.errorbar(k, k * model, k * errors, fmt="none", color=colour, lw=1, label=label)
        return
    upper.errorbar(k, k * data, k * errors, fmt=marker, color=colour, ms=4, lw=1, label=label)
    lower.plot(k, (data - model) / errors, marker, color=colour, ms=4)


def draw_spectra(figure: FigureBase, spectra: Sequence[Spectrum], title: str) -> None:
    """k P(k) of data (points) and model (lines), over their difference."""
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for spectrum in spectra:
        _draw_spectrum(upper, lower, spectrum)
    upper.set_ylabel(r"$k\,P(k)$ [$h^{-2}\,$Mpc$^2$]")
    upper.set_title(literal(title), fontsize="medium", pad=24)
    upper.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, borderaxespad=0,
        columnspacing=1, handletextpad=0.2,
    )  # fmt: skip
    reach = max(2.5, 1.1 * np.abs(lower.get_ylim()).max())
    lower.axhline(0, color=GREY, lw=0.6)
    lower.set(xlabel=WAVENUMBER, ylabel=r"residual [$\sigma$]", ylim=(-reach, reach))
    lower.set_xlim(left=0)
    lower.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if all(spectrum.data is None and spectrum.band is None for spectrum in spectra):
        upper.set_xlabel(WAVENUMBER)
        upper.tick_params(labelbottom=True)
        upper.set_subplotspec(upper.get_gridspec()[:])
        lower.remove()


def draw_mode_ratios(figure: FigureBase, basis: Basis, check: ModeCheck) -> None:
    """Each radial function's power over the model's, in the plane of k and l."""
    axes, rows = figure.subplots(), check.functions
    points = axes.scatter(
        basis.k[rows], basis.degree[rows], c=check.ratios, cmap="RdBu_r", norm=LogNorm(0.25, 4),
        s=min(110, (170 / (basis.lmax + 1)) ** 2), marker="s", edgecolors=GREY, linewidths=0.3,
    )  # fmt: skip
    axes.set(xlabel=WAVENUMBER, ylabel=r"degree $\ell$", xlim=(0, None))
    axes.set_title(r"SFB power of each $(\ell, n)$", fontsize="medium")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    bar = figure.colorbar(points, ax=axes, extend="both", label="data / model, with shot noise")
    bar.set_ticks([0.25, 0.5, 1, 2, 4], labels=["1/4", "1/2", "1", "2", "4"])
    bar.ax.yaxis.set_minor_locator(NullLocator())


def power_figure(comparison: Comparison, basis: Basis | None, title: str) -> Figure:
    if basis is None or comparison.modes is None:
        figure = new_figure(7, 4.6)
        draw_spectra(figure, comparison.spectra, title)
        return figure
    figure = new_figure(11, 4.6)
    left, right = figure.subfigures(1, 2, squeeze=False).flat
    draw_mode_ratios(left, basis, comparison.modes)
    draw_spectra(right, comparison.spectra, title)
    return figure


def fit_figure(panels: Sequence[tuple[str, Sequence[Spectrum]]], caption: str) -> Figure:
    """One panel for each title and its spectra."""
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = new_figure(max(7, 4.6 * columns), 4.4 * rows + 0.4)
    places = figure.subfigures(rows, columns, squeeze=False).flat
    for place, (title, spectra) in zip(places, panels, strict=False):
        draw_spectra(place, spectra, title)
    figure.supxlabel(literal(caption), fontsize="small", color=GREY)
    return figure


def _draw_excesses(axes: Axes, residuals: Residuals) -> None:
    k, sigma = np.transpose([(each.k, each.sigma) for each in residuals.excesses])
    usual = sigma <= residuals.threshold
    axes.plot(k[usual], sigma[usual], "o", color=BLUE, ms=3.5)
    axes.plot(k[~usual], sigma[~usual], "o", color=ORANGE, ms=3.5)
    label = f"{FALSE_ALARM:.0%} chance of\nany above"
    axes.axhline(residuals.threshold, color=GREY, ls="--", lw=1, label=label)
    # Outliers crowd together, so they are named in the legend and not beside their points.
    for each, marker in zip(residuals.outliers[:_NAMED_OUTLIERS], "sD^vP*", strict=False):
        label = rf"$(\ell, n) = ({each.l}, {each.n})$"
        axes.plot(each.k, each.sigma, marker, color=ORANGE, mec="black", ms=8, label=label)
    axes.set(xlabel=WAVENUMBER, ylabel=r"excess power of each $(\ell, n)$ [$\sigma$]")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def residual_figure(residuals: Residuals) -> Figure:
    figure, white = new_figure(11, 3.8), residuals.white
    left, right = figure.subplots(1, 2)
    reach = max(4.0, 1.05 * np.abs(white).max())
    edges = np.linspace(-reach, reach, int(np.clip(2 * np.sqrt(white.size), 12, 60)))
    left.hist(white, edges, color=BLUE, alpha=0.6, label=f"{white.size:,} modes")
    x = np.linspace(-reach, reach, 400)
    left.plot(x, white.size * (edges[1] - edges[0]) * norm.pdf(x), "k", lw=1.2, label="unit normal")
    left.set(xlabel=r"whitened mode [$\sigma$]", ylabel="modes per bin")
    left.legend(frameon=False, loc="upper right", fontsize="small")
    _draw_excesses(right, residuals)
    return figure
