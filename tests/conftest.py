"""Most tests share a few cosmologies, so CAMB solves each set of parameters once.

No test touches the user's own cache.
"""

import pickle
from functools import lru_cache

import camb
import pytest


def remembering(solve):
    @lru_cache(maxsize=64)
    def solved(state, *args, **options):
        return solve(pickle.loads(state), *args, **options)

    def remembered(params, *args, **options):
        if isinstance(params.InitPower, camb.initialpower.SplinedInitialPower):  # has no pickle
            return solve(params, *args, **options)
        return solved(pickle.dumps(params), *args, **options).copy()

    return remembered


@pytest.fixture(scope="session", autouse=True)
def remembered_camb():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("get_results", "get_transfer_functions"):
            patch.setattr(camb, name, remembering(getattr(camb, name)))
        yield


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COBAYA_HYBRID_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
