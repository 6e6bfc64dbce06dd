"""One sample's kept SFB modes: which they are, their noise, and their data."""

from functools import cached_property

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note, warn
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.maths.bessel import bessel_zeros
from cobaya_hybrid.maths.matrices import congruence
from cobaya_hybrid.maths.packed import Packing
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.radial import Cone
from cobaya_hybrid.spherical.compression import (
    Concentration,
    PrincipalComponents,
    Projection,
    project,
)
from cobaya_hybrid.spherical.kernels import RadialKernels
from cobaya_hybrid.storage.cache import Arrays, Cache, uncached
from cobaya_hybrid.storage.geometry import Geometry, SphericalGeometry

# Larger projections run in single precision. That is good to 1e-6 of the noise, and twice as fast.
_DOUBLE_PRECISION_MODES = 1000
# The paper's convergence check: a series this much longer may change no variance by more than this.
_LONGER_SERIES, _SERIES_TOLERANCE = 0.06 / 0.055, 0.01


class ModeFit:
    """The combinations of one sample's modes that the `options` keep, with unit shot noise."""

    def __init__(
        self,
        geometry: Geometry,
        part: SphericalGeometry,
        field: Field,
        options: FitOptions,
        cache: Cache = uncached,
    ) -> None:
        self.space, self.field, self.geometry, self._cache = part.space, field, geometry, cache
        self.k_hyb = options.k_hyb or part.k_hyb
        if self.k_hyb > part.k_hyb * (1 + 1e-9):
            raise InputError(f"k_hyb: the data hold SFB modes only up to {part.k_hyb:g}")
        self.cone = Cone(part.space.radial, geometry.theory.epochs, field.population)
        self.kernels = self._kernels(options.k_trunc)
        self.projection = self._projection(part, options)
        self.packing = Packing(self.projection.multiplicity.size)
        self.multiplicity = self.projection.multiplicity.astype(float)
        is_masked = not self.space.couplings.is_isotropic
        self.is_large = is_large = is_masked and self.space.basis.size > _DOUBLE_PRECISION_MODES
        self.vectors = np.asarray(self.projection.vectors, np.float32 if is_large else np.float64)
        if options.k_trunc is not None:
            self._check_series(options.k_trunc)

    def _kernels(self, k_trunc: float | None) -> RadialKernels:
        if k_trunc is not None:
            if k_trunc < self.k_hyb:
                raise InputError(f"k_trunc: {k_trunc:g} is below k_hyb, {self.k_hyb:g}")
            if not self.space.couplings.reaches(
                len(bessel_zeros(k_trunc * self.space.basis.radius))
            ):
                raise InputError(
                    f"k_trunc: {k_trunc:g} needs more couplings than are stored; lower it"
                )
        return self.space.own.kernels([self.cone], k_trunc)

    def _fiducial_covariance(self, kernels: RadialKernels) -> FloatArray:
        geometry = self.geometry
        product = Product.of(geometry.theory, self.field).at(Tracer(geometry.fiducial_bias))
        return self.space.own.covariance(kernels, product, geometry.fiducial_noise)

    def _check_series(self, k_trunc: float) -> None:
        """Report how much a longer discrete series changes the modes' fiducial variances."""
        try:
            longer = self._kernels(k_trunc * _LONGER_SERIES)
        except InputError:
            warn("k_trunc: too high for the stored couplings to check its convergence")
            return
        old, new = (self._fiducial_covariance(each).diagonal() for each in (self.kernels, longer))
        change = np.abs(new / old - 1).max()
        report = warn if change > _SERIES_TOLERANCE else note
        report(f"k_trunc: a series 9% longer changes the variances by up to {change:.1%}")

    def _projection(self, part: SphericalGeometry, options: FitOptions) -> Projection:
        basis = self.space.basis
        allowed = (basis.k <= self.k_hyb) & (basis.degree >= options.l_min)
        allowed &= basis.depth >= options.n_min
        constraint = part.integral_constraint if options.project_mean else "none"
        is_usual = options.compression != "pca" and constraint == part.integral_constraint
        if is_usual and allowed.all():
            return part.projection

        def compute() -> Arrays:
            choice: Concentration | PrincipalComponents = Concentration(part.concentration)
            if options.compression == "pca":
                covariance = self._fiducial_covariance(self.kernels)
                choice = PrincipalComponents(
                    covariance, options.condition_number, options.mode_count
                )
            found = project(self.space, constraint, choice, allowed, part.constraints_first)
            return [*vars(found).values()]

        vectors, waves, copies, spectrum, best = self._cache("projection", compute)
        return Projection(vectors, waves, copies, spectrum, np.asarray(best).item())

    @cached_property
    def white(self) -> FloatArray:
        """The packed covariance from a unit of `shot_offset`."""

        def compute() -> Arrays:
            return [self.packing.pack(congruence(self.space.white_signal(), self.vectors))]

        return np.asarray(self._cache("white", compute)[0])

    def compress(self, modes: FloatArray) -> FloatArray:
        """Turn `modes` (mode, catalogue) into data (kept mode, column, catalogue), by eq. 5.3."""
        return np.tensordot(self.projection.vectors, self.space.rows.columns(modes), (0, 0))
