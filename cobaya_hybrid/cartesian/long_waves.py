"""Integrals of products of the samples' windows, alone and over the waves that span a survey.

A factor is a sample's weighted density W = mask nbar w, or its shot noise N. The mean of the linear
density (mu^0), or of its part along the line of sight (mu^2), under two such products u and v has

    Cov = sum_l C_l[u, v] (2 / pi) int dp p^2 P(p) I_l[u](p) I_l[v](p),

where C_l sums the masks' harmonics over m, and I_l is the radial integral with j_l(p r) for mu^0,
or with -j_l''(p r) for mu^2.
"""

from collections.abc import Callable, Mapping, Sequence
from math import prod

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.maths.bessel import bessel_table
from cobaya_hybrid.maths.harmonics import degree_sums
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.selection.function import Selection
from cobaya_hybrid.selection.mask import PixelMask

# Finer detail of a mask, such as its randoms' noise, is below the wavelengths that are fitted.
_NSIDE = 64
# The highest degree, and the highest p R, of the waves that count as long.
_DEGREES, _PHASE = 64, 150


class Windows:
    """Products of the windows of `selections`, which are in one frame."""

    def __init__(self, selections: Mapping[str, Selection]) -> None:
        edges = np.unique([each.radial.knots[[0, -1]] for each in selections.values()])
        s, ds = gauss_panels(np.union1d(edges, np.linspace(edges[0], edges[-1], 101)), 4)
        self._s, self._volume = s, s**2 * ds
        self._densities, self._noises = {}, {}
        for name, each in selections.items():
            sky, radial, inside = each.footprint, each.radial, each.radial.covers(s)
            self._densities[name] = sky.mask.on_pixels(_NSIDE), radial.window(s) * inside
            self._noises[name] = sky.noise.on_pixels(_NSIDE), radial.noise(s) * inside

    def _product(self, densities: Sequence[str], noises: Sequence[str] = ()) -> list[FloatArray]:
        factors = [*map(self._densities.__getitem__, densities), *map(self._noises.get, noises)]
        return [np.asarray(prod(part)) for part in zip(*factors, strict=True)]

    def integral(self, densities: Sequence[str], noises: Sequence[str] = ()) -> float:
        """The integral over space of these samples' W, times those samples' N."""
        sky, radial = self._product(densities, noises)
        return float(4 * np.pi * sky.mean() * radial @ self._volume)

    def long_waves(
        self,
        products: Sequence[Sequence[str]],
        amplitude: Callable[[FloatArray], FloatArray],
        lowest: float = 0.0,
    ) -> FloatArray:
        """The covariance of the means under `products` of W, as (product, power of mu^2) twice.

        `amplitude` gives sqrt(P) of the linear density, which has no wave below `lowest`.
        """
        p, dp = gauss_panels(lowest + np.linspace(0, _PHASE / self._s[-1], _PHASE // 2), 4)
        x, l = np.outer(p, self._s), np.arange(_DEGREES + 1)[:, None, None]
        table = bessel_table(np.arange(_DEGREES + 2), x)
        bent = (1 - l * (l - 1) / x**2) * table[:-1] - 2 / x * table[1:]
        harmonics, profiles = [], []
        for names in products:
            sky, radial = self._product(names)
            harmonics.append(PixelMask(sky).harmonics(_DEGREES))
            profiles.append(radial * self._volume / self.integral(names))
        sums = np.array([each @ np.transpose(profiles) for each in (table[:-1], bent)])
        sums *= (np.sqrt(2 / np.pi * dp) * p * amplitude(p))[:, None]
        angular = np.array([[degree_sums(a * b) for b in harmonics] for a in harmonics])
        return np.asarray(np.einsum("uvl,alpu,blpv->uavb", angular, sums, sums, optimize=True))
