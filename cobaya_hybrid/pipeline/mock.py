"""`mock`: a catalogue on disk for a survey file."""

import logging
from pathlib import Path

import numpy as np
from astropy.table import Table

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.mocks.lognormal import LognormalMocks
from cobaya_hybrid.mocks.output import mock_table, table_format
from cobaya_hybrid.mocks.poisson import unclustered
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.atomic import refuse_existing, whole
from cobaya_hybrid.survey.build import build_setup, survey_volume
from cobaya_hybrid.survey.config import Survey

logger = logging.getLogger(__name__)


def write_table(table: Table, path: Path) -> None:
    with whole(path) as draft:
        table.write(draft, format=table_format(path))


def write_mock(
    survey: Survey, output: Path | None, tracer: Tracer | float, seed: int, force: bool
) -> None:
    """A lognormal catalogue of a `tracer`; or, for a number, randoms at that times the density."""
    if not survey.has_selection:
        raise InputError("a mock needs a survey with `mask`, `nbar` and a radial range")
    name = "galaxies" if isinstance(tracer, Tracer) else "randoms"
    section = getattr(survey, name)
    if output is None and (section is None or len(section.file) > 1):
        raise InputError(f"give --output, as the survey file does not name one file of {name}")
    output = output or section.file[0]
    table_format(output)
    refuse_existing(output, force)
    if output.is_dir():
        raise InputError(f"{output} is a directory, and a mock is a file")
    setup = build_setup(survey, survey_volume(survey), Team(), with_galaxies=False)
    rng = np.random.default_rng([seed, name == "randoms"])
    if isinstance(tracer, Tracer):
        k_max = survey.k_max or 2 * (survey.k_hyb or 0)
        objects = LognormalMocks(
            setup.selection, setup.theory, setup.population, tracer, k_max
        ).draw(rng)
    else:
        objects = unclustered(setup.selection, rng, tracer)
    write_table(mock_table(objects, setup.volume, section or survey.galaxies), output)
    logger.info(f"mock: {objects.weight.size:,} {name} in {output.name}")
