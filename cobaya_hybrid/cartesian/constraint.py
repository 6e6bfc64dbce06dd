"""What the integral constraints and the removal of templates do to the expected multipoles.

The estimator sees delta - sum_a t_a(direction) d_a(s). Here t_0 = 1, the other t_a are the
templates, and d_a is the mean of t_a delta over the footprint: in each shell for the radial
constraint, over all shells otherwise. In harmonics the estimator is

    P_l = (2l + 1) (4 pi / I) sum_LM a^l_LM a^0_LM,   a^l_LM = int W delta g_lL(k s) Y_LM,

so the change is a sum over L of radial integrals of the field's angular spectra C_L(s, s'). For a
distant observer those are linear in the model's multipoles, and the result adds to the window.
"""

from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.window import wave_quadrature
from cobaya_hybrid.maths.bessel import multipole_bessels
from cobaya_hybrid.maths.harmonics import SphereGrid, degree_sums, degrees_of
from cobaya_hybrid.maths.quadrature import gauss_rule
from cobaya_hybrid.survey.selection import Selection

_MAX_DEGREE = 96
# Above this k R, a constraint on a few numbers is lost among a bin's thousands of modes.
_GLOBAL_REACH = 50


@dataclass(frozen=True)
class Removal:
    """The patterns T_a = M t_a that are fitted and subtracted, for a mask M.

    T_aL is the part of degree L, and each integral over the sphere is divided by that of M.
    """

    by_shell: bool  # whether the first one is fitted in each shell
    crossed: FloatArray  # int T_aL M T_aL', with axes (a, L, L')
    spectra: FloatArray  # int T_aL T_bL, with axes (a, b, L)

    @property
    def size(self) -> int:
        """The number of degrees L."""
        return int(self.spectra.shape[-1])

    def removed(self, plain: FloatArray, overall: FloatArray) -> list[FloatArray]:
        """What each pattern takes from radial functions: themselves, or their mean `overall`."""
        return [plain if self.by_shell and a == 0 else overall for a in range(len(self.crossed))]

    def change(self, plain: FloatArray, overall: FloatArray, weights: FloatArray) -> FloatArray:
        """What multiplies C_L[n, n'] in a bin, with axes (l, L, n, n').

        `plain` is g_lL(k s) on any radial basis n, with axes (l, L, k, n), and `overall` is its
        mean over the galaxies on that basis. `weights` average over k.
        """
        removed, size = self.removed(plain, overall), plain.shape[-1]
        total = np.zeros((len(plain), self.size, size**2))
        for a, first in enumerate(removed):
            cross = bin_mean(plain, first, weights) + bin_mean(first, plain, weights)
            total -= self.crossed[a] @ cross.reshape(total.shape)
            for second, spectrum in zip(removed, self.spectra[a], strict=True):
                square = bin_mean(first, second, weights).reshape(total.shape)
                total += spectrum[:, None] * (spectrum @ square)[:, None]
        return total.reshape(len(plain), self.size, size, size)


def bin_mean(left: FloatArray, right: FloatArray, weights: FloatArray) -> FloatArray:
    """A bin's mean of left[l, L, k, n] right[0, L, k, n'], with axes (l, L, n, n')."""
    return (left.swapaxes(-1, -2) * weights) @ right[0]


def _reach(selection: Selection, bins: Bins) -> float:
    if selection.integral_constraint == "radial":
        return float(bins.edges.max())
    return float(min(bins.edges.max(), _GLOBAL_REACH / selection.radial.r_max))


def removal_of(selection: Selection, bins: Bins) -> Removal | None:
    """None if nothing is subtracted."""
    footprint = selection.footprint
    used = footprint.patterns[selection.integral_constraint == "none" :]
    if not used:
        return None
    phase = _reach(selection, bins) * selection.radial.r_max
    lmax = 0 if footprint.is_isotropic else min(_MAX_DEGREE, int(phase) + 16)
    patterns = np.array([pattern.harmonics(lmax) for pattern in used])
    sphere = SphereGrid(4 * lmax)
    mask = (sphere.synthesis(footprint.mask.harmonics(2 * lmax)) * sphere.weights).ravel()
    crossed = []
    for pattern in patterns:
        bands = [sphere.synthesis(pattern * (degrees_of(lmax) == L)) for L in range(lmax + 1)]
        flat = np.reshape(bands, (lmax + 1, -1))
        crossed.append((flat * mask) @ flat.T)
    spectra, area = degree_sums(patterns[:, None] * patterns), footprint.mask.integral
    by_shell = selection.integral_constraint == "radial"
    return Removal(by_shell, np.array(crossed) / area, spectra / area)


def constraint_terms(
    selection: Selection, removal: Removal | None, bins: Bins, nodes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Additions to the window matrix, and to the shot noise with axes (l, bin)."""
    radial, k_max = selection.radial, _reach(selection, bins)
    matrix = np.zeros((len(ELLS), bins.k.size, len(ELLS), nodes.size))
    noise = np.zeros(matrix.shape[:2])
    if removal is None:
        return matrix, noise
    q, to_nodes = wave_quadrature(nodes, 2 * radial.r_max)
    q_max = 1.3 * k_max + 20 / radial.r_max
    q, to_nodes = q[q < q_max], to_nodes[q < q_max]
    s, volume = radial.shells(2 * q_max)
    order = int((k_max + q_max) * (radial.r_max - radial.r_min) / 3.5) + 8
    s, counts = gauss_rule(s, volume * radial.window(s), order)
    shell_noise = radial.noise(s) / (radial.window(s) * counts)
    degrees = np.arange(removal.size)
    waves = multipole_bessels(ELLS, degrees, np.outer(q, s))

    for index in np.flatnonzero(bins.edges[:, 0] < k_max):
        inside = bins.average[index] > 0
        weights = bins.average[index, inside]
        plain = multipole_bessels(ELLS, degrees, np.outer(bins.nodes[inside], s)) * counts
        overall = plain.sum(axis=-1, keepdims=True) * counts / counts.sum()
        for a, taken in enumerate(removal.removed(plain, overall)):
            lost = taken * (taken[0] - plain[0]) - plain * taken[0]
            noise[:, index] += lost @ shell_noise @ weights @ removal.spectra[a, a]
        for row, part in enumerate(removal.change(plain, overall, weights)):
            response = np.einsum("lLqs,Lqs->lq", waves, waves[0] @ part.swapaxes(1, 2))
            matrix[row, index] = response @ to_nodes
    scale = 4 * np.pi * (2 * np.array(ELLS) + 1) / selection.norm
    return matrix * scale[:, None, None, None], noise * scale[:, None]
