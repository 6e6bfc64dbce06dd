"""What all figures share: colours, size, and the handling of users' text."""

import re
from dataclasses import dataclass
from textwrap import fill

from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

# A colour has one meaning in all figures. Most are Okabe and Ito's, for colour-blind readers.
MODES, HYBRID = "#D55E00", "#4B2E83"
MULTIPOLES = {0: "#0072B2", 2: "#009E73", 4: "#CC79A7", 6: "#8C6D31", 8: "#999933"}
LIKELIHOODS = {"spherical": MODES, "cartesian": MULTIPOLES[0], "hybrid": HYBRID}
OTHER_CHAINS = "#E69F00", "#56B4E9", "#882255", "#44AA99", "#A9B4BF"
INK, GREY = "#16222E", "#555555"  # for galaxy counts, and for what is expected
REMOVAL = "#B2182B"  # for the foregrounds that are removed, and for what that leaves
TIMES = "\N{MULTIPLICATION SIGN}"  # between the samples of a pair
WAVENUMBER = r"$k$ [$h\,$Mpc$^{-1}$]"
_IN_RANGE = re.compile("(?<=[<>=≤≥]) | (?=[<>=≤≥])")  # the spaces of "0.2 < z < 0.45"
_GLUE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Look:
    notes: bool = True  # the small print that a paper has in its caption
    log_k: bool = False
    pdf: bool = False  # whether figures are written as PDF too


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches. Unlike pyplot's, it needs no backend and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def words(text: str) -> list[str]:
    """The words of a label, where a range such as "0.2 < z < 0.45" is one."""
    return [each.replace(_GLUE, " ") for each in _IN_RANGE.sub(_GLUE, text).split(" ") if each]


def _wrapped(text: str, width: int) -> str:
    glued, ranges = _IN_RANGE.subn(_GLUE, text)
    lines = fill(glued, width, break_long_words=not ranges, break_on_hyphens=not ranges)
    return lines.replace(_GLUE, " ")


def literal(text: str, width: int | None = None) -> str:
    """A user's `text` in the form that matplotlib draws as it is written.

    If it is longer than any `width`, it is broken into lines, first of all between a pair, and
    never inside a range.
    """
    if width and len(text) > width:
        text = "\n".join(_wrapped(part, width) for part in re.split(f" (?={TIMES} )", text))
    return text.replace("$", r"\$")


def is_mathtext(latex: str) -> bool:
    """Whether `latex` is plain mathematics. Commands such as \\input are not."""
    if not latex.strip() or set(latex) & set("$%#&\n") or "^^" in latex:
        return False
    try:
        MathTextParser("path").parse(f"${latex}$")
    except (ValueError, RecursionError):
        return False
    return True
