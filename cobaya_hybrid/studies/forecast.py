"""`forecast`: Fisher errors for each likelihood, and what a higher k_hyb buys and costs."""

import time
from dataclasses import dataclass, field

import numpy as np

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.inference.fisher import run_covariance
from cobaya_hybrid.inference.fit import Observation
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import KINDS, FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.runs import Recipe, held
from cobaya_hybrid.maths.statistics import decimals_for
from cobaya_hybrid.storage.dataset import Dataset
from cobaya_hybrid.studies.omissions import omission_shifts
from cobaya_hybrid.studies.truth import check_truth, described

_MAX_SPLITS = 6


@dataclass(frozen=True)
class Split:
    """The hybrid likelihood at one k_hyb. Times are in seconds, on this machine, without CAMB."""

    k_hyb: float
    modes: int
    kept: int
    errors: dict[str, float]
    nuisance_time: float
    cosmology_time: float


@dataclass(frozen=True)
class Forecast:
    truth: dict[str, float]
    effective_z: float  # of the first sample
    errors: dict[str, dict[str, float]]  # by likelihood, then by parameter
    # The same for the half-widths of the central 68% intervals; empty if more parameters vary.
    widths: dict[str, dict[str, float]]
    splits: list[Split]
    # Of f_NL, by likelihood and then by the effect left out; empty without `magnification_bias`.
    shifts: dict[str, dict[str, float]]
    # `errors` for each sample by itself, if there are several.
    alone: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    # As `shifts`, by the kind of interloper that is ignored.
    interloper_shifts: dict[str, dict[str, float]] = field(default_factory=dict)
    medians: dict[str, dict[str, float]] = field(default_factory=dict)  # as `widths`
    run: list[str] = field(default_factory=list)  # what was taken from a Cobaya input

    @property
    def _lead(self) -> str:
        """The first parameter, which is f_NL if that is sampled."""
        return next(iter(next(iter(self.errors.values()))))

    def _sample_table(self) -> list[str]:
        rows = {f"{name} alone": errors for name, errors in self.alone.items()}
        rows["all together"] = self.errors
        head = "sigma(bphi_fnl)" if self._lead.endswith("bphi_fnl") else f"sigma({self._lead})"
        width = max(map(len, [head, *rows]))
        lines = [head.ljust(width) + "".join(f"{kind:>12}" for kind in self.errors)]
        for name, errors in rows.items():
            cells = (f"{next(iter(each.values())):12.4g}" for each in errors.values())
            lines.append(name.ljust(width) + "".join(cells))
        return lines

    def _shift(self, kind: str, shift: float) -> str:
        return f"{shift:+.2f} ({shift / self.errors[kind][self._lead]:+.2f})".rjust(20)

    def _shift_table(self) -> list[str]:
        lines = [
            f"Shift of the best {self._lead} (and in sigma) if the model leaves out:",
            "likelihood" + "".join(f"{name:>20}" for name in next(iter(self.shifts.values()))),
        ]
        for kind, shifts in self.shifts.items():
            lines.append(f"{kind:<10}" + "".join(self._shift(kind, x) for x in shifts.values()))
        return lines

    def _interloper_table(self) -> list[str]:
        tables = self.interloper_shifts
        width = max(map(len, names := next(iter(tables.values()))))
        lines = [
            f"Shift of the best {self._lead} (and in sigma) if the model ignores these "
            "interlopers:",
            " " * width + "".join(f"{kind:>20}" for kind in tables),
        ]
        for name in names:
            cells = (self._shift(kind, shifts[name]) for kind, shifts in tables.items())
            lines.append(name.ljust(width) + "".join(cells))
        return lines

    def _error_table(self) -> list[str]:
        header = [f"sigma({name})" for name in self.errors["cartesian"]]
        header += [f"68% ({name})" for name in self.widths.get("cartesian", ())]
        width = max(16, 2 + max(map(len, header)))
        lines = ["likelihood" + "".join(f"{name:>{width}}" for name in header)]
        for kind, errors in self.errors.items():
            values = [*errors.values(), *self.widths.get(kind, {}).values()]
            lines.append(f"{kind:<10}" + "".join(f"{value:{width}.4g}" for value in values))
        return lines

    def _run_table(self) -> list[str]:
        """A row for each of the many parameters that a run may have."""
        ((kind, errors),) = self.errors.items()
        width, columns = (
            max(map(len, ["parameter", *errors])),
            (self.errors, self.widths, self.medians),
        )
        lines = ["parameter".ljust(width) + "".join(f"{x:>12}" for x in ("sigma", "68%", "median"))]
        for name, error in errors.items():
            digits = decimals_for(error, 3)
            lines.append(
                name.ljust(width) + "".join(f"{x[kind][name]:z12.{digits}f}" for x in columns)
            )
        return lines

    def __str__(self) -> str:
        truth = described(self.truth)
        redshift = "" if self.alone else f", z = {self.effective_z:.3f}"
        lines = [
            *self.run,
            f"Fisher errors at {truth}{redshift}, with the cosmology fixed",
            *["68%: the half-width of the expected posterior, which need not be Gaussian"]
            * bool(self.widths),
            *(self._run_table() if self.run else self._error_table()),
        ]
        if self.alone:
            lines += ["", *self._sample_table()]
        if self.shifts:
            lines += ["", *self._shift_table()]
        if self.interloper_shifts:
            lines += ["", *self._interloper_table()]
        if self.splits:
            lines += [
                "",
                f"k_hyb [h/Mpc]   modes    kept  sigma({self._lead})  nuisance step  cosmology "
                "step (without CAMB)",
            ]
            lines += [
                f"{split.k_hyb:13.4g} {split.modes:7d} {split.kept:7d} "
                f"{split.errors[self._lead]:11.4g} "
                f"{1e3 * split.nuisance_time:11.2f} ms {1e3 * split.cosmology_time:12.0f} ms"
                for split in self.splits
            ]
        return "\n".join(lines)


def _errors(run: Run, truth: dict[str, float]) -> dict[str, float]:
    errors = np.sqrt(run_covariance(run, run.nearest(truth)).diagonal())
    return dict(zip(run.priors, errors.tolist(), strict=True))


def _split(run: Run, truth: dict[str, float]) -> Split:
    fit = run.fit
    assert fit.modes is not None and fit.multipoles is not None
    columns = np.zeros((fit.modes.packing.size, 1, 1)), np.zeros((fit.multipoles.size, 1))
    blank = Observation(*columns, fit.data.fiducial_noises)
    tracers = run.tracers(run.inputs(run.nearest(truth)))
    start = time.perf_counter()
    templates = fit.templates(fit.theories)
    middle = time.perf_counter()
    for _ in range(repeats := 5):
        fit.evaluate(templates, tracers, blank)
    times = (time.perf_counter() - middle) / repeats, middle - start
    del templates
    bases = [(each.space.basis, each.k_hyb) for each in fit.modes.members.values()]
    modes = sum(int(np.sum(basis.k[basis.radial_index] <= k_hyb)) for basis, k_hyb in bases)
    errors = _errors(run, truth)
    return Split(max(k_hyb for _, k_hyb in bases), modes, fit.modes.count, errors, *times)


def _lower_splits(
    data: Dataset, truth: dict[str, float], recipe: Recipe, top: float
) -> list[Split]:
    """The hybrid with k_hyb at each bin edge below `top`."""
    edges, splits = data.members[0].geometry.cartesian.bins.edges[:, 1], []
    lower = edges[edges < top * (1 - 1e-6)][::-1]
    for k_hyb in lower[:: 1 + lower.size // _MAX_SPLITS].tolist():
        try:
            run = recipe.changed("hybrid", k_hyb=k_hyb).run(data)
        except InputError:  # no mode fits in the survey at this k_hyb, or any lower one
            break
        splits.append(_split(run, truth))
    return splits[::-1]


def _quantiles(run: Run, truth: dict[str, float]) -> dict[str, list[float]]:
    found = run.expected_posterior(truth)
    if not found.is_sure[0]:
        warn("the expected posterior failed its check against ln L, so a 68% width may be off")
    return {name: each.quantiles()[:, 0].tolist() for name, each in found.marginals.items()}


def forecast(
    data: Dataset, truth: dict[str, float], free_growth: bool = False, recipe: Recipe | None = None
) -> Forecast:
    """Errors about `truth`: those of a run's `recipe`, or else of each plain likelihood.

    With `free_growth` each `f_scale` varies too.
    """
    if free_growth and not all(each.geometry.population.redshift_space for each in data.members):
        raise InputError("f_scale has no effect on a survey with `redshift_space: false`")
    first, is_stated = data.members[0].geometry, recipe is not None
    kinds = [recipe.kind] if recipe else KINDS if first.spherical else ["cartesian"]
    naming = Naming.of(recipe.options if recipe else FitOptions(), data.parameters)
    growths = [naming.name(name, "f_scale") for name in naming.samples]
    truth = truth | {name: truth.get(name, 1.0) for name in growths}
    if recipe is None:
        recipe = Recipe.plain(data, "hybrid", None, **held(truth))
        truth |= recipe.params  # with the survey's p_png, if the truth has none
    if free_growth:
        recipe = recipe.with_params(**{name: {"prior": [0, 3]} for name in growths})
    result = Forecast(truth, first.theory.epochs.effective_z, {}, {}, [], {})

    # One run at a time, as each can fill much of the memory.
    for kind in kinds:
        run = recipe.changed(kind).run(data)
        check_truth(run, truth)
        result.errors[kind] = _errors(run, truth)
        if is_stated or len(run.priors) == 2:
            levels = _quantiles(run, truth).items()
            result.widths[kind] = {name: (high - low) / 2 for name, (low, _, high) in levels}
            result.medians[kind] = {name: median for name, (_, median, _) in levels}
        if kind == "hybrid":
            result.splits.append(_split(run, truth))
        found = omission_shifts(run, run.nearest(truth))
        for table, shifts in zip((result.shifts, result.interloper_shifts), found, strict=True):
            table |= {kind: shifts} if shifts else {}
        del run
        for name in naming.samples if len(naming.samples) > 1 else ():
            try:
                alone = recipe.changed(kind, samples=[name]).run(data)
            except InputError:
                if is_stated:  # its cuts may leave this sample nothing of its own
                    continue
                raise
            result.alone.setdefault(name, {})[kind] = _errors(alone, truth)
    if result.splits:
        result.splits[:0] = _lower_splits(data, truth, recipe, result.splits[0].k_hyb)
    return result
