"""The spherical, Cartesian and hybrid likelihoods of a prepared survey."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.hybrid.overlap import Overlap
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.multipoles import MultipoleFit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Population, Tracer
from cobaya_hybrid.storage.dataset import Dataset, Measurement

logger = logging.getLogger(__name__)

# Above this share of the bins' variance, what conditioning leaves is a small, uncertain difference.
_MAX_OVERLAP = 0.6
_NOTHING = np.zeros((0, 0))


@dataclass(frozen=True)
class Templates:
    """All that depends on the cosmology alone. Rows follow `field.pairs`."""

    theory: LinearTheory
    field: Field
    modes: FloatArray
    multipoles: FloatArray
    overlap: FloatArray


@dataclass(frozen=True)
class Observation:
    """The data of one or more catalogues (the last axis), as the likelihood takes them."""

    modes: FloatArray
    multipoles: FloatArray
    noise: float
    scale: FloatArray | None = None  # for expected data: the true `MultipoleFit.scale`


class Scores(NamedTuple):
    """For each catalogue; zero for a half that is not used."""

    spherical: FloatArray | float  # ln L
    cartesian: FloatArray | float
    chi2_spherical: FloatArray | float
    chi2_cartesian: FloatArray | float

    @property
    def loglike(self) -> FloatArray:
        return np.asarray(self.spherical + self.cartesian)


def field_of(population: Population, options: FitOptions) -> Field:
    """The prepared `population` with the terms and the evolution that the `options` ask for."""
    if options.bias_evolution is not None:
        population = replace(population, evolution=options.bias_evolution, table=None)
    if options.relativistic and population.magnification is None:
        raise InputError(
            "relativistic: these terms need `magnification_bias` in the survey file; add it and "
            "prepare the data again"
        )
    return Field(population, options.relativistic)


class Fit:
    """A likelihood of one `kind`: spherical, cartesian or hybrid."""

    def __init__(self, data: Dataset, kind: str, options: FitOptions | None = None) -> None:
        options = options or FitOptions()
        self.geometry = geometry = data.geometry
        self.field = field_of(geometry.population, options)
        self.modes = self.multipoles = None
        self.overlap: Overlap | None = None
        if kind != "cartesian":
            self.modes = ModeFit(geometry, data.spherical, self.field, options)
        if kind != "spherical":
            self.multipoles = MultipoleFit(geometry, options, self.modes.k_hyb if self.modes else 0)
        self.explained: FloatArray | float = 0.0
        if self.modes:
            tracer = Tracer(geometry.fiducial_bias)
            signal = self.modes.templates(geometry.theory, self.field.at(tracer))[0]
            covariance = self.modes.covariance(signal, tracer, geometry.fiducial_noise)
            if self.multipoles and options.overlap == "condition":
                self._condition(Overlap(geometry, self.modes, self.multipoles), covariance)
            if self.modes.packing.whiten(covariance, np.ones((self.modes.packing.size, 1))) is None:
                raise InputError(
                    "the SFB modes' covariance is not positive definite at the fiducial point"
                )
        if self.multipoles:
            self.multipoles.factorise(self.explained)

    def _condition(self, overlap: Overlap, covariance: FloatArray) -> None:
        assert self.multipoles is not None
        explained, total = overlap.explained(covariance), self.multipoles.covariance
        if np.linalg.eigvals(np.linalg.solve(total, explained)).real.max() > _MAX_OVERLAP:
            logger.warning(
                "overlap: the first bins mostly measure the SFB modes again, which is too much to "
                "correct, so the errors may be too small; set `fkp_power` if the density varies "
                "strongly, widen `dk`, or raise `k_min`"
            )
            return
        self.overlap, self.explained = overlap, explained

    def fixing(self, values: Mapping[str, float]) -> Field:
        """The field with these fields of `Tracer` held, and all others free."""
        return Field(self.field.population, self.field.effects, values)

    def templates(self, theory: LinearTheory, field: Field | None = None) -> Templates:
        field = field or self.field
        modes = self.modes.templates(theory, field) if self.modes else _NOTHING
        multipoles = self.multipoles.mean.templates(theory, field) if self.multipoles else _NOTHING
        overlap = self.overlap.traces(modes) if self.overlap else _NOTHING
        return Templates(theory, field, modes, multipoles, overlap)

    @cached_property
    def fiducial(self) -> Templates:
        return self.templates(self.geometry.theory)

    def mode_covariance(self, templates: Templates, tracer: Tracer, noise: float) -> FloatArray:
        """Of the kept modes, packed."""
        assert self.modes is not None
        signal = templates.field.coefficients(tracer) @ templates.modes
        return self.modes.covariance(signal, tracer, noise)

    def observe(self, measurements: Sequence[Measurement]) -> Observation:
        """The catalogues' data, with the mean of their noise levels."""
        modes = multipoles = _NOTHING
        if self.modes:
            modes = self.modes.compress(np.transpose([each.modes for each in measurements]))
        if self.multipoles:
            selected = self.multipoles.selected
            multipoles = np.transpose([each.multipoles[selected] for each in measurements])
        if self.overlap:
            multipoles[self.overlap.rows] -= self.overlap.values(modes)
        return Observation(modes, multipoles, float(np.mean([each.noise for each in measurements])))

    def _predict(
        self, part: MultipoleFit, templates: Templates, tracer: Tracer, noise: float
    ) -> tuple[FloatArray, FloatArray]:
        """The mean of the multipoles' data, and the scale of their scatter."""
        coefficients = templates.field.coefficients(tracer)
        model = part.mean.multipoles(coefficients @ templates.multipoles, tracer)
        mean = part.select(model)
        if self.overlap:
            mean[self.overlap.rows] -= self.overlap.mean(
                coefficients @ templates.overlap, tracer, noise
            )
        return mean, part.scale(model, noise)

    def expect(self, tracer: Tracer) -> Observation:
        """Asimov data: their ln L is the mean over surveys of `tracer`, in the fiducial theory.

        The multipoles' covariance stays at its true value. If it followed the parameters, it would
        add information that band powers do not hold.
        """
        noise, modes = self.geometry.fiducial_noise, _NOTHING
        templates = self.templates(self.geometry.theory, self.field.at(tracer))
        if self.modes:
            modes = self.modes.expected_data(self.mode_covariance(templates, tracer, noise))
        if not self.multipoles:
            return Observation(modes, _NOTHING, noise)
        mean, scale = self._predict(self.multipoles, templates, tracer, noise)
        return Observation(modes, mean[:, None], noise, scale)

    def evaluate(self, templates: Templates, tracer: Tracer, data: Observation) -> Scores:
        if not templates.field.allows(tracer):
            templates = self.templates(templates.theory, self.field.at(tracer))
        spherical: tuple[FloatArray | float, FloatArray | float] = (0.0, 0.0)
        cartesian = spherical
        if self.modes:
            covariance = self.mode_covariance(templates, tracer, data.noise)
            spherical = self.modes.evaluate(covariance, data.modes)
        if self.multipoles:
            mean, scale = self._predict(self.multipoles, templates, tracer, data.noise)
            scale = scale if data.scale is None else data.scale
            cartesian = self.multipoles.evaluate(data.multipoles - mean[:, None], scale)
        return Scores(spherical[0], cartesian[0], spherical[1], cartesian[1])
