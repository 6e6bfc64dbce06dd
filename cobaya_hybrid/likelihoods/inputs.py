"""A Cobaya input, from its file or from a chain's prefix, and the likelihoods of ours in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cobaya.component import ComponentNotFoundError, get_component_class
from cobaya.input import get_default_info
from cobaya.log import LoggedError
from cobaya.yaml import InputSyntaxError, yaml_load_file

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.schema import known_keys
from cobaya_hybrid.files.text.decoding import one_line, read_text
from cobaya_hybrid.files.text.yaml_file import MAX_YAML_CHARACTERS, read_yaml
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods.classes import SurveyLikelihood

_CHAIN_FILE = re.compile(r"\.(\d+\.txt|input\.yaml)$")
# What Cobaya allows in any likelihood's block.
_RESERVED = [
    *("class", "external", "python_path", "package_install", "provides", "requires"),
    *("renames", "aliases", "input_params", "output_params"),
]


def _file_of(location: Path) -> Path:
    """A chain's `updated.yaml`, which has all its defaults, or else the file itself."""
    prefix = Path(_CHAIN_FILE.sub("", str(location)))
    places = Path(f"{prefix}.updated.yaml"), prefix / "updated.yaml", location
    for path in (*places, Path(f"{prefix}.minimize.updated.yaml")):
        if path.is_file():
            return path
    raise InputError(f"{location} is neither a Cobaya input nor the `output` prefix of a chain")


def read_input(location: Path) -> dict[str, Any]:
    """The keys of a Cobaya input file, or of the chain with this prefix."""
    path = _file_of(location)
    if not re.search(r"!(defaults|path)\b|\$\{", read_text(path, MAX_YAML_CHARACTERS)):
        info = read_yaml(path)
    else:
        try:
            info = yaml_load_file(str(path))
        except (InputSyntaxError, OSError, ValueError) as error:
            raise InputError(f"{path}: {one_line(error)}") from None
    if "post" in info and "likelihood" not in info:
        raise InputError(f"{path}: this input reweights a chain; give the prefix of its result")
    for key in ("likelihood", "params", "prior", "theory"):
        if not isinstance(info.get(key) or {}, Mapping):
            raise InputError(f"{path}: {key}: expected names, each with its own keys")
    return dict(info)


@dataclass(frozen=True)
class Instance:
    """One likelihood of this package in an input, which may be a published one."""

    name: str
    cls: type[SurveyLikelihood]
    given: Mapping[str, Any]  # its block, as the input has it
    defaults: Mapping[str, Any]  # Cobaya's for that block, with any `params` and `prior`

    @property
    def kind(self) -> str:
        return self.cls._kind

    @property
    def options(self) -> FitOptions:
        try:
            return FitOptions.among({**self.defaults, **self.given})
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def _class_of(name: str, block: Mapping[str, Any]) -> Any:
    """A block's class; None if it is a function, or one that this machine lacks."""
    if block.get("external"):
        return None
    try:
        return get_component_class(name, "likelihood", block.get("python_path"), block.get("class"))
    except (ComponentNotFoundError, LoggedError, ImportError):
        return None


def our_instances(info: Mapping[str, Any]) -> list[Instance]:
    """The input's likelihoods of this package. There must be one."""
    found, blocks = [], info.get("likelihood") or {}
    for name, block in blocks.items():
        if not isinstance(block := block or {}, Mapping):
            continue
        cls = _class_of(str(name), block)
        if isinstance(cls, type) and issubclass(cls, SurveyLikelihood):
            known = [*cls.get_defaults(), *cls.get_annotations(), *_RESERVED]
            try:
                block = known_keys(block, list(dict.fromkeys(known)))
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
            found.append(Instance(name, cls, block, get_default_info(cls, input_options=block)))
    if not found:
        names = f"; it has {', '.join(map(str, blocks))}" if blocks else ""
        raise InputError(f"the input has no likelihood of cobaya_hybrid that is installed{names}")
    return found
