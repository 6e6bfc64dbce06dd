"""The names of a package and of its classes."""

import keyword
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.publishing.record import RECORD

# Cobaya looks in these before it looks for an installed package.
_COBAYA = ("cobaya.likelihoods", "cobaya.theories", "cobaya.samplers")


def _owner(name: str) -> str | None:
    """What has this name already, unless it is a package that `publish` wrote."""
    if name.lower() in map(str.lower, sys.stdlib_module_names):
        return "a module of Python's"
    if name.lower() == "cosmo" or any(find_spec(f"{each}.{name}") for each in _COBAYA):
        return "a component of Cobaya's"
    spec = find_spec(name)
    folders = [Path(each) for each in (spec and spec.submodule_search_locations) or ()]
    if any((folder / RECORD).is_file() for folder in folders):
        return None
    # Python takes any folder of the working directory for a package, such as the output itself.
    if spec and (spec.origin or any(folder.resolve().parent != Path.cwd() for folder in folders)):
        return "an installed module"
    return "an installed package" if any(metadata.distributions(name=name)) else None


def check_name(name: str) -> None:
    """Refuse a name that pip or Python would not take, or that would hide something else."""
    if not re.fullmatch(r"[A-Za-z](\w{0,62}[A-Za-z0-9])?", name, re.ASCII) or keyword.iskeyword(
        name
    ):
        raise InputError(
            "--name: Python must be able to import it, so start with a letter, join up to 64 "
            f"letters and digits with underscores, and use no keyword (got {name!r:.80})"
        )
    if owner := _owner(name):
        raise InputError(f"--name: {name} is the name of {owner}; choose another")


def class_names(package: str, names: Sequence[str]) -> list[str]:
    """A class name for each likelihood of an input. An only one is named as its `package` is."""
    if len(names) == 1:
        return [package]
    found = [re.sub(r"\W", "_", name.rpartition(".")[2], flags=re.ASCII) for name in names]
    for name, each in zip(names, found, strict=True):
        is_taken = found.count(each) > 1 or each.lower() in (package.lower(), "cobaya_hybrid")
        if is_taken or keyword.iskeyword(each) or not each[:1].isalpha():
            raise InputError(
                f"{name}: {package}.{each} cannot be the name of a class; rename this likelihood "
                "in the input, as in `ngc: {class: cobaya_hybrid.HybridLikelihood, ...}`"
            )
    return found
