"""`cobaya-hybrid plot`, and its figures as functions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.keys import label
from cobaya_hybrid.report.assessment import assess
from cobaya_hybrid.report.best_fit import best_fit_spectra
from cobaya_hybrid.report.power_figures import fit_figure
from cobaya_hybrid.report.samples import Chain
from cobaya_hybrid.report.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.selection import (
    DEFAULT_BURN_IN,
    Location,
    burn_in_statement,
    check_names,
    chosen_params,
    parse_truth,
    read_chains,
)
from cobaya_hybrid.report.style import png
from cobaya_hybrid.report.tables import latex_tables, text_tables
from cobaya_hybrid.report.triangle import triangle_figure
from cobaya_hybrid.storage.atomic import whole


def _fits(
    chains: Sequence[Chain], likelihoods: Sequence[Sequence[SavedFit]]
) -> tuple[Figure | None, list[str]]:
    """The figure of every fit that can be rebuilt, and the reason for each that cannot."""
    panels, faults = [], []
    for chain, own in zip(chains, likelihoods, strict=True):
        if not own:
            faults.append(f"{chain.prefix}: the run has no likelihood of cobaya_hybrid")
        for saved in own:
            try:
                for key, spectra in best_fit_spectra(saved).items():
                    panels.append((": ".join(filter(None, [saved.title, label(key)])), spectra))
            except InputError as error:
                faults.append(f"{chain.prefix}: {saved.name}: {error}")
    caption = f"Lines: best fit. Bands: central 68%. {burn_in_statement(chains)}."
    return fit_figure(panels, caption) if panels else None, faults


def plot_triangle(
    chains: Location | Sequence[Location],
    params: Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    burn_in: float = DEFAULT_BURN_IN,
) -> Figure:
    """The 68% and 95% contours of one or several chains, each given by its `output` prefix.

    `params` are the sampled ones by default. `truth` holds values to mark, and `burn_in` is the
    fraction of each file to drop.
    """
    loaded = read_chains(chains, burn_in)
    check_names(loaded, truth or (), "truth")
    return triangle_figure(loaded, chosen_params(loaded, params), truth or {})


def plot_fit(chains: Location | Sequence[Location], *, burn_in: float = DEFAULT_BURN_IN) -> Figure:
    """The best-fit model and its 68% band over the data, for each likelihood of each chain."""
    loaded = read_chains(chains, burn_in)
    figure, faults = _fits(loaded, [saved_fits(chain) for chain in loaded])
    if faults or figure is None:
        raise InputError(faults[0])
    return figure


def plot_chains(
    chains: list[str],
    output: Path | None,
    params: list[str] | None,
    burn_in: float,
    truth: list[str],
) -> str:
    """Write the figures and tables with the prefix `output`, and return what to tell the user."""
    marks, loaded = parse_truth(truth), read_chains(chains, burn_in)
    check_names(loaded, marks, "truth")
    names = chosen_params(loaded, params)
    likelihoods = [saved_fits(chain) for chain in loaded]
    assessments = list(map(assess, loaded, likelihoods))
    table = text_tables(assessments, names)
    texts = {"constraints.txt": table, "constraints.tex": latex_tables(assessments, names)}
    contents = {name: f"{text}\n".encode(errors="replace") for name, text in texts.items()}
    notes = []
    # A user's matplotlibrc may ask for LaTeX, or for sizes at which the labels collide.
    with style.context("default"):
        try:
            contents["triangle.png"] = png(triangle_figure(loaded, names, marks))
        except InputError as error:
            notes.append(f"no triangle is drawn: {error}")
        figure, faults = _fits(loaded, likelihoods)
        if figure is not None:
            contents["fit.png"] = png(figure)
    files = {Path(f"{output or loaded[0].prefix}_{name}"): each for name, each in contents.items()}
    for path in filter(Path.is_dir, files):
        raise InputError(f"{path} is a directory; choose another --output")
    for path, content in files.items():
        with whole(path) as draft:
            draft.write_bytes(content)
    notes += [f"no fit is drawn for {fault}" for fault in faults]
    return "\n".join([table, "", *notes, *(f"wrote {path}" for path in files)])
