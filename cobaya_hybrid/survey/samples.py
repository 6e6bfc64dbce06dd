"""A survey file as a list of samples: the key `samples`, and the rules between them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, key_among, label, own_name
from cobaya_hybrid.base.schema import folded, known_keys, listed
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.survey.blinding import Seal
from cobaya_hybrid.survey.config import SampleKeys, stated
from cobaya_hybrid.survey.interlopers import NAME, NAME_RULE, rows_of
from cobaya_hybrid.survey.published_sections import CovarianceSource
from cobaya_hybrid.survey.sections import Anchored

_RANGES = {"r_range", "z_range"}
_CROSS_KEYS = ["samples", "multipoles", "window", "effective_z", "k_min", "k_max", "ells"]


@dataclass(frozen=True)
class SurveyKeys:
    """The validated keys of a whole survey file: each sample's, and what they share."""

    members: dict[str, SampleKeys]
    crosses: dict[Key, SampleKeys] = field(default_factory=dict)  # published cross multipoles
    covariance: CovarianceSource | None = None  # if one serves all spectra

    @property
    def first(self) -> SampleKeys:
        """The first sample's keys, which stand for all in what the samples must share."""
        return next(iter(self.members.values()))

    @property
    def seal(self) -> Seal | None:
        """The seal of the blinding, if any. One blinded sample blinds all, as they share f_NL."""
        return next(filter(None, (each.blind for each in self.members.values())), None)

    def resolved(self) -> dict[str, Any]:
        """The keys with their defaults filled in, as a data directory records them."""
        dump = partial(SampleKeys.model_dump, mode="json", exclude_none=True)
        if "" in self.members:
            return dump(self.first)
        members = {name: dump(survey) for name, survey in self.members.items()}
        crosses = [{"samples": list(key), **dump(each)} for key, each in self.crosses.items()]
        whole = {"fiducial": dump(self.first)["fiducial"], "samples": members}
        return whole | ({"cross": crosses} if crosses else {})


def _absolute(source: Any) -> Any:
    """A caller's paths, anchored to the working directory and not to the survey file."""
    if isinstance(source, list | tuple):
        return [_absolute(item) for item in source]
    if isinstance(source, dict) and all(isinstance(f, str | os.PathLike) for f in source.values()):
        return {key: _absolute(file) for key, file in source.items()}
    return Path(source).expanduser().absolute() if isinstance(source, str | os.PathLike) else source


def _with_tables(values: Mapping[Any, Any], tables: Mapping[str, Any]) -> dict[Any, Any]:
    values = dict(values)
    for name, table in tables.items():
        if table is not None:
            key = next((key for key in values if folded(key) == name), name)
            if isinstance(section := values.get(key) or {}, Mapping):
                others = {k: v for k, v in section.items() if folded(k) != "file"}
                values[key] = {**others, "file": _absolute(table)}
    return values


def _opened(source: Any, origin: str, folder: Path) -> tuple[Mapping[Any, Any], str, Path]:
    """The keys of a mapping or of a file in `folder`, their name in errors, and their folder."""
    if isinstance(source, Mapping):
        return source, origin, folder
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(
            f"{origin}: expected a survey file's path, or its keys (got {source!r:.60})"
        )
    path = folder / Path(source).expanduser()
    return read_yaml(path), str(path), path.parent


def _spelt(values: Mapping[Any, Any], known: list[str], origin: str) -> dict[str, Any]:
    try:
        return known_keys(values, known)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None


def _anchored(value: Any, folder: Path) -> Any:
    """A copy of `value` in which any file name stays relative to `folder`."""
    if isinstance(value, dict):
        return {key: _anchored(part, folder) for key, part in value.items()}
    if isinstance(value, list):
        return [_anchored(part, folder) for part in value]
    return Anchored(os.fspath(value), folder) if isinstance(value, str | Path) else value


def _check_names(members: Any, origin: str) -> None:
    if not isinstance(members, Mapping) or not members:
        raise InputError(
            f"{origin}: samples: expected names, each with a survey file's path or its keys, as in "
            f"{{lrg: lrg.yaml, qso: qso.yaml}} (got {members!r:.60})"
        )
    for name in members:
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise InputError(f"{origin}: samples: {name!r} {NAME_RULE}")
    for first, second in combinations(members, 2):
        if first.lower() == second.lower():
            raise InputError(f"{origin}: samples: {first} and {second} differ only in letter case")


def _check_parameters(members: Mapping[str, SampleKeys], origin: str) -> None:
    """Refuse an interloper's parameter whose full name another sample has too."""
    taken = {own_name(name, plain).lower() for name in members for plain in PARAMETERS}
    for name, keys in members.items():
        for full in (own_name(name, row.name) for row in rows_of(keys.interlopers)):
            if full.lower() in taken:
                raise InputError(f"{origin}: {name}: interlopers: {full} clashes; rename that kind")
            taken.add(full.lower())


def _check_labels(members: Mapping[str, SampleKeys], origin: str) -> None:
    """Refuse two samples that a reader could not tell apart. One with no label shows its name."""
    shown = {name: keys.label or name for name, keys in members.items()}
    for first, second in combinations(shown, 2):
        if shown[first] == shown[second]:
            raise InputError(
                f"{origin}: label: {first} and {second} would both be shown as {shown[first]!r}; "
                "give each its own"
            )


def _check_tables(tables: Mapping[str, Any], names: list[str]) -> None:
    for key, table in tables.items():
        if table is not None and not (isinstance(table, Mapping) and set(table) <= set(names)):
            raise InputError(
                f"{key}: the survey has the samples {', '.join(names)}; give each one's file in "
                "the survey file, or from Python a mapping from their names"
            )


def _shared_values(survey: SampleKeys) -> dict[str, Any]:
    values: dict[str, Any] = {
        "fiducial": survey.fiducial,
        "snapshot_z": survey.snapshot_z,
        "multipoles": "measured here" if survey.multipoles is None else "published",
        "mask": "given" if survey.has_selection else "absent",
        "k_hyb": "absent" if survey.k_hyb is None else "given",
    }
    if survey.multipoles is None:
        values |= {"dk": survey.dk, "k_max": float(np.round(survey.edges[-1], 12))}
        values |= {"ells": list(survey.measured_ells), "box_size": survey.box_size}
        values["non_gaussian_covariance"] = bool(survey.non_gaussian_covariance)
    return values


def _check_shared(members: Mapping[str, SampleKeys], origin: str) -> None:
    if len({each.blind for each in members.values() if each.blind}) > 1:
        raise InputError(f"{origin}: blind: the samples share f_NL, so they need the same phrase")
    (first, ours), *others = ((name, _shared_values(each)) for name, each in members.items())
    for name, theirs in others:
        for key, value in ours.items():
            if (other := theirs[key]) != value:
                if key == "fiducial":
                    differing = [p for p in {**value, **other} if value.get(p) != other.get(p)]
                    value, other = ({p: each.get(p) for p in differing} for each in (value, other))
                raise InputError(
                    f"{origin}: {key}: samples must agree in this, but it is {value} for {first} "
                    f"and {other} for {name}"
                )


def _published_crosses(
    entries: Any,
    members: Mapping[str, SampleKeys],
    defaults: Mapping[str, Any],
    origin: str,
    folder: Path,
) -> dict[Key, SampleKeys]:
    crosses: dict[Key, SampleKeys] = {}
    first, origin = next(iter(members.values())), f"{origin}: cross"
    shared = {k: v for k, v in defaults.items() if k in ("covariance", "k_min", "k_max", "ells")}
    for entry in listed(entries):
        if first.multipoles is None:
            raise InputError(f"{origin}: this key is for published `multipoles` only")
        if not isinstance(entry, Mapping):
            raise InputError(f"{origin}: expected keys among {', '.join(_CROSS_KEYS)}")
        if defaults.get("covariance") is None:
            raise InputError(f"{origin}: it needs one top-level `covariance` of all the spectra")
        own = _spelt(entry, _CROSS_KEYS, origin)
        key = key_among(own.pop("samples", None), list(members), f"{origin}: samples")
        if len(key) == 1 or key in crosses:
            raise InputError(f"{origin}: {label(key)} is given twice")
        values = {"fiducial": first.fiducial, **shared, **own}
        if values.get("multipoles") is None:
            raise InputError(f"{origin}: {label(key)}: multipoles: this key is required")
        crosses[key] = SampleKeys.checked(values, f"{origin}: {label(key)}", folder)
    return {key: crosses[key] for key in combinations(members, 2) if key in crosses}


def _joint(
    values: Mapping[Any, Any], origin: str, folder: Path, tables: Mapping[str, Any]
) -> SurveyKeys:
    defaults = _spelt(values, list(SampleKeys.model_fields), origin)
    entries, cross = defaults.pop("samples"), defaults.pop("cross", None)
    _check_names(entries, origin)
    if defaults.get("label") is not None:
        raise InputError(f"{origin}: label: it names one sample, so put it under one of `samples`")
    _check_tables(tables, list(entries))
    members, defaults = {}, _anchored(defaults, folder)
    for name, entry in entries.items():
        own, place, home = _opened(
            {} if entry is None else entry, f"{origin}: samples.{name}", folder
        )
        own = _spelt(own, list(SampleKeys.model_fields), place)
        if own.get("covariance") and defaults.get("covariance"):
            raise InputError(f"{place}: covariance: the top-level one already serves all samples")
        replaced = _RANGES if _RANGES & set(own) else ()
        inherited = {k: v for k, v in defaults.items() if k not in replaced}
        merged = stated(inherited | own)
        given = {key: table.get(name) for key, table in tables.items() if table is not None}
        members[name] = SampleKeys.checked(_with_tables(merged, given), place, home)
    _check_shared(members, origin)
    _check_parameters(members, origin)
    _check_labels(members, origin)
    crosses = _published_crosses(cross or [], members, defaults, origin, folder)
    is_shared = defaults.get("covariance") is not None
    return SurveyKeys(
        members, crosses, next(iter(members.values())).covariance if is_shared else None
    )


def checked_samples(
    values: Mapping[Any, Any], origin: str, folder: Path, tables: Mapping[str, Any]
) -> SurveyKeys:
    """Validate the keys of the survey file `origin`, whose paths are relative to `folder`."""
    if any(folded(key) == "samples" and value is not None for key, value in values.items()):
        return _joint(values, origin, folder, tables)
    survey = SampleKeys.checked(_with_tables(values, tables), origin, folder)
    return SurveyKeys({"": survey}, covariance=survey.covariance)


def read_samples(source: str | Path | Mapping[str, Any], **tables: Any) -> SurveyKeys:
    """Validate a survey file, or a mapping with its keys.

    Each of `tables` that is not None takes the place of `file` in the section of its name. With
    `samples`, it maps their names to such tables.
    """
    return checked_samples(*_opened(source, "survey", Path()), tables)
