"""A user's mock catalogues: which files make one mock, and which mocks are independent."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import label
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.storage.dataset import Reading
from cobaya_hybrid.survey.sections import source_name

# Measurements of one catalogue agree to this fraction, in any order of rows and any precision.
_SAME = 1e-5


def _labels(files: Sequence[Any]) -> list[tuple[str, ...]]:
    """The words and numbers in which the paths differ. They sort as numbers do."""
    parts = [re.findall(r"[0-9]+|[^\W\d_]+", str(file).casefold()) for file in files]
    rows = [[word.zfill(30) if word.isdecimal() else word for word in each] for each in parts]
    varying = [i for i, column in enumerate(zip(*rows, strict=False)) if len(set(column)) > 1]
    numbered = [i for i in varying if all(row[i].isdecimal() for row in rows)]
    for places in ([[i] for i in numbered] if _repeats_itself(rows, numbered) else []) + [numbered]:
        labels = [tuple(row[i] for i in places) for row in rows]
        if len(set(labels)) == len(labels):
            return labels
    return [tuple(row[i] for i in varying) for row in rows]


def _repeats_itself(rows: list[list[str]], places: list[int]) -> bool:
    """Whether each path holds one number, perhaps more than once, as mock3/lrg_3.fits does."""
    return all(len({row[i] for i in places}) == 1 for row in rows)


def dealt(files: Sequence[Path], count: int) -> list[list[Path]]:
    """The files of each of `count` samples, which take turns or come one sample after another."""
    size = len(files) // count
    turns = [list(files[index::count]) for index in range(count)]
    blocks = [list(files[index * size : (index + 1) * size]) for index in range(count)]

    def disorder(groups: list[list[Path]]) -> tuple[int, int, int]:
        labels = [frozenset(_labels(group)) for group in groups]
        forms = sum(len({re.sub(r"[0-9]+", "", str(file)) for file in group}) for group in groups)
        return forms, len(set(labels)), len(min(labels[0]))

    return min(turns, blocks, key=disorder)


def paired(sources: Mapping[str, Sequence[Any]]) -> list[tuple[Any, ...]]:
    """Each mock's file from every list, matched by the labels in their paths."""
    lists = list(sources.values())
    as_given = list(zip(*lists, strict=True))
    if len(lists) == 1 or not all(isinstance(file, Path) for each in lists for file in each):
        return as_given
    named = [dict(zip(_labels(each), each, strict=True)) for each in lists]
    # A pattern gives its matches in the order of text; any other order was chosen.
    are_patterns = [list(map(str, each)) == sorted(map(str, each)) for each in lists]
    if any(len(each) < len(as_given) for each in named):
        mocks = as_given
    elif all(each.keys() == named[0].keys() for each in named):
        mocks = [tuple(each[key] for each in named) for key in named[0]]
        if mocks != as_given and not all(are_patterns):
            warn("catalogues: the mocks are paired by the labels in their names, and not as listed")
        return mocks
    else:
        ordered = [
            [each[key] for key in sorted(each)] if is_pattern else list(each.values())
            for each, is_pattern in zip(named, are_patterns, strict=True)
        ]
        mocks = list(zip(*ordered, strict=True))
        if all(are_patterns):
            _refuse_gaps(named)
    warn(
        "catalogues: the mocks' files do not carry the same labels, so they are paired in order "
        f"({' with '.join(map(source_name, mocks[-1]))}); check that each such set is one mock"
    )
    return mocks


def _refuse_gaps(named: Sequence[Mapping[tuple[str, ...], Path]]) -> None:
    """Refuse lists that pair some equal labels and then slip, as each lacks a mock of the other."""
    for other in named[1:]:
        if any(a == b for a, b in zip(sorted(named[0]), sorted(other), strict=True)):
            for lone in sorted(named[0].keys() - other.keys()):
                raise InputError(
                    f"catalogues: {named[0][lone].name} has no partner of its label in another "
                    "list; give every sample, and any randoms, the same mocks"
                )


def distinct(readings: Sequence[Reading], mocks: Sequence[tuple[Any, ...]]) -> list[int]:
    """The places of the mocks in which no sample's catalogue repeats an earlier one."""
    twins: dict[int, str] = {}
    for place, key in enumerate(key for key in readings[0] if len(key) == 1):
        rows = np.array(
            [[*each[key].multipoles.ravel(), each[key].density] for each in readings], float
        )
        scale = np.abs(rows).max(axis=0) + 1e-300
        for pair in sorted(KDTree(rows / scale).query_pairs(_SAME, np.inf)):
            twins.setdefault(pair[1], " and ".join(source_name(mocks[i][place]) for i in pair))
    if twins:
        left = len(readings) - len(twins)
        text = (
            f"catalogues: {len(twins)} of {len(readings)} mocks repeat others, as from one seed "
            f"({twins[min(twins)]} are the same)"
        )
        if left < 3:
            raise InputError(f"{text}; make each with its own seed")
        warn(f"{text}; only the {left} distinct ones are used")
    return [index for index in range(len(readings)) if index not in twins]


def mock_names(mocks: Sequence[tuple[Any, ...]]) -> list[str]:
    """A distinct name for each mock: its first file, without the folder that all of them share."""
    files = [each[0] for each in mocks]
    if not all(isinstance(file, Path) for file in files) or len(set(files)) < len(files):
        return [str(number + 1) for number in range(len(files))]
    folder = os.path.commonpath([file.absolute().parent for file in files])
    return [file.absolute().relative_to(folder).as_posix() for file in files]


def check_shared_field(readings: Sequence[Reading]) -> None:
    """Warn if samples that share volume have too little cross power to be of the same mocks."""
    power = {
        key: np.array([each[key].multipoles[0].mean() for each in readings]) for key in readings[0]
    }
    for key in (key for key in power if len(key) > 1 and len(readings) > 2):
        own = [power[name,].mean() for name in key]
        most = power[key].mean() + 3 * power[key].std(ddof=1) / np.sqrt(len(readings))
        if min(own) > 0 and most < 0.5 * np.sqrt(np.prod(own)):
            warn(
                f"catalogues: the mocks of {label(key)} have under half the cross power of one "
                "matter field, so their correlation may be lost; check how they are paired"
            )
