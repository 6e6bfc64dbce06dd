import logging

import pytest


@pytest.fixture
def log(caplog, monkeypatch):
    """The package's warnings, even if a run of the command line has diverted them."""
    monkeypatch.setattr(logging.getLogger("cobaya_hybrid"), "propagate", True)
    caplog.set_level(logging.WARNING, "cobaya_hybrid")
    return caplog
