"""What a published package states about itself. Every later release must read these files."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Known
from cobaya_hybrid.physics.parameters import Parameter

FORMAT_VERSION = 1
RECORD, URL_FILE, CITATION = "publication.yaml", "url.txt", "citation.bibtex"


@dataclass(frozen=True)
class Member:
    """One likelihood of a package."""

    kind: str
    options: dict[str, Any]
    data_checksum: str
    # Each sample's own parameters, which a run must know before the data are installed.
    samples: dict[str, list[dict[str, Any]]]

    @property
    def known(self) -> Known:
        rows = self.samples.items()
        return {name: [Parameter(meaning="", **row) for row in own] for name, own in rows}


@dataclass(frozen=True)
class Publication:
    """A package's likelihoods by their classes' names, and what they share."""

    name: str
    description: str
    members: dict[str, Member]
    params: dict[str, Any]
    prior: dict[str, str]
    archive: dict[str, Any]  # its `file` name, `bytes` and `sha256`
    reference: dict[str, Any]  # a `theory` and `params` for Cobaya, a `point`, and each `loglike`

    def cobaya_name(self, member: str) -> str:
        """The name of one of the likelihoods in a Cobaya input."""
        return self.name if member == self.name else f"{self.name}.{member}"

    def as_text(self) -> str:
        content = {"format_version": FORMAT_VERSION} | asdict(self)
        return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The record in a package's `folder`. Cobaya's reader would expand `${...}` in its text."""
        path = folder / RECORD
        try:
            content = yaml.safe_load(path.read_bytes())
            if (version := content.pop("format_version")) <= FORMAT_VERSION:
                members = {name: Member(**each) for name, each in content["members"].items()}
                return cls(**content | {"members": members})
        except (OSError, yaml.YAMLError, AttributeError, KeyError, TypeError):
            raise InputError(f"{path} is missing or altered; install the package again") from None
        raise InputError(f"{path}: format version {version} is too new; upgrade cobaya_hybrid")


def stated_url(path: Path) -> str | None:
    """The first line of a package's `url.txt` that is no comment."""
    text = path.read_text(encoding="utf-8-sig", errors="replace") if path.is_file() else ""
    lines = map(str.strip, text.splitlines())
    return next((line for line in lines if line and not line.startswith("#")), None)
