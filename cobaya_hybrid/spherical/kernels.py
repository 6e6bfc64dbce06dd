"""Kernels W[f, L](q) of radial functions f, and their integrals H^L over the matter field's q.

    W   = int ds s^2 nbar w f(s) Delta_L(q, s)
    H^L = (2 / pi) int dq q^2 W[f, L](q) W[f', L](q)

Delta_L is the observed overdensity from a matter wave of degree L (`physics.terms`), with the
square root of its power spectrum. For the SFB modes, f = j_l(k_ln s) (Wang et al. 2020, eq. 4.13).
The two kernels may belong to different samples.

In x = r / depth and u = q depth, j_L(u x) does not depend on the cosmology. It is tabulated once as
a spline in x, so a new cosmology costs a few matrix products and no Bessel function.

Shorter waves than the table's still lens, from near the observer. If W = int dr S(r) j_L(q r), they
add int dq S S' / (L + 1/2) to H^L, at r = (L + 1/2) / q (Limber 1953).
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import spherical_jn

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.maths.bessel import bessel_table, bessel_zeros
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.maths.splines import SplineSpace
from cobaya_hybrid.physics.cosmology import LOWEST_WAVENUMBER, LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.selection.radial import Cone
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.sources import Functions, Probes, Source, field_sources, probes_of

# The step in x, as a phase at the highest u.
_PHASE_STEP = 1.5
# u = scale ln(1 + e^t) on even steps in t: logarithmic at low u and linear at high u.
_T_STEP = 0.25
# The first x. It is not 0, where the lensing kernel is 1 / x times a vanishing j_L.
_NEAREST = 1e-6
# The rule in ln q for those lenses, about the table's last q.
_SHORT = gauss_panels(np.log([0.4, 0.65, 1, 3, 30]), 4)


def phase_limit(basis: Basis) -> int:
    """The highest q R, and so the highest L. The edges' leakage from beyond it is below 1e-3."""
    return int(max(min(400, 1.2 * basis.radius), 6 * basis.k.max() * basis.radius, 100))


def _smooth_step(t: FloatArray) -> FloatArray:
    """Trapezoid weights near a lower limit at t = 0: the integral of cubic convolution's kernel."""
    x = np.minimum(np.abs(t), 2)
    inner = x - 5 / 6 * x**3 + 3 / 8 * x**4
    outer = -1 / 6 + 2 * x - 2 * x**2 + 5 / 6 * x**3 - x**4 / 8
    return 0.5 + np.sign(t) * np.where(x < 1, inner, outer)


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


class RadialKernels:
    """H^L of each side's `functions` for the `degrees` L, from matter waves up to `q_max`.

    If `discrete`, the integral is the series over the zeros of j_L(q R) up to there (eq. 4.17).
    """

    def __init__(
        self,
        functions: Sequence[Functions],
        cones: Sequence[Cone],
        degrees: IntArray,
        q_max: float,
        discrete: bool = False,
    ) -> None:
        self.degrees, self._cones, self.q_max = degrees, cones, q_max
        self._highest = highest = max(q_max, 100 * discrete / cones[0].radial.r_max)
        self.probes = self._probes(functions)
        top = max(probes.top for probes in self.probes)
        x = np.linspace(0, 1, int(highest * top / _PHASE_STEP + 1e-6))
        x[0] = _NEAREST
        self.t: FloatArray | None = None
        if discrete:
            self.u, self.measure = _discrete_series(degrees, q_max * top)
            table = spherical_jn(degrees[:, None, None], x[:, None] * self.u[:, None])
        else:
            # The integrand oscillates with the survey's diameter plus the correlation length.
            self.scale = 2 * np.pi / (2.4 + 250 / top) / _T_STEP
            lowest = np.log(0.2 * LOWEST_WAVENUMBER * top / self.scale)
            self.t = np.arange(lowest, highest * top / self.scale, _T_STEP)
            self.u = self.scale * np.logaddexp(0, self.t)[None]
            self.measure = 2 / np.pi * self.u**2 * self.scale * _T_STEP / (1 + np.exp(-self.t))
            self._end = self.scale * np.logaddexp(0, self.t[-1] + _T_STEP / 2)
            table = bessel_table(degrees, np.outer(x, self.u[0]))
            table[:, 0] = spherical_jn(degrees[:, None], _NEAREST * self.u)
        self.spline = SplineSpace(x)
        self.table = self.spline.coefficients(table)

    def _probes(self, functions: Sequence[Functions]) -> list[Probes]:
        sides = zip(functions, self._cones, strict=True)
        return [probes_of(each, cone, self._highest) for each, cone in sides]

    def of(self, functions: Sequence[Functions]) -> "RadialKernels":
        """The kernels of other radial functions, with the same table."""
        result = copy(self)
        result.probes = self._probes(functions)
        return result

    def between(self, sides: Sequence[int]) -> "RadialKernels":
        """The kernels of one or two of many `sides`, with the same table."""
        result = copy(self)
        result.probes = [self.probes[side] for side in sides]
        result._cones = [self._cones[side] for side in sides]
        return result

    def _short_lenses(self, source: Source, q: FloatArray, depth: float) -> FloatArray:
        """L (L + 1) S(r) / sqrt(L + 1/2) for each of `q`, with axes (function, L, q)."""
        assert source.transverse is not None
        points, middles = self.spline.points, self.degrees[:, None] + 0.5
        # S goes as 1 / r at the observer.
        table = make_interp_spline(
            points, self.spline.densities(source.transverse) * points, 1, axis=1
        )
        x = np.minimum(middles / (q * depth), 1)
        return np.asarray(
            table(x) * ((x < 1) * (middles**2 - 0.25) / np.sqrt(middles) / (x * depth))
        )

    def _kernels(
        self,
        probes: Probes,
        theory: LinearTheory,
        field: Field,
        depth: float,
        blocks: Sequence[slice] | None,
        short: FloatArray,
    ) -> Iterator[tuple[slice, FloatArray]]:
        """Yield each degree's functions and their W, with axes (component, function, q).

        The lenses of the wavenumbers `short` follow on the last axis.
        """
        sources, q = field_sources(probes, field, theory, self.spline, depth), self.u / depth
        amplitudes = theory.amplitudes(q)
        spectra = [source.spectrum(amplitudes, q) for source in sources]
        # Local terms are zero nearer than the survey.
        firsts = [int(np.argmax(source.plain.any(axis=0))) for source in sources]
        lenses = [
            (
                x.component,
                self._short_lenses(x, short, depth) * x.spectrum(theory.amplitudes(short), short),
            )
            for x in sources
            if short.size and x.transverse is not None
        ]
        for node, degree in enumerate(self.degrees):
            rows = blocks[node] if blocks else slice(0, len(probes.counts))
            kernel = np.zeros(
                (len(field.components), rows.stop - rows.start, q.shape[1] + short.size)
            )
            for component, table in lenses:
                kernel[component, :, q.shape[1] :] += table[rows, node]
            for source, spectrum, first in zip(sources, spectra, firsts, strict=True):
                moments = source.plain[rows]
                if source.transverse is not None:
                    moments, first = moments + degree * (degree + 1) * source.transverse[rows], 0
                waves = moments[:, first:] @ self.table[node, first:]
                kernel[source.component, :, : q.shape[1]] += (
                    waves * spectrum[node if self.t is None else 0]
                )
            # At low q the kernels of high L vanish, and subnormal numbers are slow.
            kernel[np.abs(kernel) < 1e-15] = 0
            yield rows, kernel

    def integrals(
        self,
        product: Product,
        blocks: Sequence[Sequence[slice]] | None = None,
        dtype: type = float,
        taper: Callable[[FloatArray], FloatArray] | None = None,
    ) -> FloatArray:
        """H for each of `product.pairs`, with axes (template, L, function, function).

        It is symmetrised for a sample with itself. With each side's `blocks`, only the functions
        in the i-th block see the i-th degree, as on an isotropic sky: the second axis has length 1
        and H is block diagonal. `taper(q)` multiplies the power.
        """
        depth = max(map(Probes.depth, self.probes, product.theories))
        measure = self.measure / depth**3 * (taper(self.u / depth) if taper else 1)
        short = np.zeros(0)
        if self.t is not None:
            lowest = max(theory.epochs.lowest for theory in product.theories)
            start = np.log(np.expm1(lowest * depth / self.scale))
            measure = measure * _smooth_step((self.t - start) / _T_STEP)
            if all("lensing" in field.effects for field in product.fields):
                short = self._end / depth * np.exp(_SHORT[0])
                rest = 1 - taper(short) if taper else _SHORT[0] > 0
                short, steps = short[rest > 0], (rest * short * _SHORT[1])[rest > 0]
                measure = np.append(measure, steps)[None]
        if product.is_auto:
            measure /= 2  # as each product is added to its transpose
        sides = [
            self._kernels(self.probes[side], *parts, depth, blocks[side] if blocks else None, short)
            for side, parts in enumerate(product.sides())
        ]
        sizes = len(self.probes[0].counts), len(self.probes[-1].counts)
        shape = len(product.pairs), 1 if blocks else self.degrees.size, *sizes
        result: FloatArray = np.zeros(shape, dtype)
        for node, kernels in enumerate(zip(*sides, strict=True)):
            (rows, first), (columns, second) = kernels[0], kernels[-1]
            weighted = (first * measure[node if self.t is None else 0]).astype(dtype, copy=False)
            second = second.astype(dtype, copy=False)
            for template, (i, j) in enumerate(product.pairs):
                block = weighted[i] @ second[j].T
                target = result[template, 0 if blocks else node, rows, columns]
                np.add(block, block.T if product.is_auto else 0, out=target)
        return result
