"""Figures of a survey's geometry: sky, depth, compression, window and covariance."""

from collections.abc import Iterable
from typing import Any

import healpy as hp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.cartesian.window import WINDOW_ELLS
from cobaya_hybrid.report.figures.style import (
    GREY,
    INK,
    MODES,
    MULTIPOLES,
    TIMES,
    WAVENUMBER,
    literal,
    new_figure,
)
from cobaya_hybrid.selection.mask import resample
from cobaya_hybrid.spherical.compression import Concentration
from cobaya_hybrid.storage.dataset import Counts, Dataset, Sample
from cobaya_hybrid.storage.geometry import CartesianGeometry, Sky, SphericalGeometry

MAX_DOTS = 12_000
_SUBPIXELS, _RADIAL_BINS = 8, 32
_PIXEL_COUNT = 40
DISTANCE = r"[$h^{-1}\,$Mpc]"
_ANGLES = {"equatorial": ("right ascension", "declination")}


def galaxy_dots(counts: Counts) -> FloatArray:
    """Rows of longitude and latitude [degrees] that trace the counts, each within its pixel."""
    size, nested = min(counts.kept, MAX_DOTS), hp.reorder(counts.sky, r2n=True)
    total = np.cumsum(np.maximum(nested, 0), dtype=float)
    pixels = np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)
    pixels = pixels * _SUBPIXELS**2 + np.random.default_rng(0).integers(_SUBPIXELS**2, size=size)
    nside = hp.get_nside(nested) * _SUBPIXELS
    return np.array(hp.pix2ang(nside, pixels, nest=True, lonlat=True))


def central_longitude(mask: FloatArray) -> int:
    """A multiple of 30 degrees that puts the map's seam where there is least of the survey."""
    longitude, _ = hp.pix2ang(hp.get_nside(mask), np.arange(mask.size), lonlat=True)
    x, y = np.cos(np.radians(longitude)) @ mask, np.sin(np.radians(longitude)) @ mask
    is_lopsided = np.hypot(x, y) > 0.1 * mask.sum()
    return 30 * round(np.degrees(np.arctan2(y, x)) / 30) if is_lopsided else 0


def angle_names(frame: str) -> tuple[str, str]:
    name = frame.capitalize()
    return _ANGLES.get(frame, (f"{name} longitude", f"{name} latitude"))


def _sky_axes(sky: Sky, values: FloatArray, label: str, **look: Any) -> tuple[Figure, Axes]:
    """Draw a RING map, with longitude growing to the left as it is seen from the Earth."""
    figure, centre = new_figure(11, 5.2), central_longitude(sky.mask)
    axes = figure.add_subplot(projection="mollweide")
    x, y = np.linspace(-180, 180, 481), np.linspace(-90, 90, 241)
    middles = np.meshgrid(centre - (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    shown = values[hp.ang2pix(hp.get_nside(values), *middles, lonlat=True)]
    image = axes.pcolormesh(np.radians(x), np.radians(y), shown, rasterized=True, **look)
    figure.colorbar(image, label=label, shrink=0.7, pad=0.02)
    ticks = np.arange(-120, 121, 60)
    axes.set_xticks(np.radians(ticks), [""] * ticks.size)
    # Labels on the map would hide it. These stand below where each meridian meets the equator.
    for tick in ticks:
        place, text = (0.5 + tick / 360, -0.02), f"{(centre - tick) % 360}°"
        axes.text(*place, text, ha="center", va="top", transform=axes.transAxes)
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    names = angle_names(sky.frame)
    axes.set_xlabel(f"{names[0]} on the equator [deg]", labelpad=22)
    axes.set_ylabel(f"{names[1]} [deg]")
    axes.grid(color=GREY, alpha=0.35, lw=0.5)
    return figure, axes


def sky_figure(sky: Sky, counts: Counts | None) -> Figure:
    """The mask with the galaxies on it."""
    shades = LinearSegmentedColormap.from_list("mask", ["white", "#b8c0c8"])
    figure, axes = _sky_axes(sky, sky.mask, "completeness", cmap=shades, vmin=0)
    if counts is not None:
        longitude, latitude = galaxy_dots(counts)
        across = (central_longitude(sky.mask) - longitude + 180) % 360 - 180
        axes.plot(
            np.radians(across), np.radians(latitude), ".", color=INK, ms=1.8, mew=0, rasterized=True
        )
    return figure


def count_ratios(sky: Sky, counts: Counts) -> FloatArray:
    """Counts over expected counts, in the finest RING pixels that typically expect enough.

    It is NaN where a pixel neither holds nor expects more than a few galaxies.
    """
    nside = hp.get_nside(sky.mask)
    while True:
        maps = [resample(each.astype(float), nside) for each in (counts.sky, sky.mask)]
        observed, expected = (counts.kept * each / each.sum() for each in maps)
        if expected @ expected >= _PIXEL_COUNT * counts.kept or nside <= 4:
            break
        nside //= 2
    ratio = observed / np.maximum(expected, 1e-3)
    return np.where(np.maximum(observed, expected) > _PIXEL_COUNT / 8, ratio, np.nan)


def count_figure(sky: Sky, counts: Counts) -> Figure:
    ratio = count_ratios(sky, counts)
    known = np.abs(ratio[np.isfinite(ratio)] - 1)
    reach = float(np.clip(6 * np.median(known), 0.05, 1)) if known.size else 1.0
    side = np.degrees(hp.nside2resol(hp.get_nside(ratio)))
    label = f"counts / expected, in pixels of {side:.1f}°"
    figure, axes = _sky_axes(sky, ratio, label, cmap="RdBu_r", vmin=1 - reach, vmax=1 + reach)
    axes.set_facecolor("0.85")
    return figure


def counted_density(sky: Sky, counts: Counts) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Distances, and the weighted density [(h/Mpc)^3] in shells there with its Poisson error."""
    starts = np.arange(0, counts.radial.size, max(1, counts.radial.size // _RADIAL_BINS))
    edges = np.append(counts.edges[starts], counts.edges[-1])
    sums = np.add.reduceat(counts.radial, starts)
    volumes = 4 * np.pi * sky.mask.mean(dtype=float) * np.diff(edges**3) / 3
    errors = np.sqrt(np.abs(sums) * counts.radial.sum() / counts.kept)
    return (edges[1:] + edges[:-1]) / 2, sums / volumes, errors / volumes


def radial_ratios(sky: Sky, counts: Counts) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Distances, and the counts over the expected ones there, with their Poisson errors."""
    s, density, errors = counted_density(sky, counts)
    fine = np.linspace(counts.edges[0], counts.edges[-1], 32 * s.size + 1)
    volumes = 4 * np.pi * sky.mask.mean(dtype=float) * np.diff(fine**3).reshape(s.size, -1) / 3
    numbers = volumes * sky.radial.density((fine[1:] + fine[:-1]) / 2).reshape(s.size, -1)
    expected = numbers.sum(axis=1) / volumes.sum(axis=1) * counts.radial.sum() / numbers.sum()
    expected = np.where(expected > 0, expected, np.nan)
    return s, density / expected, errors / expected


def _draw_radial_ratio(axes: Axes, sky: Sky, counts: Counts) -> None:
    axes.errorbar(*radial_ratios(sky, counts), fmt="o", color=INK, ms=3.5, lw=1)
    axes.axhline(1, color=GREY, lw=1)
    low, high = axes.get_ylim()
    axes.set(ylabel="counts / expected", ylim=(max(low, -0.05), min(high, 3)))


def radial_figure(sample: Sample, sky: Sky) -> Figure:
    """nbar against the counts, by distance and, on a light cone, by redshift."""
    figure, radial, epochs = new_figure(7, 4.6), sky.radial, sample.geometry.theory.epochs
    if sample.counts:
        axes, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        _draw_radial_ratio(bottom, sky, sample.counts)
    else:
        axes = bottom = figure.subplots()
    s = np.linspace(radial.r_min, radial.r_max, 500)
    nbar = radial.density(s)
    axes.plot(s, nbar, color=GREY, label=r"stated $\bar n$")
    if sample.measurement and abs(sample.measurement.density - 1) > 1e-3:
        label = rf"rescaled to the count ($\times${sample.measurement.density:.3f})"
        axes.plot(s, sample.measurement.density * nbar, "--", color=GREY, lw=1, label=label)
    if sample.counts:
        points = counted_density(sky, sample.counts)
        axes.errorbar(*points, fmt="o", color=INK, ms=3.5, lw=1, label="counts, Poisson errors")
    axes.set(ylabel=r"density [$h^3\,$Mpc$^{-3}$]", xlim=s[[0, -1]])
    bottom.set_xlabel(f"distance {DISTANCE}")
    if nbar.max() > 30 * nbar.min() > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
    if not epochs.snapshot:
        z, distance = epochs.fiducial.z, epochs.fiducial.distance
        maps = (lambda x: np.interp(x, distance, z), lambda x: np.interp(x, z, distance))
        axes.secondary_xaxis("top", functions=maps).set_xlabel("redshift $z$")
    axes.legend(frameon=False)
    return figure


def compression_figure(part: SphericalGeometry) -> Figure:
    figure, spectrum = new_figure(7, 4), np.asarray(part.projection.spectrum)
    axes = figure.subplots()
    cut = Concentration(part.concentration).cut(spectrum, part.projection.best)
    rank, kept = np.arange(1, spectrum.size + 1), spectrum >= cut
    label, fitted = f"{kept.sum():,} kept", part.projection.count
    if fitted < kept.sum():
        label += f": {fitted:,} are fitted, and\nthe rest go to the constraints"
    axes.plot(rank[kept], spectrum[kept], ".", color=MODES, label=label)
    axes.plot(rank[~kept], spectrum[~kept], ".", color="0.7", label=f"{(~kept).sum():,} dropped")
    axes.axhline(cut, color=GREY, ls="--", lw=1, label="threshold")
    axes.set(xlabel="combination of modes, by rank", ylabel="share inside the survey")
    axes.set_ylim(-0.03, 1.05 * max(1, spectrum[0]))
    axes.legend(frameon=False)
    return figure


def window_figure(table: FloatArray) -> Figure:
    """The figure of the window's multipoles, from the rows s, Q_0, Q_2, ..."""
    figure, s = new_figure(7, 4), table[0]
    axes = figure.subplots()
    for ell, pole in zip(WINDOW_ELLS, table[1:], strict=False):
        if pole.any():
            axes.plot(s, pole, color=MULTIPOLES[ell], label=f"$Q_{ell}$")
    axes.axhline(0, color=GREY, lw=0.6)
    reach = s[np.abs(table[1]) > 1e-5 * np.abs(table[1]).max()].max()
    axes.set(xlabel=f"separation $s$ {DISTANCE}", ylabel=r"$Q_\ell(s)$", xlim=(0, reach))
    axes.legend(frameon=False, ncols=2)
    return figure


def _correlation_axes(covariance: FloatArray, starts: Iterable[int]) -> tuple[Figure, Axes]:
    """Draw a correlation matrix, with lines between the blocks that have these `starts`."""
    figure, sigma = new_figure(7, 4.6), np.sqrt(covariance.diagonal())
    axes, correlation = figure.subplots(), covariance / np.outer(sigma, sigma)
    image = axes.imshow(correlation, "RdBu_r", vmin=-1, vmax=1, origin="lower")
    figure.colorbar(image, label="correlation")
    for start in filter(None, starts):
        axes.axhline(start - 0.5, color=GREY, lw=0.6)
        axes.axvline(start - 0.5, color=GREY, lw=0.6)
    return figure, axes


def joint_correlation_figure(data: Dataset) -> Figure:
    places = data.places
    labels = [literal(data.label_of(key, TIMES), 26) for key in places]
    starts = [span.start for span in places.values()]
    figure, axes = _correlation_axes(data.multipole_covariance, starts)
    ticks = [(span.start + span.stop - 1) / 2 for span in places.values()]
    axes.set_xticks(ticks, labels, rotation=90)
    axes.set_yticks(ticks, labels)
    axes.tick_params(length=0)
    figure.set_size_inches(7.6, 6.4)
    return figure


def correlation_figure(part: CartesianGeometry) -> Figure:
    k = part.bins.k
    starts = k.size * np.arange(len(part.ells))
    figure, axes = _correlation_axes(part.covariance, starts)
    stride = -(-k.size * len(part.ells) // 6)
    bins = np.arange(stride // 2, k.size, stride)
    ticks, labels = np.add.outer(starts, bins).ravel(), [f"{x:.3f}" for x in k[bins]] * starts.size
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set(xlabel=WAVENUMBER, ylabel=WAVENUMBER)
    top = axes.secondary_xaxis("top")
    top.set_ticks(starts + (k.size - 1) / 2, [f"$P_{ell}$" for ell in part.ells])
    top.tick_params(length=0)
    return figure
