"""Writing a file or a directory whole or not at all."""

import ctypes
import errno
import itertools
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cobaya_hybrid.base.errors import InputError

_CURRENT_DIRECTORY, _EXCHANGE = -100, 2


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, if the system and the file system can."""
    if sys.platform == "win32":
        return False
    libc, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_CURRENT_DIRECTORY, a, _CURRENT_DIRECTORY, b, _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(a, b, _EXCHANGE) == 0)


def _flush(path: Path) -> None:
    for file in [path] if path.is_file() else filter(Path.is_file, path.rglob("*")):
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def displaced(target: Path) -> Path:
    """Where the old directory waits, on a file system that needs two renames to replace it."""
    return target.with_name(f"{target.name}.previous")


def _taken(target: Path) -> InputError:
    return InputError(f"{target} exists; use --force to replace it")


def _claim(draft: Path, target: Path) -> None:
    """Move `draft` to `target` if that is free. Of writers that race, only the first succeeds."""
    try:
        if draft.is_dir():
            draft.rename(target)
        else:
            os.link(draft, target)
    except OSError as error:
        is_taken = error.errno in (errno.EEXIST, errno.ENOTEMPTY, errno.ENOTDIR)
        if is_taken or target.is_file():
            raise _taken(target) from None
        # Some file systems have no links, or do not rename onto an empty directory.
        if draft.is_dir() and target.is_dir():
            target.rmdir()
        draft.rename(target)


def set_aside(path: Path) -> Path:
    """Move a file that is in the way to the first free name such as `name.fits.kept1`."""
    names = (path.with_name(f"{path.name}.kept{n}") for n in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def _move_in(draft: Path, target: Path) -> None:
    if not target.is_dir() or not draft.is_dir():
        draft.replace(target)
    elif not _exchange(draft, target):
        earlier = displaced(target)
        if earlier.exists():
            raise InputError(f"{earlier} is in the way of replacing {target.name}; remove it")
        try:
            target.rename(earlier)
            draft.rename(target)
        finally:
            if earlier.exists():
                earlier.rename(draft if target.exists() else target)


@contextmanager
def whole(target: Path, force: bool = True) -> Iterator[Path]:
    """A path beside `target` to write to. On success it becomes `target`, by `force` if need be."""
    target = target.resolve()
    draft = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        _flush(draft)
        (_move_in if force else _claim)(draft, target)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            draft.unlink()


def refuse_existing(target: Path, force: bool) -> None:
    """Refuse, before any work, an output that cannot be written, or that needs `force`.

    An empty directory may be filled.
    """
    try:
        occupied = any(target.iterdir()) if target.is_dir() else target.exists()
        folder = next(filter(Path.exists, target.resolve().parents), target)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror}") from None
    if occupied and not force:
        raise _taken(target)
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{target}: cannot write, as {folder} is not a writable directory")


def check_file_target(target: Path, force: bool, kind: str) -> None:
    """Refuse what `refuse_existing` does, and any directory, for a file of this `kind`."""
    if target.is_dir():
        raise InputError(f"{target} is a directory, and the output is {kind}")
    refuse_existing(target, force)
