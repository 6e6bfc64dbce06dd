"""Which figures a data set has, and what each one shows."""

from collections.abc import Callable
from functools import partial
from os import PathLike

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import name_among
from cobaya_hybrid.report.data.fiducial import Comparison, compare, compare_multipoles
from cobaya_hybrid.report.figures import survey
from cobaya_hybrid.report.figures.cleaning import amplitude_figure, cleaned_figure, trend_figure
from cobaya_hybrid.report.figures.fit import fit_figure, sample_panels
from cobaya_hybrid.report.figures.power import power_figure, residual_figure
from cobaya_hybrid.report.figures.spectra import Spectra
from cobaya_hybrid.report.figures.style import Look, literal
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.dataset import Dataset

Panels = dict[str, Callable[[], Figure]]
TEXTS = {
    "sky": (
        "Sky",
        "The mask, in pixels of about one degree. Dots trace the weighted counts of galaxies in "
        f"those pixels, if there is a catalogue; at most {survey.MAX_DOTS:,} are drawn.",
    ),
    "counts": (
        "Counts over expected counts",
        "Expected from the mask, at the galaxies' mean density. Clustering and shot noise mottle "
        "the map; an edge, a stripe or a step points to an error in the selection.",
    ),
    "templates": (
        "Density against each template",
        "In bins of the map's own value, of about equal area. A trend that is left in the nearer "
        "and the farther galaxies changes with distance, and asks for a higher foreground_order. "
        "One that is curved asks for a further map, such as this one's square.",
    ),
    "amplitudes": (
        "Templates' amplitudes by distance",
        "From a fit of all the maps together in each slice, so similar maps have large errors. "
        "Slices that stray from the line hold a foreground that is not removed.",
    ),
    "cleaned": (
        "Cleaned map",
        "The overdensity's mean along each line of sight, and its changes with distance up to the "
        "first order that is not removed. Each is scaled to its rms over distance. With "
        "angular_constraint: all, the orders that are removed leave exactly nothing, so the maps "
        "show what they held; with mask: galaxies, the mask has taken up most of the mean. What "
        "is left should show clustering and shot noise alone.",
    ),
    "power": (
        "Power",
        "Lines are the fiducial model, with the window and the integral constraint. Shot noise is "
        "subtracted from the bins. Neighbouring bins are correlated.",
    ),
    "modes": (
        "Whitened modes",
        "In the fiducial model these are independent unit normals. An excess in a few (l, n) at "
        "low k points to an error in the mask or in n(z), or to a large f_NL.",
    ),
    "radial": (
        "Radial selection",
        "The density where the mask is 1, and the counts over those expected from nbar. Clustering "
        "scatters the counts beyond Poisson errors.",
    ),
    "compression": (
        "Compression",
        "Combinations of modes that lie mostly outside the survey are dropped. The constraints "
        "then remove a few more.",
    ),
    "window": ("Window multipoles", "The survey's pair counts against separation."),
    "correlation": ("Correlation matrix", "Between the bins of the multipoles."),
}


def _shown(data: Dataset, found: Panels) -> Panels:
    hidden = ("power", "modes") if data.seal else ()
    return {name: found[name] for name in TEXTS if name in found and name not in hidden}


def _titled(draw: Callable[[], Figure], label: str) -> Figure:
    figure = draw()
    if figure.legends:  # it stands where the title would
        figure.legends[0].set_title(literal(label), FontProperties(size="large"))
    else:
        figure.suptitle(literal(label, 60))
    return figure


def panels(data: Dataset, comparison: Callable[[], Comparison], look: Look) -> Panels:
    """What draws each figure that applies to `data`, by its key in `TEXTS` and in that order."""
    sky, spherical, cartesian = data.geometry.sky, data.geometry.spherical, data.geometry.cartesian
    basis, window = spherical.space.basis if spherical else None, cartesian.window_multipoles
    label, bias = data.label_of((data.only.name,)), data.geometry.fiducial_bias

    def modes() -> Figure:
        check = comparison().modes
        assert check is not None
        return residual_figure(check.residuals)

    found: Panels = {"correlation": lambda: survey.correlation_figure(cartesian)}
    if sky:
        found["sky"] = lambda: survey.sky_figure(sky, data.only.counts)
        found["radial"] = lambda: survey.radial_figure(data.only, sky)
    if sky and (counts := data.only.counts):
        found["counts"] = lambda: survey.count_figure(sky, counts)
        if cleaning := counts.cleaning:
            found["cleaned"] = lambda: cleaned_figure(cleaning, sky, counts.kept)
        if cleaning and (tally := cleaning.templates):
            found["templates"] = lambda: trend_figure(tally, bool(data.seal))
            found["amplitudes"] = lambda: amplitude_figure(tally, sky.radial, bool(data.seal))
    if spherical:
        found["compression"] = lambda: survey.compression_figure(spherical)
    if spherical and data.only.measurement and data.only.measurement.modes is not None:
        found["modes"] = modes
    if window is not None:
        found["window"] = lambda: survey.window_figure(window)
    if data.only.name:
        found = {name: partial(_titled, draw, label) for name, draw in found.items()}
    found["power"] = lambda: power_figure(comparison(), basis, label, bias, look)
    return _shown(data, found)


def joint_panels(data: Dataset, spectra: Callable[[], Spectra], look: Look) -> Panels:
    """What draws each figure of all samples together, by its key in `TEXTS`."""

    def power() -> Figure:
        titled = sample_panels("", data, spectra())
        return fit_figure(titled, "Lines: the fiducial biases, with f_NL = 0.", look)

    return _shown(
        data, {"power": power, "correlation": lambda: survey.joint_correlation_figure(data)}
    )


def plot_data(
    data: Dataset | str | PathLike[str],
    figure: str = "power",
    sample: str | None = None,
    *,
    notes: bool = True,
    log_k: bool = False,
) -> Figure:
    """One figure of `cobaya-hybrid inspect`, for a data set or its directory.

    `figure` is one of sky, counts, templates, amplitudes, cleaned, power, modes, radial,
    compression, window and correlation. Of several samples, all but power and correlation need the
    name of one `sample`.
    """
    loaded, hint = data if isinstance(data, Dataset) else store.load(data), ""
    look = Look(notes, log_k)
    if figure in ("power", "modes"):
        loaded.members[0].check_unblinded(f"the figure '{figure}'")
    if sample is not None:
        loaded = loaded.alone(name_among(sample, list(loaded.by_name), "sample"))
    if len(loaded.members) > 1:
        known = joint_panels(loaded, lambda: compare_multipoles(loaded)[0], look)
        hint = " without a `sample`"
    else:
        known = panels(loaded, lambda: compare(loaded), look)
    if figure not in known:
        raise InputError(f"figure: these data have {', '.join(known)}{hint}; not {figure!r}")
    return known[figure]()
