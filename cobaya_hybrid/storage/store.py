"""The data directory: a readable manifest and plain NumPy arrays, with checksums."""

import hashlib
import os
import re
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import yaml

from cobaya_hybrid import __version__
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.text.decoding import reading
from cobaya_hybrid.physics.parameters import Parameter
from cobaya_hybrid.storage import format1, format2, format3
from cobaya_hybrid.storage.atomic import displaced, refuse_existing, whole
from cobaya_hybrid.storage.dataset import Dataset
from cobaya_hybrid.survey.blinding import Seal

FORMAT_VERSION = 3
_LAYOUTS = {1: format1.LAYOUT, 2: format2.LAYOUT, 3: format3.LAYOUT}
MANIFEST = "manifest.yaml"
_FOLDERS = ("geometry", "measurement", "counts")
_OWNER = "="  # marks a sample's name, which may be that of a folder
_HEADER = ("format_version", "written_by", "units", "checksums", "checksum")
_UNITS = {"length": "Mpc/h", "wavenumber": "h/Mpc", "power": "(Mpc/h)^3", "angle": "degree"}
# Larger arrays are memory-mapped, so that the chains on one node share them.
_MAPPED_BYTES = 2**20


def file_digest(path: Path) -> str:
    with reading(path), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _manifest_digest(manifest: dict[str, Any]) -> str:
    """The checksum of the manifest's other entries, and so of every array through its own."""
    described = {key: value for key, value in manifest.items() if key != "checksum"}
    return hashlib.sha256(yaml.safe_dump(described).encode()).hexdigest()


@lru_cache(maxsize=8)
def _parsed(text: bytes) -> tuple[Any, str]:
    """A manifest and its true checksum. A run reads it several times."""
    manifest = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return manifest, _manifest_digest(dict(manifest))


def _linked(array: Any, path: Path) -> bool:
    """Link to the file that `array` maps, so that directories with one geometry share its space."""
    if not isinstance(array, np.memmap) or not array.filename:
        return False
    try:
        os.link(array.filename, path)
    except OSError:
        return False
    # The array may be a part of the file, or the file may have been replaced since it was mapped.
    if not (same := np.array_equal(np.load(path, mmap_mode="r"), array)):
        path.unlink()
    return same


def save_array(array: Any, path: Path) -> None:
    """Write one array in NumPy's format, and its folder if need be."""
    path.parent.mkdir(exist_ok=True)
    if _linked(array, path):
        return
    with path.open("wb") as stream:
        # Given a real file, NumPy writes through C, which can miss a full disk when it closes it.
        writer = SimpleNamespace(write=stream.write)
        np.lib.format.write_array(writer, np.ascontiguousarray(array), allow_pickle=False)


def _file_name(keys: tuple[str, ...]) -> str:
    """An array's file, named by the first of `keys` in `_FOLDERS`, its owner and the later keys."""
    place = next((i for i, key in enumerate(keys) if key in _FOLDERS), None)
    if place is None:
        return f"geometry/{'.'.join(keys)}.npy"
    owner = [key.removeprefix(_OWNER) for key in (*keys[1:place], *keys[place + 1 :])]
    return f"{keys[place]}/{'.'.join(filter(None, owner))}.npy"


def _encode(value: Any, keys: tuple[str, ...], folder: Path, saved: dict[int, str]) -> Any:
    """`value` as plain YAML, with each array saved in `folder` and replaced by its file name.

    A large array that several samples hold is `saved` once.
    """
    if isinstance(value, np.ndarray):
        if id(value) not in saved or value.nbytes <= _MAPPED_BYTES:
            saved[id(value)] = _file_name(keys)
            save_array(value, folder / saved[id(value)])
        return saved[id(value)]
    if isinstance(value, dict) and keys[:1] != ("survey",):
        if name := value.get("name") or "-".join(value.get("names", ())):
            keys = (*keys, _OWNER + name)
        return {key: _encode(part, (*keys, key), folder, saved) for key, part in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item, keys, folder, saved) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _with_arrays(entry: Any, arrays: dict[str, Any]) -> Any:
    """A part of the manifest, with each array in place of its file's name."""
    if isinstance(entry, dict):
        return {k: v if k == "survey" else _with_arrays(v, arrays) for k, v in entry.items()}
    if isinstance(entry, list):
        return [_with_arrays(item, arrays) for item in entry]
    return arrays.get(entry, entry) if isinstance(entry, str) else entry


def _listed_words(manifest: Path) -> set[str]:
    """The names of the files that a data directory's manifest lists, even if it is altered."""
    if not manifest.is_file():
        return set()
    with reading(manifest):
        text = manifest.read_text(encoding="utf-8", errors="replace")
    if not re.match(r"format_version: \d+\s+written_by: ", text):
        return set()
    return {MANIFEST, *re.findall(r"[\w./-]+\.npy", text)}


def check_target(target: Path, force: bool) -> None:
    """Refuse, before any work, to replace anything but an earlier data directory."""
    refuse_existing(target, force)
    if target.is_file():
        raise InputError(f"{target} is a file, and the output is a directory")
    if not target.is_dir():
        return
    listed = _listed_words(target / MANIFEST)
    for entry in sorted(target.rglob("*")):
        name = entry.relative_to(target).as_posix()
        if name not in (_FOLDERS if entry.is_dir() else listed):
            raise InputError(
                f"{target} holds {name}, which no manifest there lists as part of a data "
                "directory, and which would be lost; move it, or choose another output"
            )


def save(data: Dataset, target: Path, force: bool = False) -> None:
    check_target(target, force)
    with whole(target, force) as folder:
        folder.mkdir()
        manifest = {"format_version": FORMAT_VERSION, "written_by": __version__, "units": _UNITS}
        manifest |= _encode(_LAYOUTS[FORMAT_VERSION].write(data), (), folder, {})
        files = sorted(folder.rglob("*.npy"))
        manifest["checksums"] = {f.relative_to(folder).as_posix(): file_digest(f) for f in files}
        manifest["checksum"] = _manifest_digest(manifest)
        text = yaml.safe_dump(manifest, sort_keys=False, allow_unicode=True)
        (folder / MANIFEST).write_text(text, encoding="utf-8")
        if force and target.is_dir():
            check_target(target, force)  # files may have come since


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, checked against its own checksum."""
    path = folder / MANIFEST
    if not path.is_file():
        earlier = displaced(folder.resolve())
        hint = "run `cobaya-hybrid prepare`"
        if earlier.is_dir():
            hint = f"the earlier one is in {earlier}"
        elif not folder.exists():
            raise InputError(f"{folder}: no such data directory (looked for {folder.absolute()})")
        raise InputError(f"{path} is missing, so this is no data directory; {hint}")
    with reading(path):
        text = path.read_bytes()
    try:
        manifest, digest = deepcopy(_parsed(text))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {manifest['format_version']} is newer than this release "
                f"reads ({FORMAT_VERSION}); upgrade cobaya_hybrid"
            )
        if manifest["checksum"] == digest:
            return dict(manifest)
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path} is truncated or altered; prepare the directory again")


def sample_parameters(folder: Path, manifest: dict[str, Any]) -> dict[str, list[Parameter]]:
    """`Dataset.parameters`, from the few small arrays that they need."""
    if manifest["format_version"] < 3:
        return {member["name"]: [] for member in manifest.get("members", [{"name": ""}])}
    names = [name for name in manifest["checksums"] if "population." in name]
    arrays = {name: _read_array(folder, name, manifest["checksums"][name]) for name in names}
    found = {}
    for member in manifest["members"]:
        geometry = member["geometry"]
        population = format3.POPULATION.read(_with_arrays(geometry["population"], arrays))
        found[member["name"]] = population.parameters(geometry["theory"]["epochs"]["effective_z"])
    return found


def manifest_seal(manifest: dict[str, Any]) -> Seal | None:
    entry = manifest.get("members", [{}])[0].get("seal")
    return Seal(**entry) if entry else None


def _read_array(folder: Path, name: str, digest: str) -> Any:
    path = folder / name
    if ".." in Path(name).parts or Path(name).is_absolute() or not path.is_file():
        raise InputError(f"{path} is missing from the data directory")
    if file_digest(path) != digest:
        raise InputError(
            f"{path} is truncated or altered: its checksum differs from the manifest's"
        )
    mapped = path.stat().st_size > _MAPPED_BYTES
    return np.load(path, mmap_mode="r" if mapped else None, allow_pickle=False)


def load(directory: str | os.PathLike[str]) -> Dataset:
    """Open a data directory, after checking every file in it."""
    folder = Path(directory).expanduser()
    manifest = read_manifest(folder)
    arrays = {name: _read_array(folder, name, sha) for name, sha in manifest["checksums"].items()}
    try:
        content = {key: value for key, value in manifest.items() if key not in _HEADER}
        data: Dataset = _LAYOUTS[manifest["format_version"]].read(_with_arrays(content, arrays))
    except InputError as error:
        raise InputError(f"{folder / MANIFEST} {error}; upgrade cobaya_hybrid") from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST} is altered: {error}") from None
    return format3.with_little_h(data)
