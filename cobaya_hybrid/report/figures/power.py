"""Figures of a sample's power against the fiducial model, with its SFB modes by (l, n)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.stats import norm

from cobaya_hybrid.report.data.fiducial import Comparison, ModeCheck
from cobaya_hybrid.report.data.residuals import FALSE_ALARM, Residuals
from cobaya_hybrid.report.figures.fit import Panel, draw_panels, fit_figure, wavenumber_axis
from cobaya_hybrid.report.figures.style import GREY, INK, MODES, Look, new_figure
from cobaya_hybrid.spherical.basis import Basis

_NAMED_OUTLIERS = 6


def draw_mode_ratios(figure: FigureBase, basis: Basis, check: ModeCheck) -> None:
    """Each radial function's power over the model's, in the plane of k and l."""
    axes, rows = figure.subplots(), check.functions
    points = axes.scatter(
        basis.k[rows], basis.degree[rows], c=check.ratios, cmap="RdBu_r", norm=LogNorm(0.25, 4),
        s=min(110, (170 / (basis.lmax + 1)) ** 2), marker="s", edgecolors=GREY, linewidths=0.3,
    )  # fmt: skip
    axes.set_ylabel(r"degree $\ell$")
    axes.set_title(r"SFB power of each $(\ell, n)$", fontsize="medium")
    wavenumber_axis(axes)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    bar = figure.colorbar(points, ax=axes, extend="both", label="data / model, with shot noise")
    bar.set_ticks([0.25, 0.5, 1, 2, 4], labels=["1/4", "1/2", "1", "2", "4"])
    bar.ax.yaxis.set_minor_locator(NullLocator())


def power_figure(
    comparison: Comparison, basis: Basis | None, label: str, bias: float, look: Look
) -> Figure:
    note = rf"Fiducial model: $b_1 = {bias:.3g}$, $f_\mathrm{{NL}} = 0$" * look.notes
    panels = [Panel(label, "", comparison.spectra, note=note)]
    if basis is None or comparison.modes is None:
        return fit_figure(panels, "", look)
    figure = new_figure(11, 4.6)
    left, right = figure.subfigures(1, 2, squeeze=False).flat
    draw_mode_ratios(left, basis, comparison.modes)
    draw_panels(right, panels, look)
    return figure


def _draw_excesses(axes: Axes, residuals: Residuals) -> None:
    k, sigma = np.transpose([(each.k, each.sigma) for each in residuals.excesses])
    usual = sigma <= residuals.threshold
    axes.plot(k[usual], sigma[usual], "o", color=MODES, ms=3.5)
    axes.plot(k[~usual], sigma[~usual], "o", color=MODES, mec=INK, ms=5)
    label = f"{FALSE_ALARM:.0%} chance of\nany above"
    axes.axhline(residuals.threshold, color=GREY, ls="--", lw=1, label=label)
    # Outliers crowd together, so they are named in the legend and not beside their points.
    for each, marker in zip(residuals.outliers[:_NAMED_OUTLIERS], "sD^vP*", strict=False):
        label = rf"$(\ell, n) = ({each.l}, {each.n})$"
        axes.plot(each.k, each.sigma, marker, color=MODES, mec=INK, ms=8, label=label)
    axes.set_ylabel(r"excess power of each $(\ell, n)$ [$\sigma$]")
    wavenumber_axis(axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def residual_figure(residuals: Residuals) -> Figure:
    figure, white = new_figure(11, 3.8), residuals.white
    left, right = figure.subplots(1, 2)
    reach = max(4.0, 1.05 * np.abs(white).max())
    edges = np.linspace(-reach, reach, int(np.clip(2 * np.sqrt(white.size), 12, 60)))
    left.hist(white, edges, color=MODES, alpha=0.6, label=f"{white.size:,} modes")
    x = np.linspace(-reach, reach, 400)
    left.plot(
        x, white.size * (edges[1] - edges[0]) * norm.pdf(x), color=GREY, lw=1.2, label="unit normal"
    )
    left.set(xlabel=r"whitened mode [$\sigma$]", ylabel="modes per bin")
    left.legend(frameon=False, loc="upper right", fontsize="small")
    _draw_excesses(right, residuals)
    return figure
