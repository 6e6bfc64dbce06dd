"""What each subcommand of the command line does. Each imports only what it needs."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from getpass import getpass
from typing import Any

import yaml
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.cli.study_inputs import (
    flags_of,
    needs_galaxies,
    stated_run,
    studied_survey,
    with_catalogues,
    without_boxes,
)
from cobaya_hybrid.files.text.decoding import decoded
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.storage.atomic import whole
from cobaya_hybrid.survey.samples import read_samples
from cobaya_hybrid.survey.sections import SkyMapFile


def _report(result: Any, args: Namespace) -> None:
    print(result)
    if args.output:
        with whole(args.output, args.force) as draft:
            draft.write_text(json.dumps(asdict(result), indent=1), encoding="utf-8")
        note(f"wrote {args.output}")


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
    flags_of(args).truth(samples)
    tracers = args.randoms or (lambda setups: flags_of(args).truth(samples, setups)[1])
    foreground = None if args.foreground is None else _map_file(args.foreground)
    options = args.seed, args.force, foreground, args.foreground_rms
    team.once(lambda: write_mock(samples, args.output, tracers, *options))


def validate(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.inference.options import KINDS
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.pipeline.suites import measure_catalogues, measure_mocks
    from cobaya_hybrid.studies.validate import validate as run

    samples, stated = studied_survey(args), stated_run(args)
    if args.catalogues:
        samples, sources, randoms = with_catalogues(samples, args.catalogues, args.randoms)
    elif args.randoms:
        raise InputError("--randoms are those of the mocks in --catalogues")
    else:
        samples = without_boxes(samples)
    with threadpool_limits(team.threads):
        with_galaxies = bool(args.catalogues) or needs_galaxies(samples)
        prepared = prepare_survey(samples, team, with_galaxies, for_mocks=True)
    data, setups, measurer = prepared.data, prepared.setups, prepared.measurer
    assert measurer is not None
    recipe, notes = stated.recipe(data) if stated else (None, [])
    truth, tracers = flags_of(args).truth(samples, setups, recipe.run(data) if recipe else None)
    mocks: Any
    if args.catalogues:
        mocks = measure_catalogues(samples, setups, measurer, sources, team, randoms)
    else:
        mocks = measure_mocks(setups, measurer, args.kind, tracers, (args.seed, args.mocks), team)
        if recipe and recipe.options.model == "one_loop":
            notes.append("These mocks have no loops; test the one-loop model with --catalogues.")
    usual = [recipe.kind] if recipe else KINDS if samples.first.k_hyb else ["cartesian"]

    def report() -> None:
        result = replace(run(data, mocks, truth, args.likelihoods or usual, recipe), run=notes)
        _report(result, args)
        if args.output:
            from cobaya_hybrid.report.pulls import write_pulls

            symbols = stated.symbols if stated else {}
            for line in write_pulls(result, symbols, args.output.with_suffix(""), _look(args)):
                note(line)

    with threadpool_limits(1):
        team.once(report)


def forecast(args: Namespace, team: Team) -> None:
    from cobaya_hybrid.pipeline.from_catalogues import prepare_survey
    from cobaya_hybrid.studies.forecast import forecast as run

    samples, stated = studied_survey(args), stated_run(args)
    with threadpool_limits(team.threads):
        prepared = prepare_survey(samples, team, needs_galaxies(samples))
    data = prepared.data
    recipe, notes = stated.recipe(data) if stated else (None, [])
    truth, _ = flags_of(args).truth(
        samples, prepared.setups, recipe.run(data) if recipe else None, False
    )
    # One thread, as a chain has, for the times that it reports.
    with threadpool_limits(1):
        team.once(
            lambda: _report(replace(run(data, truth, args.free_growth, recipe), run=notes), args)
        )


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
    from cobaya_hybrid.storage.store import read_manifest

    checksum = args.run and read_manifest(args.directory)["checksum"]
    options = args.output, args.k_max, _look(args), team, stated_run(args, checksum)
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
