"""Measurements of many catalogues of one survey: a user's own, or mocks made here."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cobaya_hybrid.mocks.gaussian import GaussianMocks
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.measure import Measurer
from cobaya_hybrid.storage.dataset import Measurement
from cobaya_hybrid.survey.build import Setup
from cobaya_hybrid.survey.catalogue import read_objects
from cobaya_hybrid.survey.sections import Catalogue
from cobaya_hybrid.survey.selection import Objects


def objects_of(catalogue: Catalogue, setup: Setup, team: Team) -> Iterator[Objects]:
    for chunk in read_objects(catalogue, setup.volume, team, "transforming"):
        yield chunk.objects


def measure_catalogues(
    setup: Setup, measurer: Measurer, like: Catalogue, sources: list[Any], team: Team
) -> list[Measurement]:
    """One measurement for each of `sources`, which have the columns of `like`."""
    alone = measurer.serial()

    def measure(source: Any) -> Measurement:
        return alone.catalogue(
            objects_of(like.model_copy(update={"file": [source]}), setup, Team())
        )

    with threadpool_limits(1):
        return team.map(measure, sources, "catalogues")


def measure_mocks(
    setup: Setup,
    measurer: Measurer,
    kind: str,
    tracer: Tracer,
    seeds: tuple[int, int],
    team: Team,
    noise: float = 1.0,
) -> list[Measurement]:
    """Mocks of a `kind`: gaussian, lognormal or randoms.

    `seeds` are the suite's seed and its size. A mock depends only on that seed and its place, so
    the result does not depend on the team. The mocks have `noise` times the stated shot noise.
    """
    assert measurer.spectra is not None
    alone, selection, k_max = measurer.serial(), setup.selection, measurer.spectra.edges[-1]
    model = (selection, setup.theory, setup.population, tracer, k_max)
    fields = GaussianMocks(*model) if kind == "gaussian" else None
    catalogues = LognormalMocks(*model) if kind == "lognormal" else None
    # Objects of unit weight have the survey's shot noise at a lower density.
    density = 1 / (noise * float(np.mean(selection.radial.noise_ratio)))

    def measure(index: int) -> Measurement:
        rng = np.random.default_rng([seeds[0], index])
        if fields:
            return alone.fluctuation(fields.draw(rng, noise), noise)
        objects = (
            catalogues.draw(rng, density) if catalogues else unclustered(selection, rng, density)
        )
        return alone.catalogue(
            [Objects(objects.direction, objects.distance, objects.weight / density)]
        )

    with threadpool_limits(1):
        return team.map(measure, range(seeds[1]), f"{kind} mocks")
