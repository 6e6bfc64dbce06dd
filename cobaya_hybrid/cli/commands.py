"""What each subcommand of the command line does. Each imports only what it needs."""

import json
import math
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.files.text.decoding import decoded
from cobaya_hybrid.inference.naming import Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.physics.population import IMPOSSIBLE
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.atomic import check_file_target, whole
from cobaya_hybrid.survey.config import DEFAULT_BIAS
from cobaya_hybrid.survey.interlopers import rows_of
from cobaya_hybrid.survey.samples import SurveyKeys, read_samples
from cobaya_hybrid.survey.sections import SkyMapFile

if TYPE_CHECKING:
    from cobaya_hybrid.setup.survey import SurveySetup


def _truth(
    args: Namespace, survey: SurveyKeys, setups: "SurveySetup | None" = None
) -> tuple[dict[str, float], dict[str, Tracer]]:
    """The true values by their full names, and their tracers. A flag's value serves all samples.

    Without the `setups`, which hold the survey's tables, this only checks the flags.
    """
    known = {name: rows_of(keys.interlopers) for name, keys in survey.members.items()}
    p_png = dict.fromkeys(known, 1.0)
    for name, setup in setups.members.items() if setups else ():
        known[name] = setup.population.parameters(setup.theory.epochs.effective_z)
        p_png[name] = setup.fiducial_p(survey.members[name])
    naming, truth = Naming.of(FitOptions(), known), {"fnl": args.fnl}
    for name, keys in survey.members.items():
        truth[naming.name(name, "b1")] = args.b1 or keys.fiducial_bias or DEFAULT_BIAS
        truth[naming.name(name, "p_png")] = p_png[name] if args.p_png is None else args.p_png
    allowed = [
        name
        for name, row in naming.inputs.items()
        if row.role in ("offset", "shape") or row.name not in PARAMETERS
    ]
    for name, _, value in (text.partition("=") for text in args.set):
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if name not in allowed or not math.isfinite(number):
            raise InputError(
                f"--set: expected NAME=NUMBER, for one of {', '.join(allowed)} (got {name}={value})"
            )
        truth[name] = number
    tracers = naming.tracers(truth)
    for name, setup in setups.members.items() if setups else ():
        if not setup.population.is_possible(vars(tracers[name])):
            raise InputError(f"--set: {IMPOSSIBLE}")
    return truth, tracers


def _study(args: Namespace) -> SurveyKeys:
    """The survey with its covariance set at the true biases."""
    if args.output:
        check_file_target(args.output, args.force, "a JSON file")
    samples = read_samples(args.survey)
    if samples.first.multipoles is not None:
        raise InputError(f"{args.survey}: `{args.command}` needs a survey without `multipoles`")
    tracers, members = _truth(args, samples)[1], {}
    for name, keys in samples.members.items():
        bias = keys.fiducial_bias or tracers[name].b1
        members[name] = keys.model_copy(update={"fiducial_bias": bias})
    return replace(samples, members=members)


def _needs_galaxies(samples: SurveyKeys) -> bool:
    return any(isinstance(k.nbar, str) or k.mask == "galaxies" for k in samples.members.values())


def _with_catalogues(
    samples: SurveyKeys, files: list[Path]
) -> tuple[SurveyKeys, dict[str, list[Path]]]:
    """Each sample's `files`, and the survey with the first as its galaxies."""
    from cobaya_hybrid.pipeline.mock_lists import dealt

    count, members, sources = len(samples.members), {}, {}
    if len(files) % count:
        raise InputError(f"--catalogues: give {count} files for each mock, in the samples' order")
    for index, (name, survey) in enumerate(samples.members.items()):
        if survey.galaxies is None:
            raise InputError("--catalogues needs `galaxies` in the survey file, for its columns")
        sources[name] = dealt(files, count)[index]
        first = survey.galaxies.model_copy(update={"file": sources[name][:1]})
        members[name] = survey.model_copy(update={"galaxies": first})
    return replace(samples, members=members), sources


def _report(result: Any, args: Namespace) -> None:
    print(result)
    if args.output:
        with whole(args.output, args.force) as draft:
            draft.write_text(json.dumps(asdict(result), indent=1), encoding="utf-8")


def prepare(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.prepare import prepare as run

    options = {name: getattr(args, name) for name in ("galaxies", "geometry", "force")}
    sharing = {"threads": team.threads, "comm": team.comm, "progress": team.progress}
    run(args.survey, args.output, **options, **sharing)
    note(f"wrote {args.output}")


def _map_file(text: str) -> SkyMapFile:
    """The map of a flag: a file's name, or an entry of `systematics` in YAML's braces."""
    try:
        return SkyMapFile.model_validate(yaml.safe_load(text) if text.startswith("{") else text)
    except yaml.YAMLError:
        cause = "expected a file, or '{file: maps.fits, column: EBV}'"
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join([*map(str, first["loc"][:1]), first["msg"]])
    raise InputError(f"--foreground: {cause}")


def mock(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.mock import write_mock

    samples = read_samples(args.survey)
    _truth(args, samples)
    tracers = args.randoms or (lambda setups: _truth(args, samples, setups)[1])
    foreground = None if args.foreground is None else _map_file(args.foreground)
    options = args.seed, args.force, foreground, args.foreground_rms
    team.once(lambda: write_mock(samples, args.output, tracers, *options))


def validate(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.inference.options import KINDS
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks
    from cobaya_hybrid.studies.validate import validate as run

    samples = _study(args)
    if args.catalogues:
        samples, sources = _with_catalogues(samples, args.catalogues)
    with threadpool_limits(team.threads):
        with_galaxies = bool(args.catalogues) or _needs_galaxies(samples)
        prepared = prepare_survey(samples, team, with_galaxies, for_mocks=True)
    setups, measurer = prepared.setups, prepared.measurer
    assert measurer is not None
    truth, tracers = _truth(args, samples, setups)
    if args.catalogues:
        mocks = measure_catalogues(samples, setups, measurer, sources, team)
    else:
        seeds = args.seed, args.mocks
        mocks = measure_mocks(setups, measurer, args.kind, tracers, seeds, team)
    methods = args.likelihoods or (KINDS if samples.first.k_hyb else ["cartesian"])
    with threadpool_limits(1):
        team.once(lambda: _report(run(prepared.data, mocks, truth, methods), args))


def forecast(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.studies.forecast import forecast as run

    samples = _study(args)
    with threadpool_limits(team.threads):
        prepared = prepare_survey(samples, team, _needs_galaxies(samples))
    data, truth = prepared.data, _truth(args, samples, prepared.setups)[0]
    # One thread, as a chain has, for the times that it reports.
    with threadpool_limits(1):
        team.once(lambda: _report(run(data, truth, args.free_growth), args))


def example(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.examples import write_example

    team.once(lambda: write_example(args.directory, args.joint, team.threads, team.progress))


def _look(args: Namespace) -> Any:
    from cobaya_hybrid.report.figures.style import Look

    return Look(args.notes, args.log_k, args.pdf)


def inspect(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.data.inspection import inspect_directory

    options = args.output, args.force, _look(args)
    team.once(lambda: print(inspect_directory(args.directory, *options)))


def plot(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.chains.plot import plot_chains

    options = args.output, args.params, args.burn_in, args.truth, _look(args)
    team.once(lambda: print(plot_chains(args.chains, *options)))


def stability(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.stability import check_stability

    options = args.output, args.k_max, _look(args), team
    team.once(lambda: print(check_stability(args.directory, *options)))


def publish(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.publishing.publish import publish as run

    options = {key: getattr(args, key) for key in ("url", "bibtex", "description", "release")}
    team.once(lambda: run(args.input, args.name, args.output, force=args.force, **options))


def _phrase() -> str:
    """The blinding phrase. It is no argument, as a shell would keep that in its history."""
    if sys.stdin.isatty():
        return getpass("Blinding phrase: ")
    return decoded(sys.stdin.buffer.read())


def unblind(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.report.chains.unblinding import unblind as run

    def each() -> None:
        for line in run(args.chains, _phrase(), args.force):
            print(line)

    team.once(each)
