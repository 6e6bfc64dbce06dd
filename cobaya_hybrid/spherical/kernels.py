"""Radial kernels W[ln, L](q) of the modes, and the integrals H^L over the matter field's q.

    W = int ds s^2 nbar { b D w j j_L(q r) + gamma f D (w j)' j_L'(q r) / q } + edge term
    H^L = (2 / pi) int dq q^2 P(q) W W

In x = r / r(R) and u = q r(R), j_L(u x) does not depend on the cosmology. It is tabulated once as
a spline in x, so a new cosmology costs a few matrix products and no Bessel function.
"""

from copy import copy

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import spherical_jn

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.maths.bessel import bessel_table, bessel_zeros
from cobaya_hybrid.physics.cosmology import LOWEST_WAVENUMBER, LinearTheory
from cobaya_hybrid.physics.tracer import VELOCITY, Population, Tracer
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.survey.radial import RadialSelection

_SPLINE_ORDER = 5
# The step in x, as a phase at the highest u.
_PHASE_STEP = 1.5
# u = scale ln(1 + e^t) on even steps in t: logarithmic at low u and linear at high u.
_T_STEP = 0.25


def phase_limit(basis: Basis) -> int:
    """The highest q R, and so the highest L. The edges' leakage from beyond it is below 1e-3."""
    return int(max(min(400, 1.2 * basis.radius), 6 * basis.k.max() * basis.radius, 100))


def _smooth_step(t: FloatArray) -> FloatArray:
    """Trapezoid weights near a lower limit at t = 0: the integral of cubic convolution's kernel."""
    x = np.minimum(np.abs(t), 2)
    inner = x - 5 / 6 * x**3 + 3 / 8 * x**4
    outer = -1 / 6 + 2 * x - 2 * x**2 + 5 / 6 * x**3 - x**4 / 8
    return 0.5 + np.sign(t) * np.where(x < 1, inner, outer)


class RadialKernels:
    """H^L for the `degrees` L. With `k_trunc`, it is the paper's discrete series."""

    def __init__(
        self, basis: Basis, radial: RadialSelection, degrees: IntArray, k_trunc: float | None = None
    ) -> None:
        self.basis, self.degrees = basis, degrees
        limit = phase_limit(basis) if k_trunc is None else max(k_trunc * basis.radius, 100)
        s, volume = radial.shells(limit / basis.radius)
        # The last two points are the edges, where galaxies move across the radial cut.
        self.s = np.append(s, [radial.r_min, radial.r_max])
        weight, values = radial.weight(self.s), basis.values(self.s)
        count = np.append(volume, [0, 0]) * radial.density(self.s)
        self.density_source = count * weight * values
        slopes = weight * basis.slopes(self.s) + radial.weight_slope(self.s) * values
        self.velocity_source = count * slopes
        self.velocity_source[:, -2:] = (self.s**2 * radial.window(self.s) * values)[:, -2:] * [
            1,
            -1,
        ]

        self.t: FloatArray | None = None
        if k_trunc is None:
            # The integrand oscillates with the survey's diameter plus the correlation length.
            self.scale = 2 * np.pi / (2.4 + 250 / basis.radius) / _T_STEP
            lowest = np.log(0.2 * LOWEST_WAVENUMBER * basis.radius / self.scale)
            self.t = np.arange(lowest, limit / self.scale, _T_STEP)
            self.u = self.scale * np.logaddexp(0, self.t)[None]
            self.measure = 2 / np.pi * self.u**2 * self.scale * _T_STEP / (1 + np.exp(-self.t))
        else:
            self.u, self.measure = _discrete_series(degrees, k_trunc * basis.radius)
        x = np.linspace(0, 1, int(limit / _PHASE_STEP))
        if k_trunc is None:
            table = bessel_table(degrees, np.outer(x, self.u[0]))
        else:
            table = spherical_jn(degrees[:, None, None], x[:, None] * self.u[:, None])
        spline = make_interp_spline(x, table, k=_SPLINE_ORDER, axis=1)
        self.knots = spline.t
        self.table = np.ascontiguousarray(spline.c.transpose(1, 0, 2))

    def damped(self, tracer: Tracer) -> "RadialKernels":
        """With fingers of God at each mode's local radial wavenumber, k^2 - l(l + 1) / s^2."""
        l, result = self.basis.degree[:, None], copy(self)
        squares = self.basis.k[:, None] ** 2 - l * (l + 1) / np.maximum(self.s, 1e-9) ** 2
        damping = tracer.damping(np.maximum(squares, 0))
        result.density_source = self.density_source * damping
        result.velocity_source = self.velocity_source * damping
        return result

    def _sources(self, theory: LinearTheory, population: Population) -> tuple[FloatArray, float]:
        """The s integrals against each spline function, with axes (term, radial function, x)."""
        line = theory.along(self.s)
        depth = float(line.distance[-1])
        x = np.clip(line.distance / depth, 0, 1)
        values = BSpline.design_matrix(x, self.knots, _SPLINE_ORDER)
        sources = []
        for term, profile in zip(population.terms, population.profiles(theory, line), strict=True):
            if term != VELOCITY:
                sources.append((self.density_source * profile) @ values)
                continue
            # j_L'(q r) / q = d j_L / dr / q^2, and a spline's slope is a spline of one order less.
            lower = BSpline.design_matrix(x, self.knots[1:-1], _SPLINE_ORDER - 1)
            widths = self.knots[_SPLINE_ORDER + 1 : -1] - self.knots[1 : -_SPLINE_ORDER - 1]
            moments = (self.velocity_source * (profile * line.gamma)) @ lower
            moments *= _SPLINE_ORDER / (widths * depth)
            sources.append(-np.diff(moments, prepend=0, append=0))
        return np.array(sources), depth

    def integrals(
        self, theory: LinearTheory, population: Population, isotropic: bool, dtype: type = float
    ) -> FloatArray:
        """H, symmetrised, with axes (template, L, radial function, radial function).

        If `isotropic`, only L = l enters: the second axis has length 1 and H is block diagonal.
        """
        sources, depth = self._sources(theory, population)
        q = self.u / depth
        # Halved, as each product is added to its transpose.
        measure, pairs = self.measure / (2 * depth**3), population.pairs
        if self.t is not None:
            start = np.log(np.expm1(LOWEST_WAVENUMBER * depth / self.scale))
            measure = measure * _smooth_step((self.t - start) / _T_STEP)
        spectra = population.spectra(theory, q)
        if VELOCITY in population.terms:
            spectra[population.terms.index(VELOCITY)] /= q**2
        terms, functions, _ = sources.shape
        first = int(np.argmax(sources.any(axis=(0, 1))))
        shape = (len(pairs), 1 if isotropic else self.degrees.size, functions, functions)
        result: FloatArray = np.zeros(shape, dtype)
        for node in range(self.degrees.size):
            rows = self.basis.radial_blocks[node] if isotropic else slice(None)
            own = node if self.t is None else 0
            source = sources[:, rows, first:]
            kernel = source.reshape(-1, source.shape[-1]) @ self.table[node, first:]
            kernel = kernel.reshape(terms, -1, q.shape[1]) * spectra[:, own, None]
            # At low q the kernels of high L vanish, and subnormal numbers are slow.
            kernel[np.abs(kernel) < 1e-15] = 0
            kernel = kernel.astype(dtype, copy=False)
            weighted = kernel * measure[own].astype(dtype)
            for template, (i, j) in enumerate(pairs):
                target = result[template, 0 if isotropic else node, rows, rows]
                block = weighted[i] @ kernel[j].T
                np.add(block, block.T, out=target)
        return result


def _discrete_series(degrees: IntArray, limit: float) -> tuple[FloatArray, FloatArray]:
    """The zeros u_LN up to `limit` and their weights R^3 kappa_LN, padded with zero weights."""
    zeros = bessel_zeros(limit)
    u = np.ones((degrees.size, zeros[0].size))
    measure = np.zeros_like(u)
    for row, degree in enumerate(degrees[degrees < len(zeros)]):
        roots = zeros[degree]
        u[row, : roots.size] = roots
        measure[row, : roots.size] = 2 / spherical_jn(degree + 1, roots) ** 2
    return u, measure
