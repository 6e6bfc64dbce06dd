"""`mock`: a catalogue on disk for each sample of a survey file."""

import filecmp
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from astropy.table import Table

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about, note, warn
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.mocks.foreground import map_foreground
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.output import mock_table, table_format
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.mocks.sample import mock_samples
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.setup.sample import build_setup, survey_volume
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.atomic import refuse_existing, set_aside, whole
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.samples import SurveyKeys
from cobaya_hybrid.survey.sections import SkyMapFile, source_name

_ORIGIN = "cobaya-hybrid mock"


def _is_mock(path: Path, draft: Path) -> bool:
    with path.open("rb") as stream:
        return _ORIGIN.encode() in stream.read(2**14) or filecmp.cmp(path, draft, shallow=False)


def write_table(table: Table, path: Path, force: bool = True, is_named: bool = True) -> None:
    """Write a mock. A file in its way may be real data, and is kept unless it `is_named`."""
    if table_format(path) in ("fits", "ascii.ecsv"):
        table.meta["ORIGIN"] = _ORIGIN
    with whole(path, force) as draft:
        table.write(draft, format=table_format(path))
        if force and not is_named and path.is_file() and not _is_mock(path, draft):
            warn(
                f"{path.name} may not be a mock, so it is kept as {set_aside(path.resolve()).name}"
            )


def _output(keys: SampleKeys, sample: str, kind: str, output: Path | None, force: bool) -> Path:
    """Where a sample's catalogue goes. Its name follows the stem of a given `output`."""
    section = getattr(keys, kind)
    if section and section.periodic:
        raise InputError("a mock is no `periodic` box; make it from a survey file without that key")
    if output is None and (section is None or len(section.file) > 1):
        raise InputError(f"give --output, as the survey file does not name one file of {kind}")
    if output and sample:
        output = output.with_name(f"{output.stem}_{sample}{output.suffix}")
    output = output or section.file[0]
    table_format(output)
    refuse_existing(output, force)
    if output.is_dir():
        raise InputError(f"{output} is a directory, and a mock is a file")
    return output


def _record(spec: SkyMapFile, rms: Sequence[float]) -> str:
    """The foreground in a line of ASCII, which the header of any table can hold."""
    options = spec.model_dump(exclude={"file"}, exclude_defaults=True)
    words = [source_name(spec.file), *(f"{key} {value}" for key, value in options.items())]
    text = f"foreground: {', '.join(words)}; rms {rms[0]:g} near, {rms[-1]:g} far"
    return text.encode("unicode_escape").decode()


def write_mock(
    survey: SurveyKeys,
    output: Path | None,
    tracers: Callable[[SurveySetup], Mapping[str, Tracer]] | float,
    seed: int,
    force: bool,
    foreground: SkyMapFile | None = None,
    foreground_rms: Sequence[float] = (),
) -> None:
    """Write lognormal catalogues of the setups' `tracers`; or randoms at that times the density.

    A `foreground` multiplies the galaxies' density, with one rms or one at each radial end.
    """
    first, kind = survey.first, "galaxies" if callable(tracers) else "randoms"
    if not first.has_selection:
        raise InputError("a mock needs a survey with `mask`, `nbar` and a radial range")
    if len(foreground_rms) not in ((1, 2) if foreground else (0,)):
        raise InputError(
            "give --foreground MAP together with --foreground-rms, which takes one number, or two "
            "for the near and far ends"
        )
    if foreground and kind == "randoms":
        note("mock: randoms have no foreground")
        foreground = None
    outputs, setups, foregrounds = {}, {}, {}
    for name, keys in survey.members.items():
        with about(name):
            outputs[name] = _output(keys, name, kind, output, force)
            setups[name] = build_setup(keys, survey_volume(keys), Team(), with_galaxies=False)
            if foreground:
                selection = setups[name].selection
                foregrounds[name] = map_foreground(
                    foreground, foreground_rms, selection, keys.frame
                )
    if len(set(outputs.values())) < len(outputs):
        raise InputError(f"give --output, as two samples name the same file of {kind}")
    rng = np.random.default_rng([seed, kind == "randoms"])
    if callable(tracers):
        k_max = first.k_max or 2 * (first.k_hyb or 0)
        mocks = LognormalMocks(mock_samples(joint := SurveySetup(setups), tracers(joint)), k_max)
        drawn = mocks.draw(
            rng, {name: each.extremes[1] for name, each in foregrounds.items()} or 1.0
        )
        drawn |= {name: each.thinned(drawn[name], rng) for name, each in foregrounds.items()}
    else:
        drawn = {name: unclustered(setup.selection, rng, tracers) for name, setup in setups.items()}
    for name, keys in survey.members.items():
        like = getattr(keys, kind) or (keys.galaxies and keys.galaxies.for_randoms())
        table = mock_table(drawn[name], setups[name].volume, like)
        # A comment ahead of its header would make a CSV file unreadable to most programs.
        if foreground and table_format(outputs[name]) != "ascii.csv":
            table.meta["comments"] = [_record(foreground, foreground_rms)]
        write_table(table, outputs[name], force, is_named=outputs[name] == output)
        note(f"mock: {drawn[name].weight.size:,} {kind} in {outputs[name].name}")
    if foreground:
        note(_record(foreground, foreground_rms))
