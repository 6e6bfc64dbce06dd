"""The terms of the galaxy field, gathered by the parameters that multiply them.

The field is sum_i a_i(parameters) F_i. Its components F_i depend on the cosmology alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.physics.cosmology import SIGMA8_RULE, LinearTheory
from cobaya_hybrid.physics.parameters import defaults
from cobaya_hybrid.physics.population import Polynomial, Population, Strand
from cobaya_hybrid.physics.terms import EFFECTS, Galaxies, Local, Operator, Spectrum, Term, terms_of
from cobaya_hybrid.physics.tracer import Tracer

OFFSETS = tuple(defaults("offset"))


@dataclass(frozen=True)
class Piece:
    """A term's part in one component, for galaxies at given distances."""

    component: int
    spectrum: Spectrum
    operator: Operator
    plane_parallel: bool
    profile: FloatArray
    # The whole profile is `profile` plus this times the slope of the log of the true counts.
    # Kept apart, that slope is only ever integrated, so a rough table of nbar does no harm.
    slope_profile: FloatArray


def _expanded(names: Sequence[str], rules: Mapping[str, Polynomial]) -> Polynomial:
    """A product of parameters, with each that has a rule replaced by it."""
    factors = product(*(rules.get(name, (((name,), 1.0),)) for name in names))
    return tuple((sum((n for n, _ in each), ()), prod(x for _, x in each)) for each in factors)


def _amplitudes(strand: Strand, term: Term) -> Iterator[tuple[tuple[str, ...], float]]:
    """The term's amplitude in one strand, in the sample's own parameters.

    A kind with the bias b has b_phi = 2 delta_c (b - p), with the sample's p.
    """
    rules: dict[str, Polynomial] = {}
    if strand.kind and strand.kind.bias is not None:
        own = ("png_unit", bias := f"{strand.kind.name}_bias"), 1.0
        png = (("png",), 1.0), (("png_evolution",), -1.0), own
        rules = {"b1": (((bias,), 1.0),), "png_evolution": (own,), "png": png}
    for (names, x), (others, y) in product(_expanded(term.amplitude, rules), strand.amount):
        yield (*names, *others), x * y


# A term, any offset that it is the derivative by, and its component.
_Part = tuple[Term, str | None, tuple[str, ...]]


class Field:
    """A sample's terms, with the light-cone `effects` (default: all that it has values for).

    Attributes of `Tracer` that are `fixed` are summed into the components, and add no templates.
    By default these are the offsets and the interlopers' parameters. Shape parameters are always
    fixed, by default as in the table. The `strands` are by default all of the population's.
    """

    def __init__(
        self,
        population: Population,
        effects: tuple[str, ...] | None = None,
        fixed: Mapping[str, float] | None = None,
        strands: Sequence[Strand] | None = None,
    ) -> None:
        if effects is None:
            effects = () if population.magnification is None else EFFECTS
        self.population, self.effects = population, effects
        self.strands = strands or population.strands
        usual = defaults("offset") | population.defaults
        self.fixed = defaults("shape") | dict(usual if fixed is None else fixed)
        self._shapes = {name: self.fixed[name] for name in defaults("shape")}
        self._free_offsets = [name for name in OFFSETS if effects and name not in self.fixed]
        amplitudes = [
            [(t, *each) for t in terms_of(x.population, effects) for each in _amplitudes(x, t)]
            for x in self.strands
        ]
        self._used = {name for own in amplitudes for _, names, _ in own for name in names}
        rules: dict[str, Polynomial] = {}
        if "png_unit" in self._used:
            self._used.add("p_png")
            # At a fixed p, two amplitudes of the f_NL bias give the third.
            if (p := self.fixed.get("p_png")) is not None and "png" not in self.fixed:
                rules["png"] = (("png_evolution",), 1.0), (("png_unit",), -p)
        self._parts = [self._gathered(own, rules) for own in amplitudes]
        self.components = list(dict.fromkeys(names for own in self._parts for *_, names in own))

    def _gathered(
        self,
        amplitudes: Sequence[tuple[Term, tuple[str, ...], float]],
        rules: Mapping[str, Polynomial],
    ) -> dict[_Part, float]:
        """The weight of each part of one strand."""
        parts: dict[_Part, float] = defaultdict(float)
        for term, stated, factor in amplitudes:
            for names, weight in _expanded(stated, rules):
                weight *= factor * prod(self.fixed.get(name, 1.0) for name in names)
                free = tuple(sorted(name for name in names if name not in self.fixed))
                for offset in [None, *self._free_offsets * (not term.plane_parallel)]:
                    parts[term, offset, (*free, offset) if offset else free] += weight
        return parts

    def _values(self, tracer: Tracer) -> dict[str, float]:
        return self.population.defaults | vars(tracer)

    def at(self, tracer: Tracer) -> "Field":
        """This field with every parameter fixed, which leaves one component."""
        return Field(self.population, self.effects, self._values(tracer), self.strands)

    def holding(self, values: Mapping[str, float]) -> "Field":
        """This field with those `values` fixed that its terms depend on, and all others free."""
        used = sorted({*self._used, *OFFSETS, *self._shapes} & {*values})
        return Field(self.population, self.effects, {name: values[name] for name in used})

    def allows(self, tracer: Tracer) -> bool:
        """Whether `tracer` has the values that are fixed."""
        return self.fixed.items() <= self._values(tracer).items()

    def amplitudes(self, tracer: Tracer) -> list[float]:
        """The amplitude a_i of each of `components`."""
        values = self._values(tracer) if self.population.interlopers else vars(tracer)
        return [prod([values[name] for name in names]) for names in self.components]

    def _pieces(
        self, theory: LinearTheory, s: FloatArray, distant: bool, index: int
    ) -> dict[_Part, Piece]:
        strand = self.strands[index]
        plain = Galaxies(strand.population, theory, theory.along(s), self._shapes)
        offsets = {name: self.fixed.get(name, 0.0) for name in OFFSETS if self.effects}
        # An offset does not reach a kind that has a value of its own.
        moved = {name: float(name not in strand.own_offsets) for name in OFFSETS}
        values = self._shapes | {n: x * moved[n] for n, x in offsets.items()} | {"count_slope": 0.0}
        base = replace(plain, values=values)
        # Profiles are of first degree, so a unit step gives each derivative exactly.
        steps = {
            name: replace(plain, values=values | {name: moved.get(name, 1.0)})
            for name in [*self._free_offsets, "count_slope"]
        }
        pieces = {}
        for (term, offset, names), weight in self._parts[index].items():
            if distant and not term.plane_parallel:
                continue
            profile, slope = term.profile(plain if term.plane_parallel else base), np.zeros_like(s)
            if offset:
                profile = term.profile(steps[offset]) - profile
            elif not term.plane_parallel:
                slope = term.profile(steps["count_slope"]) - profile
            place = self.components.index(names), term.spectrum.of(plain), term.operator
            piece = Piece(*place, term.plane_parallel, weight * profile, weight * slope)
            pieces[term, offset, names] = piece
        return pieces

    def pieces(
        self, theory: LinearTheory, s: FloatArray, distant: bool = False, strand: int = 0
    ) -> list[Piece]:
        """One `strand`'s terms, for objects whose true redshifts are those of the distances `s`.

        A `distant` observer has only the plane-parallel ones.
        """
        return list(self._pieces(theory, s, distant, strand).values())

    def joined_pieces(self, theory: LinearTheory, places: Sequence[FloatArray]) -> list[Piece]:
        """The terms of all strands, each at its own `places`, end to end on the last axis."""
        found = [self._pieces(theory, s, False, index) for index, s in enumerate(places)]
        if len(found) == 1:
            return list(found[0].values())
        pieces, spectra = [], dict[Spectrum, Spectrum]()
        for part, piece in {k: v for own in found for k, v in own.items()}.items():
            rows = [
                [own[part].profile, own[part].slope_profile] if part in own else [0 * s, 0 * s]
                for own, s in zip(found, places, strict=True)
            ]
            profile, slope = np.concatenate(rows, axis=-1)
            spectrum = spectra.setdefault(part[0].spectrum, piece.spectrum)
            pieces.append(replace(piece, spectrum=spectrum, profile=profile, slope_profile=slope))
        return pieces


def kaiser_factor(
    theory: LinearTheory,
    population: Population,
    s: FloatArray,
    b1: float,
    rule: tuple[FloatArray, FloatArray] = SIGMA8_RULE,
) -> FloatArray:
    """The rows (b D, f D) of b D + f D mu^2 at the distances `s` (Wang et al. 2020, eq. 2.10).

    It is the targets' plane-parallel field over the matter's. Each spectrum counts by its rms under
    the `rule` of wavenumbers and weights, so that by default f is f sigma8 / sigma8.
    """
    (k, weights), rows = rule, np.zeros((2, *s.shape))
    amplitudes = theory.amplitudes(k)
    for piece in Field(population.targets).at(Tracer(b1)).pieces(theory, s, distant=True):
        is_radial = piece.operator != Local()
        wave = piece.spectrum(amplitudes, k) * (-(k**2) if is_radial else 1)
        share = np.sqrt(wave**2 @ weights / (amplitudes[0] ** 2 @ weights))
        rows[int(is_radial)] += np.copysign(share, wave @ weights) * piece.profile
    return rows
