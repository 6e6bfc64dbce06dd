"""Whether the SFB modes hold more of the purely angular or purely radial patterns than they should.

A pattern with the modes p moves the whitened data along L^-1 V^T p, for the kept combinations V and
their covariance L L^T. The data's square in the span of those directions is a chi-square.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.spherical.compression import overall_vectors, shell_vectors
from cobaya_hybrid.spherical.covariance import ModeSpace

_DEGREES = 2, 5, 10, 20, 40
# Patterns with less than this share of their amplitude in the kept modes only dilute the test.
_VISIBLE = 0.2


class Excess(NamedTuple):
    kind: str  # angular or radial
    label: str
    chi2: FloatArray  # of each catalogue
    dof: int


def _angular(degree: int, space: ModeSpace) -> FloatArray:
    coupling, size = space.couplings.noise, (space.basis.lmax + 1) ** 2
    rows = slice(1, (degree + 1) ** 2)
    masked = coupling[0, 0] * np.eye(size)[rows] if space.is_isotropic else coupling[rows]
    return overall_vectors(space, np.sqrt(4 * np.pi) * masked)


def _radial(space: ModeSpace) -> FloatArray:
    return shell_vectors(space, space.couplings.patterns[:1])


def _kept_span(modes: JointModes, vectors: Callable[[ModeSpace], FloatArray]) -> FloatArray:
    blocks = []
    for each in modes.members.values():
        axes, sizes, _ = np.linalg.svd(each.projection.vectors.T @ vectors(each.space), False)
        blocks.append(axes[:, sizes > _VISIBLE])
    return np.asarray(block_diag(*blocks))


def excesses(modes: JointModes, covariance: FloatArray, data: FloatArray) -> Iterator[Excess]:
    """For `data` from `modes.compress`, and their packed `covariance`."""
    root = np.linalg.cholesky(modes.packing.unpack(covariance))
    white = solve_triangular(root, data.reshape(len(data), -1), lower=True)
    highest = max(each.space.basis.lmax for each in modes.members.values())
    families: list[tuple[str, str, Callable[[ModeSpace], FloatArray]]] = [
        ("angular", f"angular, to degree {degree}", partial(_angular, degree))
        for degree in _DEGREES
        if degree <= max(2 * highest / 3, _DEGREES[0])
    ]
    for kind, label, vectors in [*families, ("radial", "radial", _radial)]:
        if (span := _kept_span(modes, vectors)).size:
            axes = np.linalg.qr(solve_triangular(root, span, lower=True))[0]
            chi2 = ((axes.T @ white) ** 2).reshape(-1, data.shape[-1]).sum(axis=0)
            yield Excess(kind, label, chi2, round(modes.multiplicity @ np.sum(axes**2, axis=1)))
