"""The spherical, Cartesian and hybrid likelihoods of a prepared survey (the paper's section 5).

    ln L = ln L_sph(modes) + ln L_Cart(multipoles | modes)                           (eq. 5.8)

The modes are normal about 0 with the model's covariance (eq. 5.2), and the multipoles about the
model's mean (eq. 5.4). Both are sums of templates, which depend on the cosmology alone, with
coefficients that depend on the tracers alone. This is the full calculation; `shortcuts` wraps it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, for_each, pick
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.inference.conditioning import Conditioning
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.inference.multipole_model import Expansion, MultipoleModel, Solution
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.cache import Arrays, Cache, uncached
from cobaya_hybrid.storage.dataset import Dataset, Reading

# Above this share of the bins' variance, what conditioning leaves is a small, uncertain difference.
_MAX_OVERLAP = 0.6
_NOTHING = np.zeros((0, 0))
# One for each sample, or one for all.
Tracers = Tracer | Mapping[str, Tracer]
Theories = Mapping[str, LinearTheory]
Noises = Mapping[str, float]


@dataclass(frozen=True)
class Templates:
    """All that depends on the cosmology alone. A spectrum's rows follow its product's `pairs`."""

    theories: Theories
    fields: Mapping[str, Field]
    products: dict[Key, Product]
    modes: dict[Key, FloatArray]
    multipoles: dict[Key, FloatArray]
    overlap: dict[Key, FloatArray]
    loops: dict[Key, FloatArray]  # rows of their own
    undamped: dict[Key, FloatArray]  # the `multipoles` through the window, without fingers of God
    _last: list[tuple[dict[str, Tracer], dict[Key, FloatArray]]] = field(
        default_factory=lambda: [({}, {})], init=False
    )

    def coefficients(self, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        """What multiplies each template. The last ones are kept, as a step asks three times."""
        last, weights = self._last[0]
        if tracers != last:
            weights = {key: p.coefficients(*pick(tracers, key)) for key, p in self.products.items()}
            self._last[0] = dict(tracers), weights
        return weights

    def signals(self, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        """The weighted sum of the templates, for each block of the modes' covariance."""
        weights = self.coefficients(tracers)
        return {k: weights[k].astype(x.dtype, copy=False) @ x for k, x in self.modes.items()}

    def traces(self, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        """The trace of that signal with each form that `Conditioning` subtracts."""
        weights = self.coefficients(tracers)
        return {key: weights[key] @ rows for key, rows in self.overlap.items()}


@dataclass(frozen=True)
class Observation:
    """The data of one or more catalogues (the last axis), as the likelihood takes them."""

    modes: FloatArray
    multipoles: FloatArray
    noises: Noises
    scale: FloatArray | None = None  # for expected data: the true `MultipoleFit.scale`


class Scores(NamedTuple):
    """Each half's ln L and chi^2 for each catalogue. They are zero for a half that is not used."""

    spherical: Any
    chi2_spherical: Any
    cartesian: Any
    chi2_cartesian: Any

    @property
    def loglike(self) -> FloatArray:
        return np.asarray(self.spherical + self.cartesian)


def _fields(data: Dataset, names: Sequence[str], options: FitOptions) -> dict[str, Field]:
    """Each sample's field, with the terms and the evolution that the `options` ask for."""
    fields = {}
    for name in names:
        population = data.by_name[name].geometry.population
        if options.bias_evolution is not None:
            population = replace(population, evolution=options.bias_evolution, table=None)
        effects = () if population.magnification is None else options.relativistic
        fields[name] = Field(population, effects)
    if options.relativistic and not any(each.effects for each in fields.values()):
        raise InputError(
            "relativistic: these terms need `magnification_bias` in the survey file; add it and "
            "prepare the data again"
        )
    return fields


class Fit:
    """A likelihood of one `kind`: spherical, cartesian or hybrid.

    The studies fit at one `cosmology`, which is the fiducial one unless it is given.
    """

    def __init__(
        self,
        data: Dataset,
        kind: str,
        options: FitOptions | None = None,
        cache: Cache = uncached,
        cosmology: Theories | None = None,
    ) -> None:
        self.data, self.options, self.cache = data, (options := options or FitOptions()), cache
        self.naming = Naming.of(options, data.parameters)
        self.fields = _fields(data, self.naming.samples, options)
        self.theories = {name: data.by_name[name].geometry.theory for name in self.fields}
        self.cosmology = {name: (cosmology or self.theories)[name] for name in self.fields}
        self.modes = None if kind == "cartesian" else JointModes(data, self.fields, options, cache)
        self.multipoles: MultipoleFit | None = None
        self.overlap: Conditioning | None = None
        if kind != "spherical":
            k_hyb = {n: self.modes.members[n].k_hyb if self.modes else 0 for n in self.fields}
            self.multipoles = MultipoleFit(data, options, k_hyb)
        self.model = MultipoleModel(data, list(self.fields), options, self.multipoles, self.modes)
        self.explained: FloatArray | float = 0.0
        if self.modes:
            self._condition(self.modes)
        if self.multipoles:
            self.multipoles.factorise(self.explained)

    def _fiducial_covariance(self, modes: JointModes) -> FloatArray:
        tracers = self.data.fiducial_tracers
        products = self.products(self.theories, self.fields_at(tracers))
        signals = {key: block.templates(products[key])[0] for key, block in modes.blocks.items()}
        covariance = modes.covariance(signals, tracers, self.data.fiducial_noises)
        if modes.packing.whiten(covariance.copy(), np.ones((modes.packing.size, 1))) is None:
            raise InputError(
                "the SFB modes' covariance is not positive definite at the fiducial point"
            )
        return covariance

    def _condition(self, modes: JointModes) -> None:
        """Check the modes at the fiducial point, and condition the multipoles on them.

        That takes the part `explained` from the multipoles' covariance.
        """
        overlap = None
        if self.multipoles and self.options.overlap != "ignore":
            overlap = Conditioning(self.data, modes, self.multipoles, self.cache)

        def compute() -> Arrays:
            covariance = self._fiducial_covariance(modes)
            return [overlap.explained(covariance) if overlap else _NOTHING]

        (explained,) = self.cache("explained", compute)
        if not (overlap and self.multipoles):
            return
        shares = np.linalg.eigvals(np.linalg.solve(self.multipoles.covariance, explained))
        if shares.real.max() > _MAX_OVERLAP:
            warn(
                "overlap: the first bins mostly measure the SFB modes again, which is too much to "
                "correct, so the errors may be too small; set `fkp_power` if the density varies "
                "strongly, widen `dk`, or raise `k_min`"
            )
        else:
            self.overlap, self.explained = overlap, explained

    def hold(
        self,
        values: Mapping[str, Mapping[str, float]],
        given: Collection[tuple[str, str]],
        varied: int,
    ) -> None:
        """Sum these `values` of each sample's tracer into the templates, and free all others.

        The linear parameters that are not `given` are marginalised. Percival's factor counts them
        with the `varied` ones.
        """
        self.fields = {name: each.holding(values[name]) for name, each in self.fields.items()}
        vars(self).pop("fiducial", None)
        self.model.hold(given)
        if self.multipoles and self.options.mock_correction == "percival":
            self.multipoles.factorise(self.explained, varied + self.model.marginalised)

    def fields_at(self, tracers: Mapping[str, Tracer]) -> dict[str, Field]:
        """Each sample's field with every parameter held, which leaves one template to a block."""
        return {name: field.at(tracers[name]) for name, field in self.fields.items()}

    def products(self, theories: Theories, fields: Mapping[str, Field]) -> dict[Key, Product]:
        """The product of the `fields` for each block of the modes, and for each spectrum."""
        keys = [*self.modes.blocks] if self.modes else []
        keys += self.multipoles.means if self.multipoles else ()
        return {key: Product(pick(theories, key), pick(fields, key)) for key in keys}

    def templates(
        self,
        theories: Theories,
        fields: Mapping[str, Field] | None = None,
        modes: dict[Key, FloatArray] | None = None,
    ) -> Templates:
        """The templates of these theories, with those of the `modes` if they are known."""
        products = self.products(theories, fields := fields or self.fields)
        if modes is None:
            blocks = self.modes.blocks if self.modes else {}
            modes = {key: block.templates(products[key]) for key, block in blocks.items()}
        means = self.multipoles.means if self.multipoles else {}
        multipoles = {key: mean.templates(products[key]) for key, mean in means.items()}
        overlap = self.overlap.traces(modes) if self.overlap else {}
        loops = self.model.templates(theories, {key: products[key] for key in means})
        undamped = {
            key: np.stack([*map(means[key].multipoles, x)], -1) for key, x in multipoles.items()
        }
        return Templates(theories, fields, products, modes, multipoles, overlap, loops, undamped)

    @cached_property
    def fiducial(self) -> Templates:
        """The templates of the studies' `cosmology`."""
        return self.templates(self.cosmology)

    def allowing(self, templates: Templates, tracers: Mapping[str, Tracer]) -> Templates:
        """`templates`, or new ones if they hold other values than the `tracers` have."""
        for name, each in templates.fields.items():
            if not each.allows(tracers[name]):
                return self.templates(templates.theories, self.fields_at(tracers))
        return templates

    def mode_covariance(
        self, templates: Templates, tracers: Mapping[str, Tracer], noises: Noises
    ) -> FloatArray:
        """The covariance of the kept modes, as a packed triangle in units of their shot noise."""
        assert self.modes is not None
        return self.modes.covariance(templates.signals(tracers), tracers, noises)

    def expansion(self, templates: Templates, tracers: Mapping[str, Tracer]) -> Expansion:
        """The fitted spectra's multipoles, as a function of any marginalised parameters."""
        assert self.multipoles is not None
        weights, linear = templates.coefficients(tracers), {}
        for key, mean in self.multipoles.means.items():
            sides = pick(tracers, key)
            if sides[0].sigma_v or sides[-1].sigma_v:
                linear[key] = mean.multipoles(weights[key] @ templates.multipoles[key], *sides)
            else:
                linear[key] = mean.window.with_white(templates.undamped[key] @ weights[key], sides)
        return self.model.expansion(linear, templates.loops, templates.theories, tracers)

    def models(self, templates: Templates, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        """Each fitted spectrum's multipoles (eq. 5.5), with the window's axes (l, bin)."""
        return self.expansion(templates, tracers).at(self.model.values(tracers))

    def all_models(
        self, theories: Theories, tracers: Mapping[str, Tracer]
    ) -> dict[Key, FloatArray]:
        """The multipoles of every spectrum of the samples, fitted or not, at one point."""
        keys = [key for key in self.data.parts if set(key) <= set(self.fields)]
        products = {key: Product(pick(theories, key), pick(self.fields, key)) for key in keys}
        linear = {k: self.data.mean(k).predict(products[k], *pick(tracers, k)) for k in keys}
        loops = self.model.templates(theories, products)
        return self.model.expansion(linear, loops, theories, tracers).at(self.model.values(tracers))

    def _conditioned_mean(
        self,
        models: Mapping[Key, FloatArray],
        templates: Templates,
        tracers: Mapping[str, Tracer],
        noises: Noises,
    ) -> FloatArray:
        """The fitted bins of `models`, less the mean of what conditioning takes from the data."""
        assert self.multipoles is not None
        mean = self.multipoles.select(models)
        if self.overlap:
            for key, traces in templates.traces(tracers).items():
                forms, rows = self.overlap.forms[key], self.overlap.rows[key]
                mean[rows] -= forms.mean(traces, pick(tracers, key), noises[key[0]])
        return mean

    def predict(
        self, templates: Templates, tracers: Mapping[str, Tracer], noises: Noises
    ) -> tuple[FloatArray, FloatArray]:
        """The mean of the multipoles' data, and the scale of their scatter."""
        assert self.multipoles is not None
        models = self.models(templates, tracers)
        mean = self._conditioned_mean(models, templates, tracers, noises)
        return mean, self.multipoles.scale(models, noises)

    def observe(self, readings: Sequence[Reading]) -> Observation:
        """The catalogues' data, with the mean of their noise levels."""
        modes, multipoles = self.modes.compress(readings) if self.modes else _NOTHING, _NOTHING
        if self.multipoles:
            multipoles = np.transpose([*map(self.multipoles.measured, readings)])
        if self.overlap:
            self.overlap.subtract(multipoles, modes)
        noises = {n: float(np.mean([each[n,].noise for each in readings])) for n in self.fields}
        return Observation(modes, multipoles, noises)

    def expect(self, truth: Tracers) -> Observation:
        """Asimov data, whose ln L is the mean over surveys of `truth` in the fiducial theory.

        The multipoles' covariance stays at its true value. If it followed the parameters, it would
        add information that band powers do not hold.
        """
        tracers, noises, modes = for_each(truth, self.fields), self.data.fiducial_noises, _NOTHING
        templates = self.templates(self.theories, self.fields_at(tracers))
        if self.modes:
            modes = self.modes.expected_data(self.mode_covariance(templates, tracers, noises))
        if not self.multipoles:
            return Observation(modes, _NOTHING, noises)
        mean, scale = self.predict(templates, tracers, noises)
        return Observation(modes, mean[:, None], noises, scale)

    def solve(
        self,
        templates: Templates,
        tracers: Mapping[str, Tracer],
        data: Observation,
        expansion: Expansion | None = None,
    ) -> Solution:
        """The multipoles' whitened residuals, with any marginalised parameters at their best."""
        expansion = expansion or self.expansion(templates, tracers)
        mean = self._conditioned_mean(expansion.origin, templates, tracers, data.noises)
        residuals = data.multipoles - mean[:, None]
        return self.model.solve(expansion, residuals, data.noises, tracers, data.scale)

    def restored(
        self,
        templates: Templates,
        tracers: Mapping[str, Tracer],
        data: Observation,
        rng: np.random.Generator | None = None,
    ) -> Mapping[str, Tracer]:
        """`tracers` with the marginalised parameters at their best fit, or with `rng` drawn."""
        if not self.model.names:
            return tracers
        found = self.solve(self.allowing(templates, tracers), tracers, data)
        return self.model.with_values(tracers, found.values(rng))

    def spherical(
        self, templates: Templates, tracers: Mapping[str, Tracer], data: Observation
    ) -> tuple[Any, Any]:
        """The modes' ln L (eq. 5.2, for real modes) and chi^2, for each catalogue."""
        if not self.modes:
            return 0.0, 0.0
        return self.modes.evaluate(
            self.mode_covariance(templates, tracers, data.noises), data.modes
        )

    def cartesian(
        self,
        templates: Templates,
        tracers: Mapping[str, Tracer],
        data: Observation,
        expansion: Expansion | None = None,
    ) -> tuple[Any, Any]:
        """The multipoles' ln L (eq. 5.4) and chi^2, for each catalogue."""
        if not self.multipoles:
            return 0.0, 0.0
        found = self.solve(templates, tracers, data, expansion)
        loglike, chi2 = self.multipoles.score(found.residuals, found.scale)
        return loglike - found.penalty / 2, chi2

    def evaluate(self, templates: Templates, point: Tracers, data: Observation) -> Scores:
        """ln L and chi^2 of both halves at one point, for each catalogue."""
        tracers = for_each(point, self.fields)
        setting = self.allowing(templates, tracers), tracers, data
        return Scores(*self.spherical(*setting), *self.cartesian(*setting))
