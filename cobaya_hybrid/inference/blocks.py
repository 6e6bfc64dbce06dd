"""One block of the kept modes' covariance: that of two samples, or of one sample with itself."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.maths.packed import Packing, Rectangle
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.product import Product, white_power
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.spherical.couplings import SignalCouplings
from cobaya_hybrid.spherical.covariance import BlockSpace
from cobaya_hybrid.spherical.sources import Functions


class ModeBlock:
    """The block of one sample, or of two with their `couplings`, in units of the shot noise.

    Its matrices are flat arrays of `length` entries, in its `layout`. Arguments that differ between
    samples have an entry for each of `sides`.
    """

    def __init__(self, *sides: ModeFit, couplings: SignalCouplings | None = None) -> None:
        self.sides = sides
        self.layout: Packing | Rectangle
        if couplings is None:
            (only,) = sides
            self.space, self.kernels, self.layout = only.space.own, only.kernels, only.packing
        else:
            self.space = BlockSpace(tuple(each.space for each in sides), couplings)
            self.kernels = self.space.kernels([each.cone for each in sides])
            self.layout = Rectangle(*(each.packing.size for each in sides))
        self.length = self.layout.length
        self.dtype = np.float32 if any(each.is_large for each in sides) else np.float64

    def integrals(self, product: Product) -> FloatArray:
        """H for each of `product.pairs`, with axes (template, L, ln, l'n')."""
        return self.space.integrals(self.kernels, product, self.dtype)

    def projected(self, integrals: FloatArray) -> FloatArray:
        """The flat signal V_a^T (sum_L G^L H^L) V_b of one template's `integrals` (eq. 5.3)."""
        vectors = [np.asarray(each.vectors, self.dtype) for each in self.sides]
        return self.layout.pack(self.space.signal(np.asarray(integrals, self.dtype), *vectors))

    def templates(self, product: Product, dtype: type = float) -> FloatArray:
        """The flat signal between the kept modes for each of `product.pairs`."""
        result: FloatArray = np.empty((len(product.pairs), self.length), dtype)
        for row, integral in zip(result, self.integrals(product), strict=True):
            row[:] = self.projected(integral)
        return result

    def _damping(self, tracers: Sequence[Tracer]) -> list[tuple[FloatArray, Functions]]:
        """Each side's fingers of God: a factor for each kept mode, and damped radial functions.

        Both are `Tracer.damping` of a squared radial wavenumber. `covariance`, and so ln L, takes
        each kept mode's mean wavenumber, which rescales the templates. `unprojected` takes the
        local one, k^2 - l(l + 1) / s^2, inside the radial integrals, which needs new kernels. They
        differ by the spread of the wavenumber within a mode, and by the slopes of the selection.
        """
        return [
            (
                tracer.damping(side.projection.k_parallel_squared),
                partial(side.space.basis.damped, damping=tracer.damping),
            )
            for side, tracer in zip(self.sides, tracers, strict=True)
        ]

    def damped(self, signal: FloatArray, tracers: Sequence[Tracer]) -> FloatArray:
        """A flat `signal`, which is overwritten, times the fingers of God."""
        if tracers[0].sigma_v or tracers[-1].sigma_v:
            damping = self._damping(tracers)
            self.layout.scale(signal, damping[0][0], damping[-1][0])
        return signal

    def covariance(self, signal: FloatArray, tracers: Sequence[Tracer], noise: float) -> FloatArray:
        """The flat covariance, from the weighted sum of the templates, which is overwritten."""
        signal = self.damped(signal, tracers)
        if white := white_power(tracers):
            signal += float(white) * self.sides[0].white
        signal[self.layout.diagonal] += noise
        return signal

    def slope(
        self, signal: FloatArray, here: Sequence[Tracer], there: Sequence[Tracer], step: float
    ) -> FloatArray:
        """The derivative of `covariance` at a fixed `signal`, between tracers a `step` apart."""
        change, ends = np.zeros_like(signal), (self._damping(here), self._damping(there))
        factors = [ends[0][side][0] for side in (0, -1)]
        for side in (0, -1):
            if (rates := (ends[1][side][0] - factors[side]) / step).any():
                sides, part = [*factors], signal.copy()
                sides[side] = rates
                self.layout.scale(part, *sides)
                change += part
        if white := white_power(there) - white_power(here):
            change += float(white / step) * self.sides[0].white
        return change

    def _product(self, theories: Sequence[LinearTheory], tracers: Sequence[Tracer]) -> Product:
        return Product(theories, [each.field for each in self.sides]).at(*tracers)

    def at(
        self, theories: Sequence[LinearTheory], tracers: Sequence[Tracer], noise: float
    ) -> FloatArray:
        """The flat covariance at one point, for which no templates are kept."""
        return self.covariance(self.templates(self._product(theories, tracers))[0], tracers, noise)

    def unprojected(
        self, theories: Sequence[LinearTheory], tracers: Sequence[Tracer], noise: float
    ) -> FloatArray:
        """The covariance of all real modes, as a matrix between the rows of `space`."""
        kernels = self.kernels
        if tracers[0].sigma_v or tracers[-1].sigma_v:
            kernels = kernels.of([functions for _, functions in self._damping(tracers)])
        matrix = self.space.covariance(kernels, self._product(theories, tracers), noise)
        if white := white_power(tracers):
            matrix += white * self.sides[0].space.white_signal()
        return matrix

    def k_parallel_squared(self, form: FloatArray) -> float:
        """The mean squared radial wavenumber of the signal that the quadratic `form` measures."""
        first = self.sides[0]
        shares = np.abs(form.diagonal()) if len(self.sides) == 1 else np.linalg.norm(form, axis=1)
        weights = shares * first.multiplicity + 1e-300
        return float(np.average(first.projection.k_parallel_squared, weights=weights))
