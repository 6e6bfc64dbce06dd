"""What the flags of `mock` and of the studies make of a survey file and of a run."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import about, note
from cobaya_hybrid.storage.atomic import check_file_target
from cobaya_hybrid.survey.samples import SurveyKeys, read_samples

if TYPE_CHECKING:
    from cobaya_hybrid.studies.stated_run import StatedRun
    from cobaya_hybrid.studies.truth import Flags


def flags_of(args: Namespace) -> "Flags":
    """The true values that the command line states."""
    from cobaya_hybrid.studies.truth import Flags

    return Flags(args.b1, args.fnl, args.p_png, args.set)


def stated_run(args: Namespace, checksum: str | None = None) -> "StatedRun | None":
    """The likelihood that --run names. Among several, its data may have this `checksum`."""
    if args.run is None:
        if args.instance:
            raise InputError("--instance names a likelihood of the input that --run gives")
        return None
    from cobaya_hybrid.studies.stated_run import StatedRun

    return StatedRun.read(args.run, args.instance, checksum)


def studied_survey(args: Namespace) -> SurveyKeys:
    """The survey with its covariance set at the true biases."""
    if args.output:
        check_file_target(args.output, args.force, "a JSON file")
    samples = read_samples(args.survey)
    if samples.first.multipoles is not None:
        raise InputError(f"{args.survey}: `{args.command}` needs a survey without `multipoles`")
    flags = replace(flags_of(args), others=()) if args.run else flags_of(args)
    tracers, members = flags.truth(samples)[1], {}
    for name, keys in samples.members.items():
        bias = keys.fiducial_bias or tracers[name].b1
        if not (keys.fiducial_bias or args.b1):
            with about(name):
                note(f"neither `fiducial_bias` nor --b1 is given, so b1 defaults to {bias:g}")
        members[name] = keys.model_copy(update={"fiducial_bias": bias})
    return replace(samples, members=members)


def needs_galaxies(samples: SurveyKeys) -> bool:
    """Whether any sample's selection is counted from its galaxies."""
    return any(isinstance(k.nbar, str) or k.mask == "galaxies" for k in samples.members.values())


def without_boxes(samples: SurveyKeys) -> SurveyKeys:
    """The survey for mocks that are made here, which have the long waves that a box lacks."""
    boxed = (
        name for name, keys in samples.members.items() if keys.galaxies and keys.galaxies.periodic
    )
    plain = {name: samples.members[name].model_copy(update={"galaxies": None}) for name in boxed}
    return replace(samples, members=samples.members | plain)


def with_catalogues(
    samples: SurveyKeys, files: list[Path], randoms: list[Path] | None
) -> tuple[SurveyKeys, dict[str, list[Path]], dict[str, list[Path]]]:
    """The survey with the first mock as its catalogues, and each sample's `files` and `randoms`."""
    from cobaya_hybrid.pipeline.mock_lists import dealt, paired
    from cobaya_hybrid.pipeline.suites import randoms_like

    count, members = len(samples.members), {}
    if len(files) % count:
        raise InputError(f"--catalogues: give {count} files for each mock, in the samples' order")
    if randoms and len(randoms) != len(files):
        raise InputError(
            f"--randoms: give one for each of the {len(files)} --catalogues (got {len(randoms)}); "
            "those that all mocks share go in the survey file"
        )
    sources = dict(zip(samples.members, dealt(files, count), strict=True))
    own = dict(zip(samples.members, dealt(randoms, count), strict=True)) if randoms else {}
    for name, survey in samples.members.items():
        if survey.galaxies is None:
            raise InputError("--catalogues needs `galaxies` in the survey file, for its columns")
        first, *others = paired({"": sources[name]} | ({"randoms": own[name]} if own else {}))[0]
        update = {"galaxies": survey.galaxies.model_copy(update={"file": [first]})}
        update |= (
            {"randoms": randoms_like(survey).model_copy(update={"file": others})} if own else {}
        )
        members[name] = survey.model_copy(update=update)
    return replace(samples, members=members), sources, own
