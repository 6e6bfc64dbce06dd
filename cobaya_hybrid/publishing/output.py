"""Replacing an earlier package, and keeping whatever its team has added or edited since."""

import itertools
import json
import os
import shutil
from pathlib import Path

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.publishing.record import URL_FILE, stated_url
from cobaya_hybrid.storage.atomic import refuse_existing
from cobaya_hybrid.storage.store import file_digest

_LIST = ".published.json"  # the SHA-256 of each file that `publish` wrote


def _written(target: Path) -> dict[str, str]:
    try:
        return dict(json.loads((target / _LIST).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def check_output(target: Path, force: bool) -> None:
    """Refuse, before any work, to replace anything but an earlier package."""
    if target.is_file():
        raise InputError(f"{target} is a file, and the output is a directory")
    if target.is_dir() and any(target.iterdir()) and not _written(target):
        raise InputError(f"{target} is no package that `publish` wrote; choose another output")
    refuse_existing(target, force)


def earlier_url(target: Path, name: str, archive: Path) -> str | None:
    """The URL that the package at `target` states, if that is for the same `archive`."""
    url = stated_url(target / name / URL_FILE)
    if url and _written(target).get(archive.name) != file_digest(archive):
        warn(f"the data have changed, so the earlier URL is left out: {url}")
        return None
    return url


def finish(draft: Path, target: Path, name: str) -> None:
    """List the files of the `draft`, and copy to it all in `target` that is someone else's work."""
    files = sorted(filter(Path.is_file, draft.rglob("*")))
    digests = {file.relative_to(draft).as_posix(): file_digest(file) for file in files}
    (draft / _LIST).write_text(json.dumps(digests, indent=1) + "\n", encoding="utf-8")
    earlier = _written(target)

    def is_ours(path: Path) -> bool:
        own = path.relative_to(target).as_posix()
        is_same = own in earlier and path.is_file() and file_digest(path) == earlier[own]
        return is_same or own in (_LIST, f"{name}/{URL_FILE}")

    def ours(folder: str, names: list[str]) -> list[str]:
        return [each for each in names if is_ours(Path(folder, each))]

    def keep(source: str, copy: str) -> None:
        if os.path.lexists(copy):
            endings = (f".kept{number}" for number in itertools.count(1))
            copy += next(
                x for x in endings if not any(map(os.path.lexists, (source + x, copy + x)))
            )
            warn(f"your own {source} is now {Path(copy).name}")
        shutil.copy2(source, copy)

    if target.is_dir():
        shutil.copytree(target, draft, True, ours, keep, dirs_exist_ok=True)
