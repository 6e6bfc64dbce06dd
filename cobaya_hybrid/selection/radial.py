"""The radial selection: mean density, weight and noise against fiducial distance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.cosmology import Epochs
from cobaya_hybrid.physics.population import Population

# A finer table than this is integrated without following its every kink.
_MAX_KINKS = 700
_ORDER = 3


@dataclass(frozen=True)
class RadialSelection:
    """Tables on the distances `knots`, which run from r_min to R, and linear between them."""

    knots: FloatArray
    nbar: FloatArray  # weighted density where the mask is 1
    extra_weight: FloatArray  # multiplies the FKP weight
    noise_ratio: FloatArray  # shot noise over that of unweighted objects, randoms included
    fkp_power: float
    order: int = 0  # of the polynomial in distance that multiplies each pattern that is removed
    is_blind: bool = False  # whether every pattern on the sky is removed
    # The shot noise of randoms that have only angles, over that of unweighted galaxies. All
    # distances along a line of sight share it, and `noise_ratio` leaves it out.
    sky_noise: float = 0.0

    @property
    def r_min(self) -> float:
        return float(self.knots[0])

    @property
    def r_max(self) -> float:
        return float(self.knots[-1])

    def covers(self, s: FloatArray) -> BoolArray:
        return (s >= self.r_min) & (s <= self.r_max)

    def density(self, s: FloatArray) -> FloatArray:
        return np.interp(s, self.knots, self.nbar)

    def weight(self, s: FloatArray) -> FloatArray:
        """w(s), which multiplies every object's own weight."""
        weight = 1 / (1 + self.density(s) * self.fkp_power) if self.fkp_power else np.ones_like(s)
        if np.all(self.extra_weight == 1):
            return weight
        return weight * np.interp(s, self.knots, self.extra_weight)

    def window(self, s: FloatArray) -> FloatArray:
        """The mean of the weighted density, nbar w."""
        return self.density(s) * self.weight(s)

    def noise(self, s: FloatArray) -> FloatArray:
        """The shot noise of the weighted density per unit volume: nbar w^2, for unit weights."""
        return self.density(s) * self.weight(s) ** 2 * np.interp(s, self.knots, self.noise_ratio)

    def noise_matrix(self, values: FloatArray, s: FloatArray, volume: FloatArray) -> FloatArray:
        """The shot noise between functions f, whose `values` (function, s) are on a rule s^2 ds.

            N[f, f'] = int ds s^2 noise f f' + sky_noise u[f] u[f'] / int ds s^2 nbar,

        per steradian of the mask, with u[f] = int ds s^2 nbar w f.
        """
        sums = values @ (volume * self.window(s))
        shared = self.sky_noise * np.outer(sums, sums) / (volume @ self.density(s))
        return np.asarray((values * (volume * self.noise(s))) @ values.T + shared)

    def _legendre(self, s: FloatArray) -> FloatArray:
        return legvander(
            (2 * s - self.r_min - self.r_max) / (self.r_max - self.r_min), self.order
        ).T

    @cached_property
    def _from_legendre(self) -> FloatArray:
        s, volume = self.shells()
        counts, table = volume * self.window(s), self._legendre(s)
        return np.linalg.inv(np.linalg.cholesky((table * counts) @ table.T / counts.sum()))

    def polynomials(self, s: FloatArray) -> FloatArray:
        """p_0 = 1 to p_order as (i, s), orthonormal in the mean with the weight s^2 nbar w."""
        return self._from_legendre @ self._legendre(s)

    def trend(self, s: FloatArray, counts: FloatArray, at: FloatArray | None = None) -> FloatArray:
        """The matrix that takes a function on `s` to its polynomial fit, on `s` or else `at`.

        It acts from the right. `counts` are s^2 nbar w ds on `s`, and the fit is sum_i <f p_i> p_i.
        """
        table = self.polynomials(s)
        fit = np.linalg.solve((table * counts) @ table.T, table * counts)
        return np.asarray(fit.T @ (table if at is None else self.polynomials(at)))

    def spline_trend(self, s: FloatArray, wavenumber: float) -> FloatArray:
        """`trend` for waves up to `wavenumber`, tabulated on any `s` that a spline can follow."""
        shells, volume = self.shells(wavenumber)
        fit = self.trend(shells, volume * self.window(shells), s)
        return np.asarray(CubicSpline(s, np.eye(s.size))(shells).T @ fit)

    def _panels(self, wavenumber: float) -> FloatArray:
        panels = max(64, int(wavenumber * (self.r_max - self.r_min) / 1.5))
        edges = np.linspace(self.r_min, self.r_max, panels + 1)
        if self.knots.size > _MAX_KINKS:
            edges = np.linspace(self.r_min, self.r_max, max(panels, _MAX_KINKS) + 1)
        elif self.knots.size > 2:
            pieces = np.ceil(np.diff(self.knots) / np.diff(edges[:2]) - 1e-9).astype(int)
            places = np.concatenate([[0], np.cumsum(np.maximum(pieces, 1))])
            edges = np.interp(np.arange(places[-1] + 1), places, self.knots)
        return edges

    def shells(self, wavenumber: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Nodes s and weights s^2 ds for integrands that oscillate up to `wavenumber`."""
        s, ds = gauss_panels(self._panels(wavenumber), _ORDER)
        return s, s**2 * ds

    def count_slopes(self, wavenumber: float = 0.0) -> FloatArray:
        """d(s^2 nbar)/ds ds at the nodes of `shells`.

        nbar's slope is its change across each panel, so the integral of a smooth function times
        this is the one that integration by parts gives, however rough the table is.
        """
        edges, (s, volume) = self._panels(wavenumber), self.shells(wavenumber)
        slope = np.repeat(np.diff(self.density(edges)) / np.diff(edges), _ORDER)
        return volume * (slope + 2 * self.density(s) / s)


@dataclass(frozen=True)
class Cone:
    """All that is fixed about a sample along the line of sight."""

    radial: RadialSelection
    epochs: Epochs
    population: Population

    @property
    def true_range(self) -> tuple[float, float]:
        """The fiducial distances between which its galaxies truly lie."""
        return self.population.limits(self.epochs, self.radial.r_min, self.radial.r_max)
