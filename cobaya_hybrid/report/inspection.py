"""`cobaya-hybrid inspect`: a data directory as a short summary and one HTML page."""

from functools import cache, partial
from pathlib import Path

import yaml
from matplotlib import style
from matplotlib.figure import Figure

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.report import page
from cobaya_hybrid.report.fiducial import compare, compare_multipoles
from cobaya_hybrid.report.panels import TEXTS, joint_panels, panels
from cobaya_hybrid.report.style import png
from cobaya_hybrid.report.summary import cautions, facts, joint_cautions, joint_facts
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import refuse_existing, whole
from cobaya_hybrid.storage.dataset import Dataset

_WIDE_INCHES = 10


def _check_target(target: Path, directory: Path, force: bool) -> None:
    if target.resolve().is_relative_to(directory.resolve()):
        raise InputError(f"{target} is inside the data directory; choose another --output")
    if target.is_dir():
        raise InputError(f"{target} is a directory, and the output is an HTML file")
    refuse_existing(target, force or page.is_our_page(target))


def _section(title: str, caption: str, figure: Figure) -> str:
    return page.figure_section(
        title, caption, png(figure, 120), figure.get_figwidth() > _WIDE_INCHES
    )


def _contents(data: Dataset) -> tuple[dict[str, str], list[str], list[str]]:
    """The facts, warnings and sections of each sample, and then of all together."""
    table: dict[str, str] = {}
    warnings, sections = list(data.warnings), []
    for sample in data.by_name:
        alone, tag = data.alone(sample), f"{sample}: " if sample else ""
        compared = cache(partial(compare, alone))
        for name, draw in panels(alone, compared).items():
            sections.append(_section(tag + TEXTS[name][0], TEXTS[name][1], draw()))
        table |= {tag + key: value for key, value in facts(alone, compared()).items()}
        warnings += [tag + text for text in cautions(compared())]
    if len(data.members) > 1:
        spectra, chi2 = compare_multipoles(data)
        table |= joint_facts(data, chi2)
        warnings += joint_cautions(data, chi2)
        for name, draw in joint_panels(data, lambda: spectra).items():
            sections.append(_section(f"All samples: {TEXTS[name][0]}", TEXTS[name][1], draw()))
    return table, warnings, sections


def inspect_directory(directory: Path, output: Path | None, force: bool) -> str:
    """Write the page to `output`, by default beside the directory, and return the summary."""
    data = store.load(directory)
    named = directory.resolve() if directory.name in ("", "..") else directory
    target = output or named.with_name(f"{named.name}.html")
    _check_target(target, directory, force)
    # A user's matplotlibrc may ask for LaTeX, or for sizes at which the labels collide.
    with style.context("default"):
        table, warnings, sections = _contents(data)
    settings = yaml.safe_dump(
        data.survey, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    text = page.render(named.name, table, warnings, sections, settings)
    with whole(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    width = max(16, 2 + max(map(len, table)))
    lines = [f"{key:<{width}}{value}" for key, value in table.items()]
    return "\n".join([*lines, *(f"warning: {each}" for each in warnings), f"wrote {target}"])
