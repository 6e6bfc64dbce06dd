"""The true values of mocks and forecasts: those of the flags, else of a run, else of the survey."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import warn
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.parameters import PARAMETERS, Parameter
from cobaya_hybrid.physics.population import IMPOSSIBLE
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.survey.config import DEFAULT_BIAS
from cobaya_hybrid.survey.interlopers import rows_of
from cobaya_hybrid.survey.samples import SurveyKeys


def _is_of_field(row: Parameter) -> bool:
    """Whether mocks have this parameter, beside the biases and the response."""
    return row.role in ("offset", "shape") or row.name not in PARAMETERS


def _of_run(run: Run) -> dict[str, float]:
    """What a run takes to be true: its `asimov`, or its fixed values and its priors' centres.

    A default says nothing. Nor does a flat prior on the response, or any on f_NL or on a bias.
    """
    rows, prefix = run.naming.inputs, run.naming.prefix
    if (asimov := run.fit.options.asimov) is not None:
        run.naming.checked_tracers({n: 1.0 for n, row in rows.items() if row.name == "b1"} | asimov)
        given = {name if name in rows else prefix + name: x for name, x in asimov.items()}
        return {n: row.default for n, row in rows.items() if row.name == "p_png"} | given
    start = run.inputs(run.start)
    values = run.constants | {name: start[name] for name in run.varied}
    telling = [name for name, prior in run.priors.items() if prior.dist.name != "uniform"]
    stated: dict[str, float] = {}
    for name, value in values.items():
        row = rows[name]
        if name in run.constants:
            is_stated = bool(row.limits) or value != row.default
        elif row.name in ("p_png", "b_phi"):
            is_stated = bool(telling) and (name in telling or name not in run.priors)
        else:
            is_stated = not row.limits and value != row.default
        stated |= {name: value} if is_stated else {}
    return stated


def described(truth: Mapping[str, float]) -> str:
    """The true values in a line, without the defaults that a joint survey would repeat."""
    usual = {("_p_png", 1), ("_f_scale", 1)}
    shown = [n for n, x in truth.items() if not any(n.endswith(a) and x == b for a, b in usual)]
    return ", ".join(f"{name} = {truth[name]:g}" for name in shown)


def check_truth(run: Run, truth: Mapping[str, float]) -> None:
    """Warn of a truth that the `run` cannot return."""
    point = run.nearest(truth)
    inputs, known = run.inputs(point), [name for name in run.varied if name in truth]
    advice = "which can bias its fits; --b1, --fnl, --p-png and `fiducial_bias` set the truth"
    if misses := [
        n for n in known if not math.isclose(inputs[n], truth[n], rel_tol=1e-3, abs_tol=1e-6)
    ]:
        warn(f"the true {', '.join(misses)} break the run's ties, {advice}")
    if beyond := [name for name, prior in run.priors.items() if not prior.pdf(point[name])]:
        warn(f"the true {', '.join(beyond)} is outside the run's prior, {advice}")


@dataclass(frozen=True)
class Flags:
    """What the command line states. A value serves all samples."""

    b1: float | None = None
    fnl: float | None = None
    p_png: float | None = None
    others: Sequence[str] = ()  # each as NAME=VALUE

    def _numbers(self, allowed: Sequence[str], prefix: str) -> dict[str, float]:
        values = {}
        for name, _, value in (text.partition("=") for text in self.others):
            try:
                number = float(value)
            except ValueError:
                number = math.nan
            full = name if name in allowed else prefix + name
            if full not in allowed or not math.isfinite(number):
                raise InputError(
                    f"--set: expected NAME=NUMBER, for one of {', '.join(allowed)} "
                    f"(got {name}={value})"
                )
            values[full] = number
        return values

    def truth(
        self,
        survey: SurveyKeys,
        setups: SurveySetup | None = None,
        run: Run | None = None,
        is_mock: bool = True,
    ) -> tuple[dict[str, float], dict[str, Tracer]]:
        """The true values by the `run`'s full names, and each sample's tracer.

        Without the `setups`, which hold the survey's tables, this only checks the flags. Unless the
        truth `is_mock`'s, it takes every parameter of the run, and not only those of the field.
        """
        known = {name: rows_of(keys.interlopers) for name, keys in survey.members.items()}
        p_png: Mapping[str, float] = dict.fromkeys(known, 1.0)
        if setups:
            members = setups.members.items()
            known = {n: x.population.parameters(x.theory.epochs.effective_z) for n, x in members}
            p_png = {name: setup.fiducial_p(survey.members[name]) for name, setup in members}
        naming = replace(
            Naming.of(run.fit.options if run else FitOptions(), known), samples=[*known]
        )
        rows, stated = naming.inputs, _of_run(run) if run else {}
        truth = {"fnl": stated.get("fnl", 0.0) if self.fnl is None else self.fnl}
        for sample, keys in survey.members.items():
            b1, p, b_phi, product = (
                naming.name(sample, x) for x in ("b1", "p_png", "b_phi", "bphi_fnl")
            )
            truth[b1] = self.b1 or stated.get(b1) or keys.fiducial_bias or DEFAULT_BIAS
            truth[p] = stated.get(p, p_png[sample]) if self.p_png is None else self.p_png
            response = Tracer.universal(truth[b1], 1.0, truth[p]).png
            truth[b_phi] = stated.get(b_phi, response) if self.p_png is None else response
            is_flagged = self.fnl is not None or product not in stated
            truth[product] = response * truth["fnl"] if is_flagged else stated[product]
        truth = {name: value for name, value in truth.items() if name in rows}
        is_free = run is not None and not is_mock
        allowed = [
            n for n, row in rows.items() if _is_of_field(row) or (is_free and n not in truth)
        ]
        truth |= {name: x for name, x in stated.items() if name in allowed}
        truth |= self._numbers(allowed, naming.prefix)
        tracers = naming.tracers(truth)
        for name, setup in setups.members.items() if setups else ():
            if not setup.population.is_possible(vars(tracers[name])):
                raise InputError(f"--set: {IMPOSSIBLE}")
        return truth, tracers
