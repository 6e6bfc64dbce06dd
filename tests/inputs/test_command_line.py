"""What a user sees when `prepare` refuses: one line, a failing status, and nothing written."""

import shutil
import subprocess
import sys

import pytest
from shared_data import ROOT

SURVEY = (ROOT / "data/demo.yaml").read_text(encoding="utf-8")


def refused(folder, *options):
    before = {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
    command = ["-m", "cobaya_hybrid", "prepare", "survey.yaml", "-o", "out", "--threads", "1", "-q"]
    result = subprocess.run(
        [sys.executable, *command, *options], cwd=folder, capture_output=True, text=True
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")} == before
    (line,) = result.stderr.splitlines()
    return line.removeprefix("cobaya-hybrid: error: ")


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ("k_hyb:", "khyb:", "survey.yaml: unknown key 'khyb'"),
        ("mnu:", "Omega_m:", "fiducial: CAMB refuses"),
    ],
)
def test_a_bad_survey_file(tmp_path, old, new, start):
    (tmp_path / "survey.yaml").write_text(SURVEY.replace(old, new), encoding="utf-8")
    assert refused(tmp_path).startswith(start)


def test_an_earlier_directory_needs_force_and_outlives_a_bad_catalogue(tmp_path):
    (tmp_path / "survey.yaml").write_text(SURVEY, encoding="utf-8")
    (tmp_path / "bad.csv").write_text("RA,DEC,DISTANCE\n150,20,300\n160,-999,300\n")
    shutil.copytree(ROOT / "data/demo", tmp_path / "out")
    assert refused(tmp_path) == "out exists; use --force to replace it"
    assert "bad.csv: 1 row has a sentinel" in refused(tmp_path, "--force", "--galaxies", "bad.csv")
