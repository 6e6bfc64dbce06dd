"""`cobaya-hybrid publish`: from a Cobaya input or a chain to a package."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about, note, warn
from cobaya_hybrid.files.text.decoding import read_text
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods.classes import CLASSES
from cobaya_hybrid.likelihoods.inputs import Instance, our_instances, read_input
from cobaya_hybrid.publishing import output
from cobaya_hybrid.publishing.archive import checked_url, write_archive
from cobaya_hybrid.publishing.contents import tied
from cobaya_hybrid.publishing.names import check_name, class_names
from cobaya_hybrid.publishing.places import find_data, folder_name
from cobaya_hybrid.publishing.record import URL_FILE, Member, Publication
from cobaya_hybrid.publishing.reference import fiducial_setting, new_reference, quiet_cobaya
from cobaya_hybrid.publishing.selection import select
from cobaya_hybrid.publishing.texts import package_texts
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import whole
from cobaya_hybrid.storage.dataset import Dataset

_OPTIONS = {*FitOptions.model_fields, "type"} - {"data_dir"}
_MAX_BIBTEX_CHARACTERS = 2**20


def _bibtex(path: Path | None) -> str:
    text = read_text(path, _MAX_BIBTEX_CHARACTERS) if path else ""
    if path and not re.search(r"@\w+\s*[{(]", text):
        raise InputError(f"--bibtex: {path} has no BibTeX entry, such as @article{{...}}")
    return text


def _description(text: str | None, name: str) -> str:
    line = " ".join((text or "").split())
    if not line.isprintable():
        raise InputError(f"--description: expected printable text (got {line!r:.80})")
    return line or f"The galaxy clustering likelihood {name}, made with cobaya_hybrid."


def _folder(instance: Instance, origin: Path, packages_path: str | None) -> Path:
    block = {**instance.defaults, **instance.given}
    if stated := os.path.expandvars(instance.options.data_dir):
        block = {"data_dir": stated, "data_checksum": instance.given.get("data_checksum")}
    return find_data(block, origin, packages_path).resolve()


def _member(instance: Instance, folder: Path) -> Member:
    """What a package records of one likelihood, whose data are in `folder`."""
    if instance.cls not in CLASSES.values() and "_member" not in vars(instance.cls):
        raise InputError(f"a package cannot carry the code of your class {instance.cls.__name__}")
    manifest, block = store.read_manifest(folder), {**instance.defaults, **instance.given}
    if store.manifest_seal(manifest) or block.get("blinded"):
        raise InputError(
            f"{folder if store.manifest_seal(manifest) else 'this run'} is blinded; run "
            "`cobaya-hybrid unblind`, and publish the copy that it writes"
        )
    options = {key: value for key, value in block.items() if key in _OPTIONS and value is not None}
    samples = {
        name: [
            {"name": row.name, "latex": row.latex, "default": float(row.default)} for row in rows
        ]
        for name, rows in store.sample_parameters(folder, manifest).items()
    }
    return Member(instance.kind, options, manifest["checksum"], samples)


def _gathered(
    origin: Path, info: Mapping[str, Any], name: str, description: str
) -> tuple[Publication, dict[str, Path], dict[str, Dataset], list[str]]:
    """The record without its archive, the folders to pack, each member's data, and ties' needs."""
    instances, members, folders, blocks = our_instances(info), {}, {}, {}
    keys = class_names(name, [str(each.name) for each in instances])
    for key, each in zip(keys, instances, strict=True):
        with about(str(each.name)):
            folders[key] = _folder(each, origin, info.get("packages_path"))
            members[key] = _member(each, folders[key])
        blocks[each.name] = {**each.given, "data_dir": str(folders[key])}
    with quiet_cobaya():
        chosen = select(info, blocks, members.values())
    if others := [str(each) for each in info["likelihood"] if each not in blocks]:
        note(f"left out, as they are not of cobaya_hybrid: {', '.join(others)}")
    plain = {
        key: {"external": CLASSES[each.kind], "data_dir": str(folders[key]), **each.options}
        for key, each in members.items()
    }
    run = {"likelihood": plain, "params": chosen.params, "prior": chosen.prior}
    data = {key: store.load(folder) for key, folder in folders.items()}
    fiducial = data[keys[0]].survey["fiducial"]
    reference = new_reference(run, fiducial_setting(fiducial, chosen.needs))
    publication = Publication(
        name, description, members, chosen.params, chosen.prior, {}, reference
    )
    packed = {folder_name(name, members[key].data_checksum): folders[key] for key in keys}
    return publication, packed, data, list(chosen.needs)


def _report(publication: Publication, needs: list[str]) -> None:
    for key, value in publication.reference["loglike"].items():
        note(f"{publication.cobaya_name(key)}: the reference ln L is {value:.4f}")
    note(f"sampled: {', '.join(publication.reference['point']) or 'nothing'}")
    for name, function in tied(publication).items():
        note(f"tied: {name} = {function}")
    if publication.prior:
        note(f"with the priors: {', '.join(publication.prior)}")
    if needs:
        warn(f"the ties and priors use {', '.join(needs)}, which each user's input must then have")


def publish(
    origin: Path,
    name: str,
    target: Path,
    *,
    url: str | None = None,
    bibtex: Path | None = None,
    description: str | None = None,
    release: str = "1.0",
    force: bool = False,
) -> None:
    """Write the likelihoods of the input or the chain at `origin` as the package `name`."""
    check_name(name)
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)*", release):
        raise InputError(
            f"--release: expected numbers with points, as in 1.2 (got {release!r:.40})"
        )
    with about("--url"):
        url = url if url is None else checked_url(url)
    citation, description = _bibtex(bibtex), _description(description, name)
    output.check_output(target, force)
    publication, folders, data, needs = _gathered(origin, read_input(origin), name, description)
    file = f"{name}_data.tar.gz"
    with whole(target, force) as draft:
        (draft / name).mkdir(parents=True)
        publication = replace(publication, archive=write_archive(folders, draft / file))
        url = url or output.earlier_url(target, name, draft / file)
        for path, text in package_texts(publication, data, release, url, citation, needs).items():
            (draft / path).write_text(text, encoding="utf-8", newline="\n")
        output.check_output(target, force)  # files may have come since
        output.finish(draft, target, name)
    _report(publication, needs)
    where = f"at {url}" if url else f"online, and write its URL in {target / name / URL_FILE}"
    note(f"wrote {target}; put {target / file} {where}")
