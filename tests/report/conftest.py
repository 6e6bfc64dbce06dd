from pathlib import Path

import pytest

import cobaya_hybrid


@pytest.fixture(scope="session")
def demo_directory():
    return Path(__file__).parents[2] / "data" / "demo"


@pytest.fixture(scope="session")
def demo(demo_directory):
    return cobaya_hybrid.load(demo_directory)


@pytest.fixture(scope="session")
def forecast(demo):
    """A full-sky light cone with no catalogue, whose covariance has one block for each l."""
    survey = {
        "fiducial": demo.survey["fiducial"],
        "mask": "full",
        "r_range": [50, 400],
        "nbar": 2e-4,
        "k_hyb": 0.035,
        "k_max": 0.06,
        "dk": 0.015,
        "ells": [0, 2],
    }
    return cobaya_hybrid.prepare(survey)
