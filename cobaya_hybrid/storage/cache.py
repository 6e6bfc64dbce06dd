"""Large arrays that are computed once, and then mapped from disk by every process that needs them.

An entry's name is a hash of all that it depends on, this package's source included. It is written
whole or not at all, and any part of the cache may be deleted at any time.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.storage.atomic import whole
from cobaya_hybrid.storage.store import save_array

Arrays = Sequence[Any]
# Takes all that tells an entry from the others of a fit, and what computes it.
Cache = Callable[[object, Callable[[], Arrays]], Arrays]

# Beyond this size, the entries that were used longest ago are deleted.
_MOST_BYTES = 20e9
_ENTRY = re.compile(r"[0-9a-f]{64}\.arrays")


def uncached(name: object, compute: Callable[[], Arrays]) -> Arrays:
    """The `Cache` that keeps nothing."""
    return compute()


def within(outer: Cache, *names: object) -> Cache:
    """The part of the `outer` cache that belongs to whatever has these `names`."""
    return lambda name, compute: outer((*names, name), compute)


def _parts(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, Mapping):
        yield from _parts([*value.items()])
    elif isinstance(value, tuple | list):
        yield from (b"[", *(part for item in value for part in _parts(item)), b"]")
    else:
        yield f"{value!r},".encode()


def _digest(value: object) -> str:
    return hashlib.sha256(b"".join(_parts(value))).hexdigest()


@cache
def _software() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return _digest([*map(Path.read_bytes, sources), *map(version, ("camb", "numpy", "scipy"))])


def _folder() -> Path:
    if stated := os.environ.get("COBAYA_HYBRID_CACHE"):
        return Path(stated).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cobaya_hybrid")


def _read(entry: Path) -> Arrays | None:
    """The entry's arrays, or None if any is missing or cut short."""
    try:
        count = int(np.load(entry / "count.npy").item())
        arrays = [np.asarray(np.load(entry / f"{i}.npy", mmap_mode="r")) for i in range(count)]
    except (OSError, ValueError, EOFError):
        return None
    with suppress(OSError):
        os.utime(entry)
    return arrays


def _write(entry: Path, arrays: Arrays) -> None:
    with whole(entry) as draft:
        for name, array in [*enumerate(arrays), ("count", len(arrays))]:
            save_array(np.asarray(array), draft / f"{name}.npy")
    with suppress(OSError):
        entries, total = [each for each in entry.parent.iterdir() if _ENTRY.fullmatch(each.name)], 0
        for each in sorted(entries, key=os.path.getmtime, reverse=True):
            total += sum(map(os.path.getsize, each.iterdir()))
            if total > _MOST_BYTES and each != entry:
                shutil.rmtree(each)


@contextmanager
def _turn(entry: Path) -> Iterator[None]:
    """Wait for any process that computes this entry. Without locks, each computes its own."""
    import fcntl

    lock = entry.with_suffix(".lock")
    with ExitStack() as stack:
        with suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            lock.unlink()


class DiskCache:
    """The `Cache` of all fits with this `identity`, on any rank and in any later run.

    The first to ask computes, while the others wait. No rank has to ask, so none can deadlock.
    """

    def __init__(self, identity: object) -> None:
        self._identity, self._has_failed = _digest([identity, _software()]), False

    def __call__(self, name: object, compute: Callable[[], Arrays]) -> Arrays:
        try:
            entry = _folder() / f"{_digest([self._identity, name])}.arrays"
        except RuntimeError:  # there is no home directory
            return compute()
        with _turn(entry):
            if (found := _read(entry)) is not None:
                return found
            arrays = compute()
            try:
                _write(entry, arrays)
            except InputError as error:
                if not self._has_failed:
                    note(f"{error}; the next run is as slow to start. Set COBAYA_HYBRID_CACHE")
                self._has_failed = True
            return _read(entry) or arrays
