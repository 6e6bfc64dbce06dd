"""A small light cone with interlopers of every kind."""

from functools import cache

import numpy as np
from surveys import geometry

CONE = {"snapshot_z": None, "redshift_space": True, "r_range": [900, 1500], "nbar": 3e-4}
CONE |= {"k_hyb": 0.008, "k_max": 0.016, "dk": 0.004, "effective_z": 0.45}
PARENT = np.array([[0.1, 0.3, 0.8], [0.5, 1.0, 0.0]])
SHARE = np.array([[0.0, 0.4, 0.5, 1.0], [0.0, 0.0, 0.2, 0.3]])
P_PNG = np.array([[0.0, 1.5], [0.8, 2.0]])


def table(rows, name="value"):
    return {"file": {"z": rows[0], "y": rows[1]}, "columns": {"redshift": "z", name: "y"}}


KINDS = {
    "far": {"fraction": 0.15, "wavelength_ratio": 0.85, "bias": 3.0},
    "near": {"fraction": table(SHARE), "wavelength_ratio": 1.15},
    "noise": {"fraction": 0.2, "redshifts": table(PARENT, "count"), "bias": 1.3},
    "stars": {"fraction": 0.05},
}


@cache
def mixed(**changes):
    keys = {"interlopers": KINDS, "p_png": table(P_PNG), "bias_evolution": "inverse_growth"}
    return geometry(**CONE | keys | changes)
