"""Measurements of many catalogues of one survey: a user's own, or mocks made here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cobaya_hybrid.base.keys import for_each
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.mocks.gaussian import GaussianMocks
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.mocks.sample import mock_samples
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.measure import SurveyMeasurer
from cobaya_hybrid.pipeline.mock_lists import check_shared_field, distinct, mock_names, paired
from cobaya_hybrid.selection.function import Objects
from cobaya_hybrid.setup.catalogue import read_objects
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.dataset import Reading
from cobaya_hybrid.survey.config import SampleKeys
from cobaya_hybrid.survey.samples import SurveyKeys
from cobaya_hybrid.survey.sections import Catalogue


def objects_of(catalogue: Catalogue, setup: SampleSetup, team: Team) -> Iterator[Objects]:
    for chunk in read_objects(catalogue, setup.volume, team, "transforming"):
        yield chunk.objects


def randoms_like(keys: SampleKeys) -> Catalogue:
    """The section that reads a mock's own randoms: the survey's, or else its galaxies' columns."""
    assert keys.galaxies is not None
    return keys.randoms or keys.galaxies.for_randoms()


def measure_catalogues(
    survey: SurveyKeys,
    setups: SurveySetup,
    measurer: SurveyMeasurer,
    sources: Mapping[str, Sequence[Any]],
    team: Team,
    randoms: Mapping[str, Sequence[Any]] | None = None,
) -> dict[str, Reading]:
    """A named reading of each distinct mock in the samples' `sources`, like their `galaxies`.

    The samples that are in `randoms` have a file of them for each mock, in place of the survey's.
    """
    alone, randoms = measurer.serial(), randoms or {}

    def stream(name: str, like: Catalogue | None, file: Any) -> Iterator[Objects]:
        assert like is not None
        return objects_of(like.model_copy(update={"file": [file]}), setups.members[name], Team())

    def measure(files: tuple[Any, ...]) -> Reading:
        keys, own = survey.members, zip(randoms, files[len(sources) :], strict=True)
        ours = alone.with_randoms({n: stream(n, randoms_like(keys[n]), file) for n, file in own})
        pairs = zip(sources, files, strict=False)
        return ours.catalogues({n: stream(n, keys[n].galaxies, file) for n, file in pairs})

    mocks = paired({**sources, **{f"{name} randoms": files for name, files in randoms.items()}})
    with threadpool_limits(1), team.warnings():
        readings = team.map(measure, mocks, "catalogues")
        names, places = mock_names(mocks), distinct(readings, mocks)
    if 0 in survey.first.measured_ells:
        check_shared_field([readings[index] for index in places])
    return {names[index]: readings[index] for index in places}


def measure_mocks(
    setups: SurveySetup,
    measurer: SurveyMeasurer,
    kind: str,
    tracers: Tracer | Mapping[str, Tracer],
    seeds: tuple[int, int],
    team: Team,
    noises: float | Mapping[str, float] = 1.0,
) -> list[Reading]:
    """Measure mocks of a `kind`: gaussian, lognormal or randoms. All samples see one field.

    `seeds` are the suite's seed and its size. A mock depends only on that seed and its place, so
    the result does not depend on the team. The mocks have `noises` times the stated shot noises.
    """
    alone, levels = measurer.serial(), for_each(noises, setups.members)
    members = mock_samples(setups, for_each(tracers, setups.members))
    fields = GaussianMocks(members, measurer.k_max) if kind == "gaussian" else None
    catalogues = LognormalMocks(members, measurer.k_max) if kind == "lognormal" else None
    # Objects of unit weight have the survey's shot noise at a lower density.
    densities = {
        name: 1 / (levels[name] * float(np.mean(each.selection.radial.noise_ratio)))
        for name, each in members.items()
    }

    def measure(index: int) -> Reading:
        rng = np.random.default_rng([seeds[0], index])
        if fields:
            return alone.fluctuations(fields.draw(rng, levels), levels)
        if catalogues:
            drawn = catalogues.draw(rng, densities)
        else:
            drawn = {
                n: unclustered(each.selection, rng, densities[n]) for n, each in members.items()
            }
        return alone.catalogues(
            {n: [replace(each, weight=each.weight / densities[n])] for n, each in drawn.items()}
        )

    with threadpool_limits(1):
        return team.map(measure, range(seeds[1]), f"{kind} mocks")
