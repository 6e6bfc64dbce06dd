"""A run's names for the parameters of the table, and the tracers that their values give."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.parameters import PARAMETERS, Parameter
from cobaya_hybrid.physics.tracer import Tracer

# Each sample's name, with the rows of its own (`Population.parameters`).
Known = Mapping[str, Sequence[Parameter]]


@dataclass(frozen=True)
class Naming:
    """A full name is the `prefix`, a sample's name and the plain name, as far as its scope asks."""

    png: str
    prefix: str
    samples: Sequence[str]
    has_loops: bool
    known: Known

    @classmethod
    def of(cls, options: FitOptions, known: Known) -> "Naming":
        """The naming of a likelihood with these `options`, whose data have the samples `known`."""
        samples = options.chosen_samples(list(known))
        return cls(options.png, options.prefix, samples, options.model == "one_loop", known)

    def name(self, sample: str, plain: str) -> str:
        """The full name of one sample's parameter."""
        scope = PARAMETERS[plain].scope if plain in PARAMETERS else "sample"
        return (
            plain if scope == "run" else self.prefix + own_name(sample * (scope == "sample"), plain)
        )

    @cached_property
    def rows(self) -> dict[str, dict[str, Parameter]]:
        """Each sample's rows for this response and this model, derived ones too."""

        def is_used(row: Parameter) -> bool:
            is_loop = row.role in ("loop", "linear")
            return self.png in (row.png or [self.png]) and (self.has_loops or not is_loop)

        tables = {each: [*PARAMETERS.values(), *self.known[each]] for each in self.samples}
        return {each: {x.name: x for x in rows if is_used(x)} for each, rows in tables.items()}

    @cached_property
    def _by_sample(self) -> dict[str, dict[str, str]]:
        return {
            each: {
                self.name(each, name): name for name, row in rows.items() if row.role != "derived"
            }
            for each, rows in self.rows.items()
        }

    @cached_property
    def _defaults(self) -> dict[str, dict[str, float]]:
        return {
            each: {row.name: row.default for row in self.known[each] if row.name in rows}
            for each, rows in self.rows.items()
        }

    @cached_property
    def inputs(self) -> dict[str, Parameter]:
        """The row of each parameter that the likelihood takes, by its full name."""
        pairs = self._by_sample.items()
        return {n: self.rows[each][plain] for each, own in pairs for n, plain in own.items()}

    def owners(self, names: Collection[str]) -> list[tuple[str, str]]:
        """The sample and the plain name of each of these full `names`."""
        pairs = [(sample, *item) for sample, own in self._by_sample.items() for item in own.items()]
        return [(sample, plain) for sample, name, plain in pairs if name in names]

    def tracers(self, values: Mapping[str, float]) -> dict[str, Tracer]:
        """Each sample's tracer, from values under their full names. Absent ones take defaults."""
        return {
            sample: Tracer.of(
                self._defaults[sample]
                | {plain: values[n] for n, plain in names.items() if n in values}
            )
            for sample, names in self._by_sample.items()
        }

    def checked_tracers(self, values: Mapping[str, float]) -> dict[str, Tracer]:
        """Each sample's tracer from a user's own values, named with or without the prefix."""
        known = (bare := replace(self, prefix="")).inputs
        given = {
            n if n in known else str(n).removeprefix(self.prefix): v for n, v in values.items()
        }
        for name, value in given.items():
            if name not in known:
                near = get_close_matches(name, known, 1, 0.6 if len(self.samples) == 1 else 0.4)
                hint = f"did you mean '{near[0]}'?" if near else f"known: {', '.join(known)}"
                raise InputError(f"unknown parameter '{name}'; {hint}")
            if not isinstance(value, int | float) and not hasattr(value, "dtype"):
                raise InputError(f"{name}: expected a number (got {value!r})")
        for name, row in known.items():
            if row.limits and row.default and name not in given:  # its default is a mere start
                raise InputError(f"the parameter {name} needs a value")
        return bare.tracers(given)
