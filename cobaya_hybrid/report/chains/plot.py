"""`cobaya-hybrid plot`, and its figures as functions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.report.chains.assessment import assess
from cobaya_hybrid.report.chains.best_fit import best_fit_spectra
from cobaya_hybrid.report.chains.chain import Chain
from cobaya_hybrid.report.chains.convergence import convergence
from cobaya_hybrid.report.chains.labels import title_of
from cobaya_hybrid.report.chains.saved_fit import SavedFit, saved_fits
from cobaya_hybrid.report.chains.selection import (
    DEFAULT_BURN_IN,
    Location,
    burn_in_statement,
    check_truth,
    chosen_params,
    parse_truth,
    read_chains,
)
from cobaya_hybrid.report.chains.tables import latex_tables, text_tables
from cobaya_hybrid.report.chains.triangle import triangle_figure
from cobaya_hybrid.report.figures.fit import fit_figure, sample_panels
from cobaya_hybrid.report.figures.style import Look
from cobaya_hybrid.report.outputs import figure_files, write_files


def _fits(
    chains: Sequence[Chain], likelihoods: Sequence[Sequence[SavedFit]], look: Look
) -> tuple[Figure | None, list[str]]:
    """The figure of every fit that can be rebuilt, and the reason for each that cannot."""
    panels, faults = [], []
    for chain, own in zip(chains, likelihoods, strict=True):
        if not own:
            faults.append(f"{chain.prefix}: the run has no likelihood of cobaya_hybrid")
        mark = "" if convergence(chain).is_reached else " (not converged)"
        for saved in own:
            try:
                panels += sample_panels(title_of(saved) + mark, saved.data, best_fit_spectra(saved))
            except InputError as error:
                faults.append(f"{chain.prefix}: {saved.name}: {error}")
    is_blinded = any(chain.is_blinded for chain in chains)
    caption = "Residuals from the best fit. " if is_blinded else "Lines: best fit. "
    if any(each.gaussian is not None for panel in panels for each in panel.spectra):
        caption += (
            "Dashed: f_NL = 0, with every other parameter held at the best fit, not refitted. "
        )
    caption += f"Bands: central 68%. {burn_in_statement(chains)}."
    return fit_figure(panels, caption, look, is_blinded) if panels else None, faults


def plot_triangle(
    chains: Location | Sequence[Location],
    params: Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    burn_in: float = DEFAULT_BURN_IN,
    notes: bool = True,
) -> Figure:
    """The 68% and 95% contours of one or several chains, each given by its `output` prefix.

    `params` are the sampled ones by default. `truth` holds values to mark, and `burn_in` is the
    fraction of each file to drop. `notes` is the small print that a paper has in its caption.
    """
    loaded = read_chains(chains, burn_in)
    check_truth(loaded, truth or ())
    return triangle_figure(loaded, chosen_params(loaded, params), truth or {}, Look(notes))


def plot_fit(
    chains: Location | Sequence[Location],
    *,
    burn_in: float = DEFAULT_BURN_IN,
    notes: bool = True,
    log_k: bool = False,
) -> Figure:
    """The data, the best fit, its 68% band and f_NL = 0, for each likelihood of each chain."""
    loaded = read_chains(chains, burn_in)
    figure, faults = _fits(loaded, [saved_fits(chain) for chain in loaded], Look(notes, log_k))
    if faults or figure is None:
        raise InputError(faults[0])
    return figure


def plot_chains(
    chains: list[str],
    output: Path | None,
    params: list[str] | None,
    burn_in: float,
    truth: list[str],
    look: Look | None = None,
) -> str:
    """Write the figures and tables with the prefix `output`, and return what to tell the user."""
    marks, loaded = parse_truth(truth), read_chains(chains, burn_in)
    check_truth(loaded, marks)
    look = look or Look()
    names = chosen_params(loaded, params)
    likelihoods = [saved_fits(chain) for chain in loaded]
    assessments = list(map(assess, loaded, likelihoods))
    table = text_tables(assessments, names)
    texts = {"constraints.txt": table, "constraints.tex": latex_tables(assessments, names)}
    contents = {name: f"{text}\n".encode(errors="replace") for name, text in texts.items()}
    hidden = dict.fromkeys(name for chain in loaded for name in chain.hidden)
    notes = [f"left out until `unblind`: {', '.join(hidden)}"] * bool(hidden)
    # A user's matplotlibrc may ask for LaTeX, or for sizes at which the labels collide.
    with style.context("default"):
        try:
            contents |= figure_files("triangle", triangle_figure(loaded, names, marks, look), look)
        except InputError as error:
            notes.append(f"no triangle is drawn: {error}")
        figure, faults = _fits(loaded, likelihoods, look)
        if figure is not None:
            contents |= figure_files("fit", figure, look)
    notes += [f"no fit is drawn for {fault}" for fault in faults]
    return "\n".join([table, "", *notes, *write_files(output or loaded[0].prefix, contents)])
