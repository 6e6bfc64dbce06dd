"""A scratch copy of what release 4f81bbd wrote, as the working directory."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "4f81bbd", tmp_path / "released")
    monkeypatch.chdir(folder)
    return folder
