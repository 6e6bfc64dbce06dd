"""The units that catalogues state for their coordinates."""

import re
import warnings
from typing import Literal

Dimension = Literal["angle", "speed", "length"]

SPEED_OF_LIGHT = 299_792.458  # km/s

_BASES: dict[Dimension, str] = {"angle": "deg", "speed": "km/s", "length": "Mpc"}
# Spellings that astropy does not know, or takes for something else (h is its hour of time).
_SPELLINGS = {
    r"°|d|(decimal )?deg(ree)?s?\.?": "deg",
    r"rad(ian)?s?": "rad",
    r"h|hrs?|hours?|hourangle": "hourangle",
    r"km ?/ ?s(ec)?|km[ .*]?s(ec)?\^?\(?-1\)?|kms": "km/s",
    r"kpc": "kpc",
    r"mpc": "Mpc",
    r"gpc": "Gpc",
}
_LITTLE_H = re.compile(
    r"\s*/\s*(little)?h(_?100)?$|[ .*]*(little)?h(\^|\*\*)?[({]?-1[)}]?[ .*]*", re.IGNORECASE
)


def measure(unit: str) -> tuple[Dimension, float] | None:
    """What a unit measures, and its size in degrees, km/s or Mpc; None for any other text.

    A factor of h in a length is ignored, and left to `lengths`.
    """
    text = unit.strip()
    if "pc" in text.lower():
        text = _LITTLE_H.sub("", text)
    if not text:
        return None
    text = next((name for p, name in _SPELLINGS.items() if re.fullmatch(p, text.lower())), text)
    for dimension, base in _BASES.items():
        if text == base:
            return dimension, 1.0

    from astropy import units  # slow to import, and the usual units do not need it

    with warnings.catch_warnings(action="ignore"):
        parsed = units.Unit(text, parse_strict="silent")
    for dimension, base in _BASES.items():
        if parsed.is_equivalent(base):
            return dimension, float(parsed.to(base))
    return None
