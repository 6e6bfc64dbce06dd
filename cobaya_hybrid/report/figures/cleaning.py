"""Figures of the removal of foregrounds: trends with each template, amplitudes, and maps."""

import healpy as hp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.report.figures.style import GREY, INK, REMOVAL, literal, new_figure
from cobaya_hybrid.report.figures.survey import DISTANCE, angle_names, central_longitude
from cobaya_hybrid.selection.radial import RadialSelection
from cobaya_hybrid.storage.cleaning import Cleaning, TemplateTally
from cobaya_hybrid.storage.geometry import Sky

# The maps are smoothed over about this many galaxies, but over no more than a share of them all.
_BEAM_COUNT, _BEAM_SHARE = 2500, 1 / 30
_MOMENTS = "mean", "slope", "curvature", "cubic term", "quartic term"


def _title(label: str) -> str:
    return literal(label, 36)


def _draw_points(
    axes: Axes, x: FloatArray, y: FloatArray, errors: FloatArray, label: str, is_blinded: bool
) -> None:
    """Percentages with their errors. Blinded data are not set against any model of clustering."""
    if not is_blinded:
        reach, text = 100 * errors[:, 1], "error with clustering (upper bound)"
        axes.vlines(x, 100 * y - reach, 100 * y + reach, color="0.82", lw=5, label=text)
    style = {"fmt": "o", "color": INK, "ms": 4, "lw": 1.1}
    axes.errorbar(x, 100 * y, 100 * errors[:, 0], label=f"{label}, ± shot noise", **style)  # type: ignore[arg-type]
    axes.axhline(0, color=GREY, lw=0.6, zorder=0)


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside upper center", ncols=3, frameon=False)


def trend_figure(tally: TemplateTally, is_blinded: bool) -> Figure:
    """The density against each map's value: at all distances, and in the two halves."""
    figure = new_figure(11, 0.7 + 2.6 * len(tally.labels))
    grid = figure.subplots(len(tally.labels), 3, sharey="row", sharex="row", squeeze=False)
    near, middle, far = tally.edges[[0, tally.split, -1]]
    spans = {"all distances": (near, far), "nearer": (near, middle), "farther": (middle, far)}
    for axes, (name, (low, high)) in zip(grid[0], spans.items(), strict=True):
        axes.set_title(f"{name}: {low:.0f} to {high:.0f} " + r"$h^{-1}\,$Mpc", fontsize=11)
    for index, (row, label) in enumerate(zip(grid, tally.labels, strict=True)):
        used = np.isfinite(tally.values[index])
        x, trends = tally.values[index, used], tally.trends[index][:, used]
        for axes, trend, errors in zip(row, trends, tally.trend_errors[index], strict=True):
            _draw_points(axes, x, trend[:, 0], errors[used], "before", is_blinded)
            after, shot = 100 * trend[:, 1], 100 * errors[used, 0]
            axes.plot(x, after, "s-", color=REMOVAL, ms=4, label="after removal")
            axes.fill_between(x, after - shot, after + shot, color=REMOVAL, alpha=0.13, lw=0)
            axes.set_xlabel(_title(label))
            axes.locator_params(axis="x", nbins=4)
        row[0].set_ylabel("overdensity [%]")
    _add_legend(figure, grid[0, 0])
    return figure


def amplitude_figure(tally: TemplateTally, radial: RadialSelection, is_blinded: bool) -> Figure:
    """Each map's amplitude in slices of distance, and the polynomial that is removed."""
    count = len(tally.labels)
    columns = min(count, 2 if count == 4 else 3)
    rows, s = -(-count // columns), np.linspace(radial.r_min, radial.r_max, 200)
    figure = new_figure(8 if count == 1 else 11, 0.9 + 3 * rows)
    for index, label in enumerate(tally.labels):
        axes, amplitudes = figure.add_subplot(rows, columns, index + 1), tally.amplitudes[index]
        errors = tally.amplitude_errors[index]
        _draw_points(axes, tally.distances, amplitudes, errors, "slices", is_blinded)
        if tally.polynomial is None:
            text = "removed, in thinner shells"
            axes.stairs(100 * amplitudes, tally.edges, baseline=None, color=REMOVAL, label=text)
        else:
            curve = tally.polynomial[index] @ radial.polynomials(s)
            axes.plot(s, 100 * curve, color=REMOVAL, label=f"removed, of order {radial.order}")
        axes.set_title(_title(label), fontsize=11)
        axes.set(xlabel=f"distance {DISTANCE}", xlim=s[[0, -1]])
        if index % columns == 0:
            axes.set_ylabel("overdensity per rms of the map [%]")
    _add_legend(figure, figure.axes[0])
    return figure


def _beam(cleaning: Cleaning, kept: int) -> float:
    """The full width at half maximum [radians] of the smoothing, for `kept` galaxies."""
    expected = cleaning.expected.astype(float)
    side = hp.nside2resol(hp.get_nside(expected))
    area = side**2 * expected.sum() ** 2 / (expected @ expected)
    return float(max(np.sqrt(area * min(_BEAM_COUNT / kept, _BEAM_SHARE) / 2.27), 1.5 * side))


def _map_panels(cleaning: Cleaning, radial: RadialSelection) -> dict[str, FloatArray]:
    """Each panel's title and its excess counts, in rows of two."""
    before, after = cleaning.moments.astype(float)
    names = [f"{name} along the line of sight" for name in _MOMENTS[: len(before)]]
    if radial.is_blind:
        removed = {f"removed: {name}": row for name, row in zip(names[:-1], before, strict=False)}
        return removed | {f"left: {names[-1]}": after[-1]}
    stages = {"raw": before, "cleaned": after}
    return {
        f"{stage}: {name}": rows[index]
        for index, name in enumerate(names)
        for stage, rows in stages.items()
    }


def _view(sky: Sky) -> tuple[FloatArray, FloatArray]:
    """Longitudes and latitudes [degrees] of a grid of cell edges around the footprint."""
    centre = central_longitude(sky.mask)
    longitude, latitude = hp.pix2ang(hp.get_nside(sky.mask), np.flatnonzero(sky.mask), lonlat=True)
    east = (longitude - centre + 180) % 360 - 180
    x = np.linspace(max(east.min() - 2, -180), min(east.max() + 2, 180), 361)
    return centre + x, np.linspace(max(latitude.min() - 2, -90), min(latitude.max() + 2, 90), 241)


def cleaned_figure(cleaning: Cleaning, sky: Sky, kept: int) -> Figure:
    """Smoothed maps of the overdensity's moments in distance, on one colour scale."""
    panels, beam, (x, y) = _map_panels(cleaning, sky.radial), _beam(cleaning, kept), _view(sky)
    middles = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    inside = sky.mask[hp.ang2pix(hp.get_nside(sky.mask), *middles, lonlat=True)] > 0

    def smoothed(values: FloatArray) -> FloatArray:
        values = hp.smoothing(values.astype(float), fwhm=beam, iter=0)
        return np.asarray(hp.get_interp_val(values, *middles, lonlat=True))

    expected = smoothed(cleaning.expected)
    expected = np.where(inside & (expected > 0.05 * expected.max()), expected, np.nan)
    images = np.array([100 * smoothed(each) / expected for each in panels.values()])
    reach = max(float(np.nanpercentile(np.abs(images), 99, axis=(1, 2)).max()), 0.1)
    stretch = 1 / max(np.cos(np.radians(y.mean())), 0.5)
    rows, shape = -(-len(panels) // 2), np.clip(stretch * np.ptp(y) / np.ptp(x), 0.3, 0.9)
    figure, names = new_figure(11, rows * (0.85 + 4.3 * shape)), angle_names(sky.frame)
    for index, (title, image) in enumerate(zip(panels, images, strict=True)):
        axes = figure.add_subplot(rows, 2, index + 1, facecolor="0.85", box_aspect=shape)
        mesh = axes.pcolormesh(x, y, image, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
        axes.set_title(f"{title} (rms {np.sqrt(np.nanmean(image**2)):.1f}%)", fontsize=11)
        axes.set(xlim=x[[-1, 0]], xlabel=f"{names[0]} [deg]")
        axes.set_ylabel("" if index % 2 else f"{names[1]} [deg]")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    label = f"overdensity [%], smoothed over {np.degrees(beam):.0f}°"
    figure.colorbar(mesh, ax=figure.axes, label=label, pad=0.02, aspect=15 * rows, extend="both")
    return figure
