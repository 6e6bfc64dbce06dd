"""The archive of a package's data directories: writing it, fetching it and unpacking it."""

import gzip
import hashlib
import shutil
import tarfile
from collections.abc import Mapping
from contextlib import ExitStack
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from tqdm import tqdm

from cobaya_hybrid import __version__
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.publishing.places import folder_name
from cobaya_hybrid.publishing.record import Publication
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.atomic import whole

_PATIENCE = 60  # seconds of a server's silence
_BLOCK = 2**16


def write_archive(folders: Mapping[str, Path], path: Path) -> dict[str, Any]:
    """Pack each data directory under its name, and return the record of the archive.

    It holds what the manifests list, with no dates or owners, so equal data give equal bytes.
    """
    with (
        path.open("wb") as raw,
        gzip.GzipFile("", "wb", 6, raw, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w", format=tarfile.PAX_FORMAT) as tar,
    ):
        for name, folder in sorted(folders.items()):
            for file in [store.MANIFEST, *sorted(store.read_manifest(folder)["checksums"])]:
                entry = tarfile.TarInfo(f"{name}/{file}")
                entry.size = (folder / file).stat().st_size
                with (folder / file).open("rb") as stream:
                    tar.addfile(entry, stream)
    return {"file": path.name, "bytes": path.stat().st_size, "sha256": store.file_digest(path)}


def checked_url(url: str) -> str:
    """A URL from which an archive can be fetched."""
    try:
        parts = urlsplit(url)
        is_known = parts.scheme == "file" or (parts.scheme in ("https", "http") and parts.hostname)
    except ValueError:
        is_known = False
    if not (is_known and url.isascii() and url.isprintable() and " " not in url):
        raise InputError(
            "expected the archive's URL, which starts with https://, http:// or file:// and has "
            f"any space or accent written as in %20 (got {url!r:.200})"
        )
    return url


def _fetch(url: str, expected: Mapping[str, Any], copy: IO[bytes], progress: bool) -> None:
    """Download the archive into `copy`, and check its size and its SHA-256."""
    size, digest = expected["bytes"], hashlib.sha256()
    request = Request(checked_url(url), headers={"User-Agent": f"cobaya_hybrid/{__version__}"})
    try:
        with (
            urlopen(request, timeout=_PATIENCE) as source,
            tqdm(total=size, unit="B", unit_scale=True, disable=not progress) as bar,
        ):
            while copy.tell() <= size and (block := source.read(_BLOCK)):
                digest.update(block)
                bar.update(copy.write(block))
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"cannot fetch {url}: {error}") from None
    if copy.tell() < size:
        raise InputError(
            f"{url} gave {copy.tell():,} bytes, and {expected['file']} has {size:,}; the download "
            "is truncated, or the URL leads to another file, such as a web page"
        )
    if digest.hexdigest() != expected["sha256"]:
        raise InputError(
            f"{url} is not this release's {expected['file']}, whose SHA-256 is {expected['sha256']}"
        )
    copy.seek(0)


def _unpack(archive: IO[bytes], drafts: Mapping[str, Path]) -> None:
    """Write the archive's plain files into the `drafts` of their directories, and nowhere else."""
    with tarfile.open(fileobj=archive, mode="r:gz") as tar:
        for entry in tar:
            name, *parts = entry.name.split("/")
            path = drafts[name].joinpath(*parts).resolve() if name in drafts else None
            source = tar.extractfile(entry) if entry.isfile() else None
            if path is None or source is None or drafts[name] not in path.parents:
                raise InputError(f"the archive holds {entry.name}, which is no file of its data")
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as stream:
                shutil.copyfileobj(source, stream)


def check_directory(folder: Path, checksum: str) -> None:
    """Refuse a data directory that is not whole, or is not the one with this `checksum`."""
    if store.read_manifest(folder)["checksum"] != checksum:
        raise InputError(f"{folder} does not hold the published data")
    store.load(folder)


def install_data(publication: Publication, url: str, root: Path, progress: bool) -> None:
    """Put the data of all of a package's likelihoods in `root`, once every check has passed."""
    checksums = (member.data_checksum for member in publication.members.values())
    names = {folder_name(publication.name, each): each for each in checksums}
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(whole(root / name)) for name in names}
        archive = stack.enter_context(TemporaryFile(dir=root))
        _fetch(url, publication.archive, archive, progress)
        _unpack(archive, drafts)
        for name, checksum in names.items():
            check_directory(drafts[name], checksum)
