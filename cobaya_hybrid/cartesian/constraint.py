"""What the integral constraints and the removal of templates do to the expected multipoles.

The estimator sees delta - sum_a t_a(direction) d_a(s). Here t_0 = 1, the other t_a are the
templates, and d_a is the mean of t_a delta over the footprint: in each shell for the radial
constraint, over all shells otherwise. In harmonics the estimator is

    P_l = (2l + 1) (4 pi / I) sum_LM a^l_LM a^0_LM,   a^l_LM = int W delta g_lL(k s) Y_LM,

so the change is a sum over L of radial integrals of the field's angular spectra C_L(s, s'). Those
are linear in the model's multipoles, and the result adds to the window matrix.
"""

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.window import wave_quadrature
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.harmonics import SphereGrid, degree_sums, degrees_of
from cobaya_hybrid.maths.quadrature import gauss_rule
from cobaya_hybrid.survey.selection import Footprint, Selection

_MAX_DEGREE = 96
# Above this k R, a constraint on a few numbers is lost among a bin's thousands of modes.
_GLOBAL_REACH = 50


def _angular_factors(
    footprint: Footprint, used: list[int], lmax: int
) -> tuple[FloatArray, FloatArray]:
    """X[a, L, L'] = int T_aL M T_aL' and S[a, b, L] = int T_aL T_bL, both over int M.

    T_aL is the part of degree L of the pattern M t_a.
    """
    patterns = np.array([footprint.patterns[a].harmonics(lmax) for a in used])
    sphere = SphereGrid(4 * lmax)
    mask = (sphere.synthesis(footprint.mask.harmonics(2 * lmax)) * sphere.weights).ravel()
    crossed = []
    for pattern in patterns:
        bands = [sphere.synthesis(pattern * (degrees_of(lmax) == L)) for L in range(lmax + 1)]
        flat = np.reshape(bands, (lmax + 1, -1))
        crossed.append((flat * mask) @ flat.T)
    area = footprint.mask.integral
    return np.array(crossed) / area, degree_sums(patterns[:, None] * patterns) / area


def _mean_over(left: FloatArray, right: FloatArray, weights: FloatArray) -> FloatArray:
    """A bin's mean of left[l, L, k, s] right[0, L, k, s'], with axes (l, L, s, s')."""
    return (left.swapaxes(-1, -2) * weights) @ right[0]


def constraint_terms(
    selection: Selection, bins: Bins, nodes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Additions to the window matrix, and to the shot noise with axes (l, bin)."""
    footprint, radial = selection.footprint, selection.radial
    matrix = np.zeros((len(ELLS), bins.k.size, len(ELLS), nodes.size))
    noise = np.zeros(matrix.shape[:2])
    used = list(range(selection.integral_constraint == "none", len(footprint.patterns)))
    if not used:
        return matrix, noise
    by_shell = selection.integral_constraint == "radial"
    k_max = bins.edges.max() if by_shell else min(bins.edges.max(), _GLOBAL_REACH / radial.r_max)
    lmax = 0 if footprint.is_isotropic else min(_MAX_DEGREE, int(k_max * radial.r_max) + 16)
    crossed, spectra = _angular_factors(footprint, used, lmax)

    q, to_nodes = wave_quadrature(nodes, 2 * radial.r_max)
    q_max = 1.3 * k_max + 20 / radial.r_max
    q, to_nodes = q[q < q_max], to_nodes[q < q_max]
    s, volume = radial.shells(2 * q_max)
    order = int((k_max + q_max) * (radial.r_max - radial.r_min) / 3.5) + 8
    s, counts = gauss_rule(s, volume * radial.window(s), order)
    shell_noise = radial.noise(s) / (radial.window(s) * counts)
    degrees = np.arange(lmax + 1)
    waves = multipole_bessels(ELLS, degrees, np.outer(q, s))

    for index in np.flatnonzero(bins.edges[:, 0] < k_max):
        inside = bins.average[index] > 0
        weights = bins.average[index, inside]
        plain = multipole_bessels(ELLS, degrees, np.outer(bins.nodes[inside], s)) * counts
        overall = plain.sum(axis=-1, keepdims=True) * counts / counts.sum()
        removed = [plain if by_shell and a == 0 else overall for a in used]
        kernel = np.zeros((len(ELLS), lmax + 1, s.size**2))
        for a, first in enumerate(removed):
            cross = _mean_over(plain, first, weights) + _mean_over(first, plain, weights)
            kernel -= crossed[a] @ cross.reshape(kernel.shape)
            for b, second in enumerate(removed):
                square = _mean_over(first, second, weights)
                kernel += np.outer(spectra[a, b], spectra[a, b]) @ square.reshape(kernel.shape)
                if a == b:
                    lost = np.einsum("lLss,s->lL", square - cross, shell_noise)
                    noise[:, index] += lost @ spectra[a, a]
        for row, part in enumerate(kernel.reshape(len(ELLS), lmax + 1, s.size, s.size)):
            response = np.einsum("lLqs,Lqs->lq", waves, waves[0] @ part.swapaxes(1, 2))
            matrix[row, index] = response @ to_nodes
    scale = 4 * np.pi * (2 * np.array(ELLS) + 1) / selection.norm
    return matrix * scale[:, None, None, None], noise * scale[:, None]
