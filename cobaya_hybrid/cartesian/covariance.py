"""The Gaussian covariance of the multipoles, with the window.

Locally the field has power W(x)^2 P(k, mu) + N(x). Wick's theorem then gives an integral over pairs
of points (x, y), each carrying signal or noise, of one factor for either bin:

    Cov = (2l + 1)(2l' + 1) / I^2 int int  Phi_l(k; x) [Phi_l'(k'; x) + Phi_l'(k'; y)]

Phi_l(k; x) is the mean over directions of k of exp(i k.(y - x)) L_l(k.x), times sqrt P(k, mu) at
each point that carries signal. It is a finite sum of j_J(k |y - x|), so the two lines of sight are
kept apart exactly, and the cost does not grow with the number of modes.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import eval_legendre

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.cartesian.model import DAMPED_ELLS, angles
from cobaya_hybrid.cartesian.pairs import Triangles, angular_correlation, separations
from cobaya_hybrid.maths.bessel import bessel_table
from cobaya_hybrid.maths.matrices import symmetric_power
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.survey.mask import PixelMask
from cobaya_hybrid.survey.mask import product as mask_product
from cobaya_hybrid.survey.selection import Footprint, Selection

# At given distances, the rows (b D, f D) of the Kaiser factor b D + f D mu^2.
KaiserFactor = Callable[[FloatArray], FloatArray]

_SIGNAL, _NOISE = range(2)
_ORDERS = np.arange(0, 9, 2)
_MASK_DEGREES = 256
# Directions of k about the separation, exact for the polynomials here given their symmetries.
_COS, _COS_WEIGHTS = (np.repeat(x[5:], 5) for x in gauss_panels(np.array([-1, 1]), 10))
_ACROSS = np.sqrt(1 - _COS**2) * np.tile(np.cos(np.pi * (np.arange(5) + 0.5) / 5), 5)
_TO_ORDERS = (
    (-1) ** (_ORDERS // 2)
    * (2 * _ORDERS + 1)
    * eval_legendre(_ORDERS, _COS[:, None])
    * _COS_WEIGHTS[:, None]
    / 5
)


def _correlations(footprint: Footprint) -> dict[tuple[int, int], Callable[..., FloatArray]]:
    """The angular correlations between the signal's mask and the noise's."""
    masks = [footprint.squared, footprint.noise]
    harmonics = [mask.harmonics(_MASK_DEGREES) for mask in masks]
    result = {}
    for a, b in product(range(2), repeat=2):
        first, second = masks[a], masks[b]
        if footprint.jitter is not None:
            # Leave out the finest scales, where the randoms' noise has no simple correction.
            overlap = float(harmonics[a] @ harmonics[b])
        elif isinstance(second, PixelMask):
            overlap = mask_product(first, second).integral
        else:
            overlap = first.integral
        result[a, b] = angular_correlation(harmonics[a], harmonics[b], overlap)
    return result


def _pair_moments(
    selection: Selection, kaiser: KaiserFactor, ells: tuple[int, ...], s: FloatArray
) -> FloatArray:
    """The integral over pairs at each separation, as (s, points with signal, l J, l' J')."""
    radial, correlations = selection.radial, _correlations(selection.footprint)
    size = len(ells) * _ORDERS.size
    moments = np.zeros((s.size, 3, size, size))
    for index, separation in enumerate(s):
        pairs = Triangles.at(separation, radial, 12, 24)
        legendre, amplitude, profile = [], [], []
        for r, tilt in ((pairs.first, pairs.first_tilt), (pairs.second, pairs.second_tilt)):
            mu = np.cos(tilt)[..., None] * _COS + np.sin(tilt)[..., None] * _ACROSS
            bias, rate = kaiser(r)[..., None]
            legendre.append(np.stack([eval_legendre(ell, mu) for ell in ells], axis=-2))
            amplitude.append(((bias + rate * mu**2)[..., None, :], 1.0))
            profile.append((radial.window(r) ** 2, radial.noise(r)))
        for a, b in product((_SIGNAL, _NOISE), repeat=2):
            weight = pairs.volume * pairs.share * profile[0][a] * profile[1][b]
            weight *= correlations[a, b](pairs.opening)
            here, there = (
                ((part * (amplitude[0][a] * amplitude[1][b])).reshape(-1, _COS.size) @ _TO_ORDERS)
                for part in legendre
            )
            here, there = here.reshape(-1, size), there.reshape(-1, size)
            moments[index, 2 - a - b] += (here.T * weight.ravel()) @ (here + there)
    return moments


def damping_maps(ells: tuple[int, ...], plain: FloatArray, damped: FloatArray) -> FloatArray:
    """How redshift errors mix a bin's multipoles, with axes (points with signal, bin, l, l').

    Far from any edge, the part of the covariance with t factors of signal is
    C_t = int dmu L_l L_l' P(mu)^t. The map C_t[damped]^(1/2) C_t[plain]^(-1/2) turns one into the
    other, and keeps any covariance positive. Both powers are on the fine rule in mu, and `damped`
    has the axes (bin, mu).
    """
    rule = angles(len(DAMPED_ELLS))
    legendre = rule.legendre[np.array(ells) // 2]

    def root(power: FloatArray, exponent: float) -> FloatArray:
        return symmetric_power((legendre * rule.weights * power) @ legendre.T, exponent)

    return np.array(
        [[root(row**t, 0.5) @ root(plain**t, -0.5) for row in damped] for t in range(3)]
    )


def gaussian_covariance(
    selection: Selection,
    bins: Bins,
    ells: tuple[int, ...],
    kaiser: KaiserFactor,
    power: FloatArray,
    noise: FloatArray,
    maps: FloatArray | None = None,
) -> FloatArray:
    """Covariance of the stacked multipoles.

    In each bin, `power` multiplies the squared Kaiser factor and `noise` the Poisson noise. `maps`
    are `damping_maps`, if there are redshift errors.
    """
    coarse = separations(selection.radial, 80)
    panels = int(bins.nodes.max() * coarse[-1] / 3) + 16
    s, ds = gauss_panels(np.linspace(0, coarse[-1], panels + 1), 8)
    moments = CubicSpline(coarse, _pair_moments(selection, kaiser, ells, coarse))(s)
    moments = moments.reshape(s.size, 3, len(ells), _ORDERS.size, len(ells), _ORDERS.size)
    binned = bins.average @ bessel_table(_ORDERS, np.outer(bins.nodes, s))
    parts = np.einsum("Jbs,stlJmK,Kcs->tlbmc", binned * s**2 * ds, moments, binned, optimize=True)
    if maps is not None:
        parts = np.einsum("tbkl,tlbmc,tcnm->tkbnc", maps, parts, maps, optimize=True)
    levels = np.sqrt([noise**2, noise * power, power**2])
    factors = levels[:, None] * (2 * np.array(ells)[:, None] + 1) / selection.norm
    covariance = 4 * np.pi * np.einsum("tlb,tlbmc,tmc->lbmc", factors, parts, factors)
    covariance = covariance.reshape(len(ells) * bins.k.size, -1)
    return (covariance + covariance.T) / 2
