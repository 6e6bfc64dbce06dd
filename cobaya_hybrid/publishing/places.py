"""Where the data of a likelihood are: in its `data_dir`, or where `cobaya-install` puts them."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cobaya.tools import resolve_packages_path

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.storage import store


def folder_name(package: str, checksum: str) -> str:
    """A published data directory's name, under which the data of two releases lie side by side."""
    return f"{package}-{checksum[:12]}"


def _packages_paths(origin: Path, stated: str | None) -> list[str]:
    """The run's packages path, and this machine's. After `post`, only the saved input has it."""
    with suppress(InputError):
        stated = stated or read_yaml(Path(f"{origin}.input.yaml")).get("packages_path")
    return [str(each) for each in (stated, resolve_packages_path()) if each]


def find_data(block: Mapping[str, Any], origin: Path, packages_path: str | None) -> Path:
    """The data directory of a likelihood's `block` in the input or the chain at `origin`.

    A path is relative to where the run began: here, or above `origin`. A published likelihood has
    no `data_dir`, and its data are found by their checksum, without importing it.
    """
    checksum, bases = block.get("data_checksum"), [Path(), *origin.resolve().parents]
    if block.get("data_dir"):
        stated = Path(str(block["data_dir"])).expanduser()
        tails = [stated, Path(stated.name)] if checksum else [stated]
        places = [base / tail for tail in tails for base in bases]
        mend = "the chain's updated.yaml" if checksum else "the input"
        fault = f"data_dir: {stated} is missing; correct it in {mend}"
    elif checksum:
        roots = _packages_paths(origin, packages_path)
        folders = [base / Path(root).expanduser() / "data" for root in roots for base in bases]
        ending = folder_name("", str(checksum))
        places = [
            x for each in folders for x in sorted(each.glob("[!.]*")) if x.name.endswith(ending)
        ]
        fault = (
            "the published likelihood's data are not installed; run `cobaya-install` with its "
            "name, or set COBAYA_PACKAGES_PATH to the packages path that has them"
        )
    else:
        raise InputError("data_dir: give the directory that `cobaya-hybrid prepare` wrote")
    found = [place for place in places if (place / store.MANIFEST).is_file()]
    for place in found:
        if checksum in (None, store.read_manifest(place)["checksum"]):
            return place
    raise InputError(f"data_dir: {found[0]} has changed since the run" if found else fault)
