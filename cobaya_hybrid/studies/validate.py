"""`validate`: fit many mocks of a survey, and see whether the error bars are right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.options import paper_options
from cobaya_hybrid.inference.run import Point, Run, scores
from cobaya_hybrid.likelihoods.runs import Recipe, held
from cobaya_hybrid.maths.statistics import decimals_for
from cobaya_hybrid.posterior.marginals import LEVELS, Posterior
from cobaya_hybrid.spherical.compression import Concentration
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.studies.truth import check_truth, described

_MASS = LEVELS[2] - LEVELS[0]
_MOST_LISTED = 50  # more mocks have their fits in the JSON file alone


@dataclass(frozen=True)
class Summary:
    """One parameter under one likelihood, over the mocks. The estimate is the posterior median."""

    method: str
    parameter: str
    mean: float
    width: float  # the mean half-width of the central 68% interval
    bias: float  # mean less truth, over `width`
    bias_error: float
    scatter: float  # of the estimates, over `width`
    coverage: float  # the share of 68% intervals that hold the truth: those of highest density
    central_coverage: float  # the same for the central intervals
    peak_bias: float  # of the peak of the mocks' mean ln L, over `width`
    averaged: tuple[float, ...]  # 16th, 50th and 84th percentile of that mean
    unsure: int  # the mocks whose posterior failed its check against ln L


@dataclass(frozen=True)
class MockFit:
    """One mock under one likelihood."""

    mock: str
    method: str
    quantiles: dict[str, list[float]]  # each sampled parameter's 16th, 50th and 84th percentile
    # The median less the truth, over its distance to the end of the interval on the truth's side.
    pulls: dict[str, float]
    is_sure: bool  # whether the posterior passed its check against ln L


@dataclass(frozen=True)
class Validation:
    truth: dict[str, float]
    mocks: int
    summaries: list[Summary]
    score_correlations: dict[str, dict[str, float]]  # by the option `overlap`, then by parameter
    fits: list[MockFit] = field(default_factory=list)
    run: list[str] = field(default_factory=list)  # what was taken from a Cobaya input

    def _fit_table(self) -> list[str]:
        """Each mock's first parameter, which is f_NL if that is sampled."""
        name, cells = next(iter(self.fits[0].pulls)), dict[str, list[str]]()
        for fit in self.fits:
            low, median, high = fit.quantiles[name]
            digits = decimals_for((high - low) / 2)
            estimate = (
                f"{median:z.{digits}f} +{high - median:.{digits}f} -{median - low:.{digits}f}"
            )
            cells.setdefault(fit.mock, []).append(f"{estimate:>24} {fit.pulls[name]:+z6.2f}")
        methods = dict.fromkeys(fit.method for fit in self.fits)
        rows = [("mock", [f"{f'{each} {name}':>24}   pull" for each in methods]), *cells.items()]
        width = max(len(mock) for mock, _ in rows)
        return ["", *(mock.ljust(width) + "".join(row) for mock, row in rows)]

    def __str__(self) -> str:
        truth = described(self.truth)
        error = np.sqrt(0.683 * 0.317 / self.mocks)
        width = max(len("parameter"), *(len(row.parameter) for row in self.summaries))
        lines = [
            *self.run,
            f"{self.mocks} mocks with {truth}; coverage should be 68.3 +- {100 * error:.1f}%",
            f"likelihood  {'parameter':<{width}}      mean     sigma     bias/sigma  peak bias"
            "  scatter  coverage  (central)",
        ]
        lines += [
            f"{row.method:<11} {row.parameter:<{width}} {row.mean:9.3f} {row.width:9.3f}  "
            f"{row.bias:+.2f} +- {row.bias_error:.2f}  {row.peak_bias:+9.2f}  {row.scatter:7.2f}  "
            f"{row.coverage:8.1%}  {row.central_coverage:9.1%}"
            for row in self.summaries
        ]
        unsure = {row.method: row.unsure for row in self.summaries if row.unsure}
        for method, count in unsure.items():
            lines.append(
                f"warning: {count} of the {method} posteriors failed their check against ln L, so "
                "those rows may be off; such weak data need chains"
            )
        for overlap, values in self.score_correlations.items():
            text = ", ".join(f"{name} {value:+.3f}" for name, value in values.items())
            lines.append(
                f"correlation of the halves' scores (overlap: {overlap}): {text} "
                f"(+- {self.mocks**-0.5:.3f})"
            )
        return "\n".join(lines + (self._fit_table() if self.mocks <= _MOST_LISTED else []))


def method_run(data: Dataset, method: str, truth: Point, recipe: Recipe | None = None) -> Run:
    """One of the three likelihoods, or the paper's hybrid with as many modes.

    Without a `recipe` it has its defaults, and holds all but f_NL and the biases at the `truth`.
    """
    recipe = recipe or Recipe.plain(data, "hybrid", None, **held(truth))
    if method != "paper":
        return recipe.changed(method).run(data)
    if len(data.members) > 1:
        raise InputError("--likelihoods: the method of the paper is for one sample")
    part = data.members[0].spherical
    spectrum, best = part.projection.spectrum, part.projection.best
    count = int(np.count_nonzero(spectrum >= Concentration(part.concentration).cut(spectrum, best)))
    options = paper_options(recipe.options.k_hyb or part.k_hyb, count).model_dump(
        exclude_unset=True
    )
    return recipe.changed("hybrid", condition_number=None, **options).run(data)


def true_point(run: Run, truth: Point) -> dict[str, float]:
    """The true values of those sampled parameters that have one, in themselves or through a tie."""
    point = run.nearest(truth)
    inputs, known = run.inputs(point), [name for name in run.varied if name in truth]

    def matters(name: str) -> bool:
        moved = run.inputs(point | {name: point[name] + run.priors[name].std() / 100})
        return any(moved[each] != inputs[each] for each in known)

    return {name: value for name, value in point.items() if matters(name)}


def _mock_fits(method: str, names: Sequence[str], found: Posterior, truth: Point) -> list[MockFit]:
    tables, fits = {name: each.quantiles() for name, each in found.marginals.items()}, []
    for index, mock in enumerate(names):
        quantiles, pulls = {name: table[:, index].tolist() for name, table in tables.items()}, {}
        for name, true in truth.items():
            low, median, high = quantiles[name]
            pulls[name] = (median - true) / (median - low if median > true else high - median)
        fits.append(MockFit(mock, method, quantiles, pulls, bool(found.is_sure[index])))
    return fits


def summarise(method: str, run: Run, mocks: Sequence[Reading], truth: Point) -> list[Summary]:
    """The summary over the mocks of each parameter that the `run` samples, and that has a truth."""
    return _summaries(method, run, mocks, truth, run.posteriors(mocks, truth))


def _summaries(
    method: str, run: Run, mocks: Sequence[Reading], truth: Point, each: Posterior
) -> list[Summary]:
    mean, truth = run.mean_posterior(mocks, truth), true_point(run, truth)
    rows, peak, unsure = [], mean.peak(), np.count_nonzero(~each.is_sure) + (not mean.is_sure[0])
    for name in truth:
        marginal = each.marginals[name]
        low, median, high = marginal.quantiles()
        width = float(np.mean(high - low) / 2)
        scatter = float(median.std(ddof=1) / width)
        rows.append(
            Summary(
                method,
                name,
                float(median.mean()),
                width,
                bias=float((median.mean() - truth[name]) / width),
                bias_error=scatter / median.size**0.5,
                scatter=scatter,
                coverage=float(np.mean(marginal.mass_above(truth[name]) < _MASS)),
                central_coverage=float(np.mean((low < truth[name]) & (truth[name] < high))),
                peak_bias=float((peak[name] - truth[name]) / width),
                averaged=tuple(mean.marginals[name].quantiles()[:, 0].tolist()),
                unsure=int(unsure),
            )
        )
    return rows


def half_scores(run: Run, mocks: Sequence[Reading], truth: Point) -> FloatArray:
    """The derivatives of ln L at the truth, with axes (half, parameter of `true_point`, mock)."""
    rows, point = run.naming.inputs, run.nearest(truth)
    steps = {
        name: (name in rows and rows[name].step / 40) or run.priors[name].std() / 1e3
        for name in true_point(run, truth)
    }
    tracers = [
        run.tracers(run.inputs(point | {name: point[name] + sign * step}))
        for name, step in steps.items()
        for sign in (1, -1)
    ]
    loglike = scores(run.fit, mocks, tracers)
    return (loglike[:, ::2] - loglike[:, 1::2]) / (2 * np.array([*steps.values()]))[:, None]


def validate(
    data: Dataset,
    mocks: Sequence[Reading] | Mapping[str, Reading],
    truth: dict[str, float],
    methods: Sequence[str],
    recipe: Recipe | None = None,
) -> Validation:
    """Fit the `mocks`, which may have names, with each of the `methods`."""
    if len(mocks) < 3:
        raise InputError(f"a validation needs at least 3 mocks, and there are {len(mocks)}")
    named = mocks if isinstance(mocks, Mapping) else {str(n): x for n, x in enumerate(mocks, 1)}
    recipe, readings = (
        recipe or Recipe.plain(data, "hybrid", None, **held(truth)),
        [*named.values()],
    )
    result = Validation(truth, len(readings), [], {})
    for method in methods:
        run = method_run(data, method, truth, recipe)
        if not (point := true_point(run, truth)):
            raise InputError(
                "--run: it samples neither f_NL nor a bias, whose truths the mocks have"
            )
        check_truth(run, truth)
        found = run.posteriors(readings, truth)
        result.summaries.extend(_summaries(method, run, readings, truth, found))
        result.fits.extend(_mock_fits(method, list(named), found, point))
    for overlap in ("ignore", "condition") if "hybrid" in methods else ():
        run = recipe.changed("hybrid", overlap=overlap).run(data)
        halves = half_scores(run, readings, truth).swapaxes(0, 1)
        pairs = zip(true_point(run, truth), halves, strict=True)
        values = {name: float(np.corrcoef(x)[0, 1]) for name, x in pairs if np.ptp(x, axis=1).all()}
        result.score_correlations[overlap] = values
    return result
