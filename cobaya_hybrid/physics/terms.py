"""The observed overdensity of galaxies, as a list of terms.

These are linear number counts in the Newtonian gauge (Challinor & Lewis 2011; Bonvin & Durrer
2011), with the synchronous density in the bias, for an observer at rest in the CMB frame. A term is

    amplitude x profile(galaxy) x operator[F],

where F is a field at the effective redshift, and its growth is in the profile or the operator.
For a matter wave of wavenumber q and degree L, F is its `Spectrum` times j_L(q r). H is the
conformal Hubble rate, r the true distance, a dot is d/d(conformal time), and c = 1.
m is the magnification bias, the slope of log10 N against the limiting magnitude.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.physics.cosmology import LinearTheory, Sightline
from cobaya_hybrid.physics.population import Population

EFFECTS = ("doppler", "lensing", "potential")


@dataclass(frozen=True)
class Spectrum:
    """A field: `sign` times q^`power` times one row of `LinearTheory.amplitudes`.

    Any `factor(galaxies, q)` multiplies it, and may read their theory and shape parameters.
    """

    row: int
    power: int = 0
    sign: float = 1.0
    is_potential: bool = False  # whether it takes two derivatives to be of the density's order
    factor: Callable[["Galaxies", FloatArray], FloatArray] | None = None
    galaxies: "Galaxies | None" = None

    def of(self, galaxies: "Galaxies") -> "Spectrum":
        """This field as the `galaxies` see it. Results that are equal have equal values."""
        return replace(self, galaxies=galaxies) if self.factor else self

    def __call__(self, amplitudes: FloatArray, q: FloatArray) -> FloatArray:
        values = np.asarray(self.sign * amplitudes[self.row] * q**self.power)
        if self.factor is None:
            return values
        assert self.galaxies is not None
        return values * self.factor(self.galaxies, q)


DENSITY = Spectrum(0)  # delta
FLOW = Spectrum(1, -2, is_potential=True)  # f delta / q^2, whose gradient displaces the redshifts
# delta / M, which does not grow, times (k / 0.05 Mpc^-1)^png_exponent
PRIMORDIAL = Spectrum(2, factor=lambda g, q: (q * g.theory.h / 0.05) ** g["png_exponent"])
POTENTIAL = Spectrum(3, sign=-1.0, is_potential=True)  # Phi = Psi, negative in an overdensity


@dataclass(frozen=True)
class Local:
    """d^n F / dr^n at the galaxy, for n = `order`."""

    order: int = 0


@dataclass(frozen=True)
class Path:
    """int_0^r dx kernel(x) F(x). If `transverse`, of minus F's angular Laplacian: L (L + 1) F."""

    kernel: Callable[[Sightline], FloatArray]
    transverse: bool = False


@dataclass(frozen=True)
class Observer:
    """F at the observer, r = 0."""


Operator = Local | Path | Observer


@dataclass(frozen=True, eq=False)
class Galaxies:
    """All that a term may depend on, for galaxies at the true positions `line`.

    `galaxies[name]` is a shape parameter, an offset, or "count_slope", the slope of ln dN/ds
    by fiducial distance. A profile must be of first degree in the last two kinds together.
    """

    population: Population
    theory: LinearTheory
    line: Sightline
    values: Mapping[str, float]

    def __getitem__(self, name: str) -> float:
        if name not in self.values:
            raise TypeError(
                f"this term cannot depend on {name}: spectra and plane-parallel profiles take only "
                "shape parameters, and only a field with light-cone effects has offsets"
            )
        return self.values[name]

    @cached_property
    def bias(self) -> FloatArray:
        """The bias over its value at the effective redshift, b1(z) / b1."""
        return self.population.relative_bias(self.theory, self.line)

    @property
    def p_change(self) -> FloatArray:
        """p in b_phi = 2 delta_c (b1 - p), less its value at the effective redshift."""
        p_at = self.population.p_at
        return p_at(self.line.redshift) - p_at(self.theory.epochs.effective_z)

    @cached_property
    def here(self) -> Sightline:
        """The cosmology at the observer."""
        return self.theory.at_redshift(np.zeros(1))

    @property
    def _stated_slope(self) -> FloatArray:
        assert self.population.magnification is not None
        return np.interp(self.line.redshift, *self.population.magnification)

    @cached_property
    def dilution(self) -> FloatArray:
        """2 - 5m, the counts' loss to a convergence, for the magnification bias m."""
        return 2 - 5 * (self._stated_slope + self["magnification_offset"])

    @cached_property
    def b_e(self) -> FloatArray:
        """The evolution bias, d ln(comoving density at fixed luminosity) / d ln a.

        For a flux-limited sample it is -d ln n / d ln(1 + z) - 5m (1 + 1 / (r H)), where the true
        comoving density is n = nbar s^2 gamma / r^2.
        """
        line, offset = self.line, self["evolution_offset"]
        if self.population.evolution_bias is not None:
            return np.interp(line.redshift, *self.population.evolution_bias) + offset
        slope = line.gamma * self["count_slope"] + line.gamma_slope - 2 / line.distance
        dimming = 5 * self._stated_slope * (1 + 1 / (line.distance * line.hubble))
        return -slope / line.hubble - dimming + offset

    @cached_property
    def R(self) -> FloatArray:
        """Hdot / H^2 + (2 - 5m) / (r H) + 5m - b_e: the counts' response to a shift in redshift."""
        line, dilution = self.line, self.dilution
        return line.hubble_rate + dilution / (line.distance * line.hubble) + 2 - dilution - self.b_e


@dataclass(frozen=True)
class Term:
    """One term of the overdensity. One that the multipoles could not model is refused."""

    amplitude: tuple[str, ...]  # the attributes of `Tracer` whose product it is
    spectrum: Spectrum
    operator: Operator
    profile: Callable[[Galaxies], FloatArray]

    @property
    def plane_parallel(self) -> bool:
        """Whether it remains for a distant observer, as all but a potential's low orders do."""
        is_curvature = isinstance(self.operator, Local) and self.operator.order >= 2
        return is_curvature or not self.spectrum.is_potential

    def __post_init__(self) -> None:
        if self.plane_parallel and self.operator not in (Local(0), Local(2)):
            raise TypeError(
                f"a term with {self.operator} would remain for a distant observer, whose model "
                "has only Local(0) and Local(2); state it through a potential"
            )


def _growth(line: Sightline) -> FloatArray:
    return line.potential_growth


def _growth_over_distance(line: Sightline) -> FloatArray:
    return line.potential_growth / line.distance


def _growth_rate(line: Sightline) -> FloatArray:
    return line.hubble * line.potential_rate


_F = ("f_scale",)
# b1 D delta j_L - f delta j_L'' (Kaiser 1987; Wang et al. 2020, eq. 2.7)
_BIAS, _DISTORTION = KAISER = (
    Term(("b1",), DENSITY, Local(), lambda g: g.bias * g.line.growth),
    Term(_F, FLOW, Local(2), lambda g: -g.line.velocity_growth),
)
# b_phi f_NL (delta / M) j_L (Dalal et al. 2008; Wang et al. 2020, eq. 6.1)
_PNG = Term(("png",), PRIMORDIAL, Local(), lambda g: np.ones_like(g.bias))
_PNG_EVOLUTION = Term(("png_evolution",), PRIMORDIAL, Local(), lambda g: g.bias - 1)
# A table of p, less its value at the effective redshift
_PNG_TABLE = Term(("png_unit",), PRIMORDIAL, Local(), lambda g: -g.p_change)


def _newtonian_doppler(g: Galaxies) -> FloatArray:
    """R H = d ln(s^2 nbar gamma f D) / dr, for which galaxies only move, and none is lost."""
    line = g.line
    slope = line.gamma * g["count_slope"] + line.gamma_slope + line.velocity_slope
    return -slope * line.velocity_growth


def _observer_velocity(g: Galaxies) -> FloatArray:
    """(H_0 R - (2 - 5m) / r) V_0, with the velocity potential V = -H f delta / q^2."""
    factor = g.here.hubble * g.R - g.dilution / g.line.distance
    return -factor * g.here.hubble * g.here.velocity_growth


_SELECTION = Term(_F, FLOW, Local(1), _newtonian_doppler)
_LIGHT_CONE = {
    # -R H f delta j_L' / q
    "doppler": [Term(_F, FLOW, Local(1), lambda g: -g.R * g.line.hubble * g.line.velocity_growth)],
    # (2 - 5m) L (L + 1) int_0^r dx (1 / x - 1 / r) Phi j_L(q x)
    "lensing": [
        Term((), POTENTIAL, Path(_growth_over_distance, True), lambda g: g.dilution),
        Term((), POTENTIAL, Path(_growth, True), lambda g: -g.dilution / g.line.distance),
    ],
    # These add up to nothing for a uniform potential.
    "potential": [
        # [(R - 1 + 5m) Phi + Phidot / H + (3 - b_e) H^2 f delta / q^2] j_L
        Term(
            (),
            POTENTIAL,
            Local(),
            lambda g: (g.R + 1 - g.dilution) * g.line.potential_growth + g.line.potential_rate,
        ),
        Term(_F, FLOW, Local(), lambda g: (3 - g.b_e) * g.line.hubble**2 * g.line.velocity_growth),
        # 2 int_0^r dx [(2 - 5m) Phi / r + R Phidot] j_L(q x): Shapiro, and Sachs and Wolfe
        Term((), POTENTIAL, Path(_growth), lambda g: 2 * g.dilution / g.line.distance),
        Term((), POTENTIAL, Path(_growth_rate), lambda g: 2 * g.R),
        # At the observer: the velocity potential, and -R Phi_0
        Term(_F, FLOW, Observer(), _observer_velocity),
        Term((), POTENTIAL, Observer(), lambda g: -g.R * g.here.potential_growth),
    ],
}


def terms_of(population: Population, effects: tuple[str, ...]) -> list[Term]:
    """The Newtonian terms and those of `effects`. The Doppler term replaces its Newtonian form."""
    terms = [_BIAS, _PNG, *[_PNG_EVOLUTION] * (population.evolution != "constant")]
    if population.p_png is not None and np.ptp(population.p_png[1]):
        terms.append(_PNG_TABLE)
    if population.redshift_space:
        terms += [_DISTORTION, *[_SELECTION] * ("doppler" not in effects)]
    return terms + [term for effect in effects for term in _LIGHT_CONE[effect]]
