"""`stability`: whether f_NL moves, as cuts and samples change, by more than it should.

Each changed fit shares most of its data with the whole, so its shift scatters far less than its
error. That scatter comes from surveys that are drawn at the whole's best fit and fitted in the same
ways. They also scale the tests of the modes alone (`comparisons` and `excesses`), and give the
chance of the largest departure among all the tests.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.inference.contaminants import without
from cobaya_hybrid.inference.run import Point, Run
from cobaya_hybrid.inference.simulation import Simulator
from cobaya_hybrid.likelihoods.runs import Recipe
from cobaya_hybrid.posterior.marginals import TOLERANCE
from cobaya_hybrid.shortcuts.tabulated import posteriors
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.studies.changes import Change, changes, describe, narrowed
from cobaya_hybrid.studies.comparisons import Comparer, Comparison
from cobaya_hybrid.studies.excesses import Excesses, PatternTest
from cobaya_hybrid.studies.profiles import ModeProfile

DRAWS, LEVEL = 499, 0.05
# No scatter counts as less than this share of the whole's error: the draws are not that exact.
_LEAST_SCATTER = 0.05
# A test names the cause of a failure from this significance.
TELLING = 3.0


@dataclass(frozen=True)
class Shift:
    """How far one changed fit moves the posterior median of f_NL from the whole's."""

    option: str
    label: str
    shift: float
    error: float  # half of this fit's own central 68% interval
    expected: float  # the mean shift of the drawn surveys
    scatter: float
    left_out: str = ""  # the label of the sample that this fit lacks, if any

    @property
    def sigma(self) -> float:
        return (self.shift - self.expected) / self.scatter


@dataclass(frozen=True)
class Stability:
    fnl: float  # the whole's posterior median
    error: float
    shifts: list[Shift]
    patterns: list[PatternTest]
    probability: float  # of a larger departure in any of the tests; at least 1 / (DRAWS + 1)
    unsure: list[str]  # the fits whose posterior failed its check against ln L
    comparisons: list[Comparison]

    @property
    def passes(self) -> bool:
        return self.probability > LEVEL

    @property
    def cause(self) -> PatternTest | Comparison | Shift | None:
        """The test that explains a failure: the likeliest patterns, or the largest departure."""
        if self.passes:
            return None
        if telling := [each for each in self.patterns if each.evidence > TELLING]:
            remedy = max(telling, key=lambda each: each.evidence).remedy
            # One map says more than a family that holds it.
            alike = (each for each in telling if each.remedy == remedy)
            return max(alike, key=lambda each: (each.dof == 1, each.evidence))
        tests: list[tuple[float, PatternTest | Comparison | Shift]]
        tests = [(each.evidence, each) for each in self.patterns]
        tests += [(abs(each.sigma), each) for each in self.comparisons]
        tests += [(abs(each.sigma), each) for each in self.shifts]
        return max(tests, key=lambda each: each[0])[1]

    @property
    def kind(self) -> str | None:
        """The kind of a failure: angular, radial, or None if neither stands out."""
        return self.cause.kind if isinstance(self.cause, PatternTest) else None

    @property
    def remedy(self) -> str | None:
        """The keys that would remove the cause of a failure, if there are any."""
        return self.cause.remedy if isinstance(self.cause, PatternTest | Comparison) else None


def overall_probability(groups: Sequence[Sequence[FloatArray]]) -> float:
    """The share of readings whose least likely group of tests is as unlikely as the first's.

    A test is each reading's departure in sigma. Groups are ranked apart, so that the long tails of
    one cannot hide a departure in another. The largest departure of all settles ties.
    """
    largest = np.array([np.max(tests, axis=0) for tests in groups if tests])
    rank, size = rankdata(-largest, "max", axis=1).min(axis=0), largest.max(axis=0)
    return float(np.mean((rank < rank[0]) | ((rank == rank[0]) & (size >= size[0]))))


def _quantiles(run: Run, readings: Sequence[Reading], point: Point) -> tuple[FloatArray, bool]:
    """The quantiles of f_NL with axes (level, reading), and whether the first ones are sure.

    The drawn surveys give only a mean and a scatter, so none of them needs a tolerance of its own.
    """
    found = posteriors(run, readings, point, [TOLERANCE] + [np.inf] * DRAWS)
    return found.marginals["fnl"].quantiles(), bool(found.is_sure[0])


class StabilityTest:
    """The test of any catalogue of one geometry, up to an optional `k_max`.

    Its fits follow a run's `recipe`, or else have the linear model with free biases.
    """

    def __init__(
        self, data: Dataset, k_max: float | None = None, recipe: Recipe | None = None
    ) -> None:
        kind = "hybrid" if data.members[0].geometry.spherical else "cartesian"
        recipe = recipe or Recipe.plain(data, kind)
        self._data, self._recipe = data, narrowed(recipe, "k_max", k_max) if k_max else recipe
        self.whole = self._recipe.run(data)
        if "fnl" not in self.whole.priors:
            raise InputError("--run: `stability` follows fnl, which this run does not sample")
        self.changes = list(changes(self.whole.fit))

    def changed_fits(self) -> Iterator[tuple[Change, Run]]:
        """Each change with its run. They are large, so each is built as it is needed."""
        for option, value in self.changes:
            try:
                data = without(self._data, value) if option == "without" else self._data
                yield (option, value), narrowed(self._recipe, option, value).run(data)
            except InputError as error:
                cause = str(error).partition(";")[0]
                note(f"skipping the fit with {describe((option, value))}: {cause}")

    @cached_property
    def _simulator(self) -> Simulator:
        splits = [value for option, value in self.changes if option == "k_hyb"]
        if not self.whole.fit.multipoles:
            return Simulator(self.whole.fit, None)
        bins = narrowed(self._recipe, "k_min", min(splits)) if splits else self._recipe
        return Simulator(self.whole.fit, bins.changed("cartesian").fit(self._data))

    @cached_property
    def _mode_tests(self) -> tuple[Excesses, Comparer]:
        return Excesses(self.whole.fit), Comparer(self.whole.fit, self._recipe)

    def with_draws(self, reading: Reading, point: Point) -> list[Reading]:
        """The `reading`, and then surveys like it that are drawn at `point`."""
        return [reading, *self._simulator.draw(reading, point, DRAWS)]

    def in_modes(
        self, readings: Sequence[Reading], point: Point
    ) -> tuple[list[PatternTest], list[Comparison], list[list[FloatArray]]]:
        """The first reading's tests of the modes alone, and each kind's departures for all."""
        if not self.whole.fit.modes:
            return [], [], []
        excesses, comparer = self._mode_tests
        profile = ModeProfile.of(self.whole, readings, point)
        patterns = list(excesses(profile, point["fnl"]))
        pairs = list(comparer(profile, readings, point))
        groups = [[x for _, x in patterns], [x for _, x in pairs]]
        return [each for each, _ in patterns], [each for each, _ in pairs], groups

    def _with_marginalised(self, reading: Reading, peak: Point) -> dict[str, float]:
        """The whole's inputs at its `peak`, with any marginalised parameters at their best."""
        run, fit = self.whole, self.whole.fit
        point = run.inputs(peak)
        best = fit.restored(fit.fiducial, run.tracers(point), fit.observe([reading]))
        linear = {
            run.naming.name(n, plain): getattr(best[n], plain) for n, plain in fit.model.names
        }
        return linear | point

    def __call__(self, reading: Reading, fits: Iterable[tuple[Change, Run]]) -> Stability:
        """Test one catalogue against the `changed_fits`, which are given as `fits`."""
        found, rows = posteriors(self.whole, [reading], self.whole.start), self.whole.naming.inputs
        point = self._with_marginalised(reading, found.peak())
        # The loops' biases bend the posterior, which then takes ten times the points to follow.
        loops = {n: point[n] for n in self.whole.priors if n in rows and rows[n].role == "loop"}
        readings = self.with_draws(reading, point)
        (low, whole, high), is_sure = _quantiles(self.whole.holding(loops), readings, point)
        fnl, error = float(whole[0]), float(high[0] - low[0]) / 2
        if loops:
            low, median, high = found.marginals["fnl"].quantiles()
            fnl, error, is_sure = float(median[0]), float(high[0] - low[0]) / 2, found.is_sure[0]
        unsure, shifts, departures = ["whole"] * (not is_sure), [], []
        for change, run in fits:
            (low, median, high), is_sure = _quantiles(
                run.holding({n: x for n, x in loops.items() if n in run.priors}), readings, point
            )
            unsure += [describe(change)] * (not is_sure)
            moves, own = median - whole, float(high[0] - low[0]) / 2
            mean = float(moves[1:].mean())
            scatter = float(np.hypot(moves[1:].std(), _LEAST_SCATTER * error))
            lost = self._data.label_of(tuple(self.whole.fit.fields.keys() - run.fit.fields.keys()))
            numbers = float(moves[0]), own, mean, scatter
            shifts.append(Shift(change[0], describe(change), *numbers, lost))
            departures.append(np.abs(moves - mean) / scatter)
        if not shifts:
            raise InputError("these data have too few bins for any cut to be changed")
        patterns, comparisons, groups = self.in_modes(readings, point)
        chance = overall_probability([departures, *groups])
        return Stability(fnl, error, shifts, patterns, chance, unsure, comparisons)
