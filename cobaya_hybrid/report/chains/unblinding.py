"""`cobaya-hybrid unblind`: plain copies of blinded chains and of their data directories."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.text.decoding import reading
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.likelihoods.defaults import BLINDED_LABEL, usual_prior
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.report.chains.chain import Chain, as_mapping, read_chain
from cobaya_hybrid.report.chains.saved_fit import saved_fits
from cobaya_hybrid.report.outputs import beside
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import refuse_existing, whole
from cobaya_hybrid.survey.blinding import AMPLITUDE, Seal, possible_seals

SUFFIX = "_unblinded"
_COSTS = ("minuslogprior", "minuslogprior__0")


def _matching(tag: str | None, seals: Sequence[Seal], place: Path) -> Seal:
    if tag is None:
        raise InputError(f"{place}: it is not blinded, or not all of its likelihoods are")
    for seal in seals:
        if tag == seal.tag:
            return seal
    raise InputError(f"{place}: this is not the phrase that it was blinded with")


def _plain_directory(folder: Path, seals: Sequence[Seal], force: bool) -> Path:
    """A copy that is not blinded. Its large files are links, and an earlier copy serves again."""
    data, target = store.load(folder), beside(folder, None, SUFFIX)
    _matching(data.seal.tag if data.seal else None, seals, folder)
    if (target / store.MANIFEST).is_file() and not force:
        ours, theirs = map(store.read_manifest, (folder, target))
        if all(ours[key] == theirs[key] for key in ("checksums", "survey")):
            return target
    store.save(data.with_seal(None), target, force)
    return target


def _blocks(info: Any) -> Iterator[dict[str, Any]]:
    """Those of the blinded likelihoods, which a `post` block repeats."""
    if isinstance(info, dict) and "blinded" in info and "data_dir" in info:
        yield info
    for part in as_mapping(info).values():
        yield from _blocks(part)


def _amplitudes(chain: Chain) -> dict[str, str]:
    """The blinded parameters, with their plain names."""
    names = {name for saved in saved_fits(chain) for name in saved.given}
    found = {name: AMPLITUDE.search(name) for name in sorted(names)}
    return {name: match[0] for name, match in found.items() if match}


def _shift(name: str, plain: str, offset: float, info: dict[str, Any]) -> float:
    """Take the offset from a parameter's entry. The result is the change in ln(prior volume)."""
    entry = info["params"][name]
    if not isinstance(entry, dict):
        entry = info["params"][name] = {"value": entry}
    if "latex" in entry:
        entry["latex"] = str(entry["latex"]).removesuffix(BLINDED_LABEL)
    if "prior" not in entry:
        entry["value"] -= offset
        return 0.0
    entry.pop("ref", None)
    prior = entry["prior"]
    if prior == usual_prior(PARAMETERS[plain], True):
        entry["prior"] = usual_prior(PARAMETERS[plain], False)
        return -float(np.log(2))
    if isinstance(prior, list):
        prior = dict(zip(("min", "max"), prior, strict=True))
    ends = ("min", "max", "loc")
    entry["prior"] = {key: value - offset if key in ends else value for key, value in prior.items()}
    return 0.0


def _as_text(columns: Mapping[str, FloatArray]) -> str:
    header = "#" + " ".join(name.rjust(15) for name in columns)[1:]
    rows = (
        " ".join(f"{value:15.10g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([header, *rows, ""])


def _plain_files(chain: Chain, seal: Seal, info: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The text of each of the chain's files, and notes. `info` is brought into line."""
    amplitudes, columns = _amplitudes(chain), {"weight": chain.counts, **chain.columns}
    priors = " ".join(map(str, as_mapping(info.get("prior")).values()))
    if set(amplitudes) & set(re.findall(r"\w+", priors)):
        raise InputError(
            f"{chain.prefix}: a `prior` of the run took the blinded f_NL as the true one"
        )
    kept, change = np.ones(chain.counts.size, bool), 0.0
    for name, plain in amplitudes.items():
        narrowed = _shift(name, plain, seal.offset(name), info)
        if name in columns:
            columns[name] = columns[name] - seal.offset(name)
        if narrowed:
            kept &= np.abs(columns[name]) <= usual_prior(PARAMETERS[plain], False)["max"]
        change += narrowed
    columns["minuslogpost"] = columns["minuslogpost"] + change / chain.temperature
    columns |= {name: columns[name] + change for name in _COSTS if name in columns}
    notes = []
    if not kept.all():
        notes.append(f"{(~kept).sum():,} samples lie outside the usual prior, and are left out")
    for name in chain.followers(list(amplitudes)):
        del info["params"][name]
        if columns.pop(name, None) is not None:
            notes.append(f"{name} is left out, as it was computed from the blinded value")
    parts = [rows[kept[rows]] for rows in chain.files]
    return [_as_text({n: each[rows] for n, each in columns.items()}) for rows in parts], notes


def _header(path: Path) -> bytes:
    with reading(path), path.open("rb") as stream:
        return stream.readline()


def _earlier_copy(prefix: Path, force: bool) -> list[Path]:
    """The files that would be read as samples of `prefix`. They must be of an earlier copy."""
    pattern = re.compile(re.escape(prefix.name) + r"\.\d+\.txt")
    found = sorted(path for path in prefix.parent.iterdir() if pattern.fullmatch(path.name))
    described, run = Path(f"{prefix}.updated.yaml"), Path(f"{prefix}.input.yaml")
    if run.exists():
        foreign = [run]  # Cobaya writes one, and `unblind` does not
    elif not described.is_file():
        foreign = found
    elif read_yaml(described).get("output") != prefix.name:
        foreign = [described]
    else:
        first = Path(f"{prefix}.1.txt")
        own = {Path(f"{prefix}.{number + 1}.txt") for number in range(len(found))}
        foreign = [p for p in found if p not in own or _header(p) != _header(first)]
    if foreign:
        raise InputError(
            f"{foreign[0]} is no part of an earlier unblinded copy, and would be lost or mixed "
            "with this one; move it, and any other files of its run"
        )
    for path in [*found, described]:
        refuse_existing(path, force)
    return found


def _unblind_chain(location: str, seals: Sequence[Seal], force: bool) -> list[str]:
    chain, moves = read_chain(location, 0.0), {}
    for tag in chain.tags or [None]:
        seal = _matching(tag, seals, chain.prefix)
        seals = [seal]
    prefix, info = beside(chain.prefix, None, SUFFIX), deepcopy(chain.info)
    texts, notes = _plain_files(chain, seal, info)
    files = {Path(f"{prefix}.{number}.txt"): text for number, text in enumerate(texts, 1)}
    earlier, described = _earlier_copy(prefix, force), Path(f"{prefix}.updated.yaml")
    for suffix in ("bestfit", "minimum"):
        if (path := Path(f"{chain.prefix}.{suffix}")).exists():
            notes.append(f"{path} stays blinded; minimise again on the unblinded data")
    for saved in saved_fits(chain):
        try:
            folder = saved.folder
        except InputError as error:
            notes.append(f"{error}; so its unblinded copy is not written")
        else:
            moves[saved.options["data_dir"]] = _plain_directory(folder, seals, force)
    for block in list(_blocks(info)):
        del block["blinded"]
        if (stated := block["data_dir"]) in moves:
            block["data_checksum"] = store.read_manifest(moves[stated])["checksum"]
            block["data_dir"] = str(beside(Path(stated), None, SUFFIX))
    info["output"] = prefix.name
    files[described] = yaml.safe_dump(info, sort_keys=False, allow_unicode=True)
    for path, text in files.items():
        with whole(path, force) as draft:
            draft.write_text(text, encoding="utf-8")
    for path in set(earlier) - set(files):
        path.unlink()
    return [*notes, *(f"wrote {path}" for path in [*moves.values(), *files])]


def unblind(locations: Sequence[str], phrase: str, force: bool) -> Iterator[str]:
    """Of chains or data directories. The result is what to tell the user."""
    seals = possible_seals(phrase)
    for location in locations:
        if ((folder := Path(location).expanduser()) / store.MANIFEST).is_file():
            yield f"wrote {_plain_directory(folder, seals, force)}"
        else:
            yield from _unblind_chain(location, seals, force)
