"""`cobaya-hybrid inspect`: a data directory as a short summary and one HTML page."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import yaml
from matplotlib import style
from matplotlib.figure import Figure

from cobaya_hybrid.report.data import page
from cobaya_hybrid.report.data.fiducial import compare, compare_multipoles
from cobaya_hybrid.report.data.panels import TEXTS, joint_panels, panels
from cobaya_hybrid.report.data.summary import cautions, facts, joint_facts, unlikely
from cobaya_hybrid.report.figures.style import Look
from cobaya_hybrid.report.outputs import beside, image, write_files
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import check_file_target, whole
from cobaya_hybrid.storage.dataset import Dataset

_WIDE = 10  # inches
_ALL = "all_samples", "All samples"
# The name and the label of a figure's sample, its key in `TEXTS`, and what draws it.
_Panel = tuple[str, str, str, Callable[[], Figure]]


def _contents(data: Dataset, look: Look) -> tuple[dict[str, str], list[str], list[_Panel]]:
    """The facts, warnings and figures of each sample, and then of all together.

    Blinded data are not compared with the fiducial model, as the difference is f_NL.
    """
    table: dict[str, str] = {}
    warnings, figures = list(data.warnings), []
    for sample in data.by_name:
        alone, label = data.alone(sample), data.label_of((sample,))
        tag = f"{label}: " if sample else ""
        if label != sample:
            table |= {f"{tag}name": sample} if sample else {"sample": label}
        compared = cache(partial(compare, alone))
        figures += [(sample, label, *each) for each in panels(alone, compared, look).items()]
        own = facts(alone.only, None if data.seal else compared())
        table |= {tag + key: value for key, value in own.items()}
        warnings += [] if data.seal else [tag + text for text in cautions(compared())]
    if len(data.members) > 1:
        spectra, chi2 = ({}, None) if data.seal else compare_multipoles(data)
        table |= joint_facts(data, chi2)
        warnings += unlikely(chi2, data.bin_count, "bins of all spectra")
        shared = joint_panels(data, lambda: spectra, look)
        figures += [(*_ALL, *each) for each in shared.items()]
    if data.seal:
        table["blinded"] = "the power and the chi-squares are hidden; `stability` tests the data"
    return table, warnings, figures


def inspect_directory(
    directory: Path, output: Path | None, force: bool, look: Look | None = None
) -> str:
    """Write the page to `output`, by default beside the directory, and return the summary."""
    data, look = store.load(directory), look or Look()
    target = beside(directory, output, ".html")
    check_file_target(target, force or page.is_our_page(target), "an HTML file")
    sections, files = [], {}
    # A user's matplotlibrc may ask for LaTeX, or for sizes at which the labels collide.
    with style.context("default"):
        table, warnings, figures = _contents(data, look)
        for owner, label, name, draw in figures:
            figure, (title, caption) = draw(), TEXTS[name]
            title, is_wide = f"{label}: {title}" if label else title, figure.get_figwidth() > _WIDE
            sections.append(page.figure_section(title, caption, image(figure, dpi=120), is_wide))
            if look.pdf:
                files["_".join([*owner.split(), name]) + ".pdf"] = image(figure, "pdf")
    settings = yaml.safe_dump(
        data.survey, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    labels = [data.label_of((sample,)) for sample in data.by_name]
    text = page.render(beside(directory, None).name, table, warnings, sections, settings, labels)
    with whole(target, force or page.is_our_page(target)) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    width, rows = max(16, 2 + max(map(len, table))), table.items()
    lines = [f"{key:<{width}}{value}".replace("\n", "\n" + " " * width) for key, value in rows]
    lines += [*(f"warning: {each}" for each in warnings), f"wrote {target}"]
    return "\n".join(lines + write_files(target.with_suffix(""), files))
