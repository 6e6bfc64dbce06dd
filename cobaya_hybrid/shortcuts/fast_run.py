"""A run's templates and ln L, by the shortcuts that suit it. Each falls back on the plain `Fit`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.inference.fit import Scores, Templates, Theories
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.shortcuts import expansions
from cobaya_hybrid.shortcuts.basis import Basis, BasisTemplates
from cobaya_hybrid.shortcuts.mode_twin import ModeTwin
from cobaya_hybrid.storage.cache import Cache, DiskCache, uncached
from cobaya_hybrid.storage.dataset import Dataset

# A fit of fewer modes starts quickly enough without a cache.
_LEAST_CACHED = 1000
# The options that no cached array depends on.
_IRRELEVANT = {"data_dir", "prefix", "stop_at_error", "exact"}


def cache_for(data: Dataset, checksum: str, kind: str, options: FitOptions) -> Cache:
    """The cache of a likelihood whose data directory has this `checksum`."""
    parts = [each.geometry.spherical for each in data.members if kind != "cartesian"]
    sizes = [x.space.basis.size for x in parts if x and not x.space.couplings.is_isotropic]
    if sum(sizes) <= _LEAST_CACHED:
        return uncached
    return DiskCache([checksum, kind, options.model_dump(exclude=_IRRELEVANT)])


class FastRun:
    """The shortcuts of a `run`. If `is_fixed`, it has only one set of templates."""

    def __init__(self, run: Run, is_fixed: bool) -> None:
        self._run, self._fit, self._is_fixed = run, run.fit, is_fixed
        self._shapes = [name for name in run.varied if run.naming.inputs[name].role == "shape"]
        options = run.fit.options
        self._is_exact = options.exact or not options.template_tolerance
        self._expands = is_fixed and not self._is_exact and expansions.suits(run)
        self._expansions: expansions.Expansions | None = None

    @cached_property
    def _basis(self) -> Basis | None:
        modes = self._fit.modes
        if self._is_fixed or self._is_exact or not modes or not modes.is_large:
            return None
        shapes = {plain for _, plain in self._run.naming.owners(self._shapes)}
        return None if (twin := ModeTwin(modes)).is_empty else Basis(self._fit, twin, shapes)

    def _projected(self, key: Key, product: Product) -> FloatArray:
        """A block's templates for the one cosmology of a run, which the cache keeps."""
        modes = self._fit.modes
        assert modes is not None
        dtype = np.float32 if modes.is_large and not self._is_exact else np.float64
        name = "templates", key, dtype, product.content
        return np.asarray(
            self._fit.cache(name, lambda: [modes.blocks[key].templates(product, dtype)])[0]
        )

    def templates(self, theories: Theories, values: Mapping[str, float]) -> Templates:
        """The templates of these theories, and of any shape parameters among the run's `values`."""
        fit, fields, naming = self._fit, dict(self._fit.fields), self._run.naming
        for sample, plain in naming.owners(self._shapes):
            own = {plain: values[naming.name(sample, plain)]}
            fields[sample] = fields[sample].holding(fields[sample].fixed | own)
        if self._basis:
            rest = fit.templates(theories, fields, {})
            parts = {name: value for name, value in vars(rest).items() if name[0] != "_"}
            return BasisTemplates(
                **parts, basis=self._basis, twin=self._basis.integrals(rest.products)
            )
        if not (self._is_fixed and fit.modes):
            return fit.templates(theories, fields)
        products = fit.products(theories, fields)
        modes = {key: self._projected(key, products[key]) for key in fit.modes.blocks}
        return fit.templates(theories, fields, modes)

    def evaluate(
        self, templates: Templates, values: Mapping[str, float], tracers: Mapping[str, Tracer]
    ) -> Scores:
        """The scores of the run's data at its unblinded `values`, which give these `tracers`."""
        fit, setting = self._fit, (templates, tracers, self._run.observation)
        if self._expands and not self._expansions:
            note("Expanding the modes' ln L about its peak; `exact: true` turns that off")
            self._expansions = expansions.Expansions(self._run, templates)
        near = self._expansions(values) if self._expansions else None
        modes: tuple[Any, Any] = near or fit.spherical(*setting)
        return Scores(*modes, *fit.cartesian(*setting))
