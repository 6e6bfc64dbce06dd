from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cobaya_hybrid.storage import cache
from cobaya_hybrid.storage.cache import DiskCache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("COBAYA_HYBRID_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def ask():
    """Gives the number of the computation that made an entry."""
    calls = []

    def compute():
        calls.append(1)
        return [np.full(1000, len(calls)), np.zeros((0, 0))]

    return lambda name="name", identity="fit": DiskCache(identity)(name, compute)[0][0]


def test_one_chain_computes_for_all_and_any_content_tells_entries_apart(ask, monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(ask, ["name"] * 3)) == [1, 1, 1]
    long = np.zeros(5000)
    names = [long, np.eye(1, 5000, 2500)[0], long.astype("f"), ("a", "b"), (("a",), "b"), long]
    assert [*map(ask, names), ask(identity="other")] == [2, 3, 4, 5, 6, 2, 7]
    monkeypatch.setattr(cache, "_software", lambda: "another release")
    assert ask() == 8


@pytest.mark.parametrize("name", ["0.npy", "1.npy", "count.npy"])
@pytest.mark.parametrize("length", [None, 0, 100])
def test_a_missing_or_short_file_is_made_again(ask, folder, name, length):
    ask()
    (path,) = folder.glob(f"*/{name}")
    path.unlink() if length is None else path.write_bytes(path.read_bytes()[:length])
    assert [ask(), ask()] == [2, 2]


def test_a_full_disk_or_no_folder_leaves_each_run_its_own_copy(ask, folder, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left on device")

    folder.write_text("a file in the way")
    assert [ask(), ask()] == [1, 2]
    folder.unlink()
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    assert [ask(), ask()] == [3, 4] and not list(folder.iterdir())


def test_only_the_oldest_entries_make_room(ask, folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 20_000)
    (folder / "mine").mkdir(parents=True)
    for name in "ab":
        ask(name)
        for entry in folder.iterdir():
            cache.os.utime(entry, (0, entry.stat().st_mtime - 10))
    assert [*map(ask, "acab")] == [1, 3, 1, 4] and (folder / "mine").exists()
