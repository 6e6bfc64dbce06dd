"""What all figures share: colours, size, and the handling of users' text."""

from io import BytesIO

from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
COLOURS = (BLUE, ORANGE, GREEN, PINK, "#E69F00", "#56B4E9")
GREY = "#555555"
WAVENUMBER = r"$k$ [$h\,$Mpc$^{-1}$]"


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches. Unlike pyplot's, it needs no backend and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """A user's `text` in the form that matplotlib draws as it is written."""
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


def png(figure: Figure, dpi: int = 150) -> bytes:
    stream = BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, facecolor="white", bbox_inches="tight")
    return stream.getvalue()
