"""What each subcommand of the command line does. Each imports only what it needs."""

import json
import logging
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from threadpoolctl import threadpool_limits

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.atomic import refuse_existing, whole
from cobaya_hybrid.survey.config import DEFAULT_BIAS, Survey, read_survey

logger = logging.getLogger(__name__)


def _truth(args: Namespace, survey: Survey) -> dict[str, float]:
    p_png = survey.fiducial_p_png if args.p_png is None else args.p_png
    return {"fnl": args.fnl, "b1": args.b1 or survey.fiducial_bias or DEFAULT_BIAS, "p_png": p_png}


def _study(args: Namespace) -> tuple[Survey, dict[str, float]]:
    """The survey with its covariance set at the true bias, and the true parameters."""
    if args.output:
        refuse_existing(args.output, args.force)
    survey = read_survey(args.survey)
    if survey.multipoles is not None:
        raise InputError(f"{args.survey}: `{args.command}` needs a survey without `multipoles`")
    truth = _truth(args, survey)
    return survey.model_copy(update={"fiducial_bias": survey.fiducial_bias or truth["b1"]}), truth


def _report(result: Any, args: Namespace) -> None:
    print(result)
    if args.output:
        with whole(args.output) as draft:
            draft.write_text(json.dumps(asdict(result), indent=1), encoding="utf-8")


def prepare(args: Namespace, team: Team) -> None:
    from cobaya_hybrid import api

    options = {name: getattr(args, name) for name in ("galaxies", "geometry", "force")}
    sharing = {"threads": team.threads, "comm": team.comm, "progress": team.progress}
    api.prepare(args.survey, args.output, **options, **sharing)
    logger.info(f"wrote {args.output}")


def mock(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.mock import write_mock

    survey = read_survey(args.survey)
    tracer = args.randoms or Tracer.universal(**_truth(args, survey))
    team.once(lambda: write_mock(survey, args.output, tracer, args.seed, args.force))


def validate(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.inference.options import KINDS
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks
    from cobaya_hybrid.studies.validate import validate as run

    survey, truth = _study(args)
    if args.catalogues:
        if survey.galaxies is None:
            raise InputError("--catalogues needs `galaxies` in the survey file, for its columns")
        first = survey.galaxies.model_copy(update={"file": args.catalogues[:1]})
        survey = survey.model_copy(update={"galaxies": first})
    with threadpool_limits(team.threads):
        with_galaxies = bool(args.catalogues) or isinstance(survey.nbar, str)
        prepared = prepare_survey(survey, team, with_galaxies, for_mocks=True)
    setup, measurer = prepared.setup, prepared.measurer
    assert measurer is not None
    if args.catalogues:
        mocks = measure_catalogues(setup, measurer, first, args.catalogues, team)
    else:
        tracer, seeds = Tracer.universal(**truth), (args.seed, args.mocks)
        mocks = measure_mocks(setup, measurer, args.kind, tracer, seeds, team)
    methods = args.likelihoods or (KINDS if survey.k_hyb else ["cartesian"])
    with threadpool_limits(1):
        team.once(lambda: _report(run(prepared.data, mocks, truth, methods), args))


def forecast(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.studies.forecast import forecast as run

    survey, truth = _study(args)
    names = ("fnl", "b1", "f_scale") if args.free_growth else ("fnl", "b1")
    with threadpool_limits(team.threads):
        data = prepare_survey(survey, team, with_galaxies=isinstance(survey.nbar, str)).data
    # One thread, as a chain has, for the times that it reports.
    with threadpool_limits(1):
        team.once(lambda: _report(run(data, {**truth, "f_scale": 1.0}, names), args))


def example(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.examples import write_example

    team.once(lambda: write_example(args.directory, team.threads, team.progress))


def inspect(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.inspection import inspect_directory

    team.once(lambda: print(inspect_directory(args.directory, args.output, args.force)))


def plot(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.chains import plot_chains

    options = args.output, args.params, args.burn_in, args.truth
    team.once(lambda: print(plot_chains(args.chains, *options)))
