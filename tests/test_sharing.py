import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cobaya_hybrid.machine.sharing import NodeShare


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_one_chain_computes_and_all_map_one_file():
    calls = []

    def ask(identity):
        return NodeShare(identity)("name", lambda: calls.append(1) or np.full(10**6, len(calls)))

    with ThreadPoolExecutor(3) as pool:
        arrays = list(pool.map(ask, "aaa"))
    assert len(calls) == 1 and len({each.base.filename for each in arrays}) == 1
    assert [each[0] for each in [*arrays, ask("b")]] == [1, 1, 1, 2]


def test_a_full_disk_leaves_each_chain_its_own_copy(monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", fail)
    assert NodeShare("a")("name", lambda: np.ones(10**6)).sum() == 10**6
