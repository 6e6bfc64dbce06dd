"""The YAML description of columns that astropy writes into ECSV and HDF5 files."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.table import Field


def described_fields(path: Path, lines: Sequence[str]) -> tuple[tuple[Field, ...], str]:
    """The columns that the lines describe, and the delimiter that they declare."""
    from astropy.table import meta  # slow to import, and most text files never need it

    try:
        header = meta.get_header_from_yaml(lines)  # with a subclass of the safe loader
        fields = [
            Field(str(column["name"]), str(column.get("unit", "")), _width(column.get("subtype")))
            for column in header["datatype"]
        ]
    except (meta.YamlParseError, KeyError, TypeError):
        raise InputError(f"{path}: the description of its columns is damaged") from None
    return tuple(fields), str(header.get("delimiter", " "))


def _width(subtype: str | None) -> int | None:
    """The number of components in a subtype such as float64[3]."""
    match = re.search(r"\[(\d+(?:,\d+)*)\]", subtype or "")
    return math.prod(int(size) for size in match[1].split(",")) if match else None
