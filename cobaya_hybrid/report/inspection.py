"""`cobaya-hybrid inspect`: a data directory as a short summary and one HTML page."""

from pathlib import Path

import yaml
from matplotlib import style

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.report import page
from cobaya_hybrid.report.fiducial import compare
from cobaya_hybrid.report.panels import TEXTS, panels
from cobaya_hybrid.report.style import png
from cobaya_hybrid.report.summary import cautions, facts
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import refuse_existing, whole

_WIDE_INCHES = 10


def _check_target(target: Path, directory: Path, force: bool) -> None:
    if target.resolve().is_relative_to(directory.resolve()):
        raise InputError(f"{target} is inside the data directory; choose another --output")
    if target.is_dir():
        raise InputError(f"{target} is a directory, and the output is an HTML file")
    refuse_existing(target, force or page.is_our_page(target))


def inspect_directory(directory: Path, output: Path | None, force: bool) -> str:
    """Write the page to `output`, by default beside the directory, and return the summary."""
    data = store.load(directory)
    named = directory.resolve() if directory.name in ("", "..") else directory
    target = output or named.with_name(f"{named.name}.html")
    _check_target(target, directory, force)
    comparison, sections = compare(data), []
    # A user's matplotlibrc may ask for LaTeX, or for sizes at which the labels collide.
    with style.context("default"):
        for name, draw in panels(data, lambda: comparison).items():
            figure = draw()
            is_wide = figure.get_figwidth() > _WIDE_INCHES
            sections.append(page.figure_section(*TEXTS[name], png(figure, 120), is_wide))
    table, warnings = facts(data, comparison), cautions(data, comparison)
    settings = yaml.safe_dump(
        data.survey, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    text = page.render(named.name, table, warnings, sections, settings)
    with whole(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    lines = [f"{key:<16}{value}" for key, value in table.items()]
    return "\n".join([*lines, *(f"warning: {each}" for each in warnings), f"wrote {target}"])
