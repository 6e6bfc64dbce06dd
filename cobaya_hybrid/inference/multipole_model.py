"""The multipoles' mean as a linear function of the parameters that can be marginalised.

The linear model has none. The one-loop model adds its loops, and each sample's `LINEAR` parameters.
In units where the data's covariance and their normal prior are both 1, let r be the residuals at
the prior's mean, and A the derivatives. With F = 1 + A^T A, their posterior is normal about
t = F^-1 A^T r with the covariance F^-1, and (Bridle et al. 2002)

    -2 ln L = |r - A t|^2 + |t|^2 + ln det F + the data's own normalisation.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, label, pick
from cobaya_hybrid.base.notices import about, warn
from cobaya_hybrid.cartesian.one_loop import LINEAR, MAX_WAVENUMBER, LoopSpectrum, loop_share
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.loops import loops_of
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import Dataset

# Loops are not negligible in the modes above this share of the power, or half of its error.
_NEGLIGIBLE = 0.03


class Expansion(NamedTuple):
    """Each spectrum's multipoles, as a linear function of all samples' `LINEAR` parameters."""

    origin: dict[Key, FloatArray]  # axes (l, bin)
    slopes: dict[Key, FloatArray]  # axes (parameter, l, bin)
    places: Mapping[Key, IntArray]  # of those parameters among all

    def at(self, values: FloatArray) -> dict[Key, FloatArray]:
        """The multipoles at these values of the parameters."""
        changes = {key: (rows.T @ values[self.places[key]]).T for key, rows in self.slopes.items()}
        return {key: origin + changes.get(key, 0) for key, origin in self.origin.items()}


class Solution:
    """The posterior of linear parameters that are `start` plus `widths` times t.

    `white` holds A and then r, in whitened rows. `scale` is that of the covariance which it took.
    """

    def __init__(
        self, white: FloatArray, start: FloatArray, widths: FloatArray, scale: FloatArray
    ) -> None:
        self._start, self._widths, self.scale = start, widths, scale
        # r - A t and t with a last axis of catalogues, and |t|^2 + ln det F.
        self.residuals, self.best = white, white[:0]
        self.penalty: Any = 0.0
        if size := start.size:
            design, residuals = white[:, :size], white[:, size:]
            precision = design.T @ design + np.eye(size)
            self._factor, self.best, _ = lapack.dposv(precision, design.T @ residuals)
            self.residuals = residuals - design @ self.best
            self.penalty = (self.best**2).sum(axis=0) + 2 * np.log(self._factor.diagonal()).sum()

    @property
    def measured(self) -> float:
        """How many parameters the data measure: tr(1 - F^-1), by which they lower |r - A t|^2."""
        return float(len(self._factor) - lapack.dpotri(self._factor)[0].trace())

    def values(self, rng: np.random.Generator | None = None) -> FloatArray:
        """The parameters' best fit, or with `rng` a sample, averaged over the catalogues."""
        units = self.best
        if rng is not None:
            units = units + lapack.dtrtrs(self._factor, rng.standard_normal(units.shape))[0]
        return np.asarray(self._start + self._widths * units.mean(axis=1))


def _loop_spectra(
    data: Dataset, samples: list[str], bins: MultipoleFit, modes: JointModes | None
) -> dict[Key, LoopSpectrum]:
    """The loops of each spectrum of these `samples`, after a check that they can describe it."""
    top = max(each.part.bins.edges[each.bins.max(), 1] for each in bins.spectra.values())
    if top > MAX_WAVENUMBER * (1 + 1e-6):
        raise InputError(
            f"model: one_loop ends at {MAX_WAVENUMBER} h/Mpc, but the bins reach {top:.3g}; set "
            "`k_max`, which is usually 0.2"
        )
    parts = {key: part for key, part in data.parts.items() if set(key) <= set(samples)}
    for key in parts:
        if len({each.geometry.population.redshift_space for each in pick(data.by_name, key)}) > 1:
            raise InputError(
                f"model: one_loop has no spectrum {label(key)}, as those samples differ in "
                "`redshift_space`"
            )
    for name, own in modes.members.items() if modes else ():
        geometry, count = own.geometry, own.multiplicity.sum()
        share = loop_share(geometry.theory, geometry.population, geometry.fiducial_bias, own.k_hyb)
        if abs(share) > min(_NEGLIGIBLE, np.sqrt(0.5 / count)):
            with about(name):
                warn(
                    f"the loops change P0 by {share:+.1%} at k_hyb = {own.k_hyb:g} h/Mpc, but the "
                    f"SFB modes have a linear model and measure the power to "
                    f"{np.sqrt(2 / count):.1%} at best; lower `k_hyb`"
                )
    return {
        key: LoopSpectrum(part.window, part.bins, data.product(key)) for key, part in parts.items()
    }


class MultipoleModel:
    """`names` are the linear parameters, as (sample, plain name). Those `free` are marginalised."""

    def __init__(
        self,
        data: Dataset,
        samples: list[str],
        options: FitOptions,
        bins: MultipoleFit | None,
        modes: JointModes | None,
    ) -> None:
        self._bins, self.loops = bins, dict[Key, LoopSpectrum]()
        if bins and options.model == "one_loop":
            self.loops = _loop_spectra(data, samples, bins, modes)
        self.names = [(sample, name) for sample in samples for name in LINEAR if self.loops]
        priors = options.linear_priors(list(data.by_name))
        self.means, self.widths = np.reshape([priors[name] for name in self.names], (-1, 2)).T
        self.free = np.full(len(self.names), options.marginalise)
        self._places = {
            key: np.array([self.names.index((sample, name)) for sample in key for name in LINEAR])
            for key in self.loops
        }

    def hold(self, names: Collection[tuple[str, str]]) -> None:
        """Take the linear parameters with these `names` from the tracers, and free the others."""
        self.free = np.array([name not in names for name in self.names], bool)

    @property
    def marginalised(self) -> int:
        """The number of parameters that ln L is integrated over."""
        return int(np.count_nonzero(self.free * self.widths))

    def templates(
        self, theories: Mapping[str, LinearTheory], products: Mapping[Key, Product]
    ) -> dict[Key, FloatArray]:
        """The loops' templates. The first sample's serve all, as P(k) keeps its shape in time."""
        first = next(iter(theories.values()))
        return {
            key: spectrum.templates(loops_of(first), products[key])
            for key, spectrum in self.loops.items()
            if key in products
        }

    def expansion(
        self,
        linear: dict[Key, FloatArray],
        templates: Mapping[Key, FloatArray],
        theories: Mapping[str, LinearTheory],
        tracers: Mapping[str, Tracer],
    ) -> Expansion:
        """The whole model, from the multipoles of the `linear` one, which it takes over."""
        slopes = {}
        for key, table in templates.items():
            sigma8 = [theory.sigma8[0] for theory in pick(theories, key)]
            rows = self.loops[key].expansion(table, pick(tracers, key), sigma8)
            linear[key], slopes[key] = linear[key] + rows[0], rows[1:]
        return Expansion(linear, slopes, self._places)

    def solve(
        self,
        expansion: Expansion,
        residuals: FloatArray,
        noises: Mapping[str, float],
        tracers: Mapping[str, Tracer],
        scale: FloatArray | None,
    ) -> Solution:
        """Fit the free parameters to `residuals` about the origin, with axes (datum, catalogue).

        Unless its `scale` is given, the covariance follows the model whose linear parameters all
        fit best. So it does not depend on them, whether they are marginalised or sampled.
        """
        bins = self._bins
        assert bins is not None
        if not self.names:
            scale = bins.scale(expansion.origin, noises) if scale is None else scale
            return Solution(bins.whiten(residuals, scale), self.means, self.widths, scale)
        design = np.zeros((bins.size, len(self.names)))
        for key, fitted in bins.spectra.items():
            design[bins.spans[key], self._places[key]] = fitted.select(expansion.slopes[key]).T

        def solved(start: FloatArray, widths: FloatArray, scale: FloatArray) -> Solution:
            columns = np.hstack([design * widths, residuals - (design @ start)[:, None]])
            return Solution(bins.whiten(columns, scale), start, widths, scale)

        if scale is None:
            scale = np.ones(bins.size)
            if bins.scales:
                best = solved(self.means, self.widths, scale).values()
                scale = bins.scale(expansion.at(best), noises)
        start = np.where(self.free, self.means, self.values(tracers))
        return solved(start, self.widths * self.free, scale)

    def values(self, tracers: Mapping[str, Tracer]) -> FloatArray:
        """The linear parameters of these tracers, in the order of `names`."""
        return np.array([getattr(tracers[sample], name) for sample, name in self.names], float)

    def with_values(self, tracers: Mapping[str, Tracer], values: FloatArray) -> dict[str, Tracer]:
        """The tracers with these `values` of the linear parameters."""
        result = dict(tracers)
        for (sample, name), value in zip(self.names, values.tolist(), strict=True):
            result[sample] = result[sample].changed(**{name: value})
        return result
