"""A data set from a selection function, and from the galaxies if there are any."""

from dataclasses import dataclass, replace

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import Measurer, Spectra
from cobaya_hybrid.pipeline.published import (
    read_published,
)
from cobaya_hybrid.pipeline.stated_covariance import require_positive, with_stated_covariance
from cobaya_hybrid.pipeline.steps import (
    check_galaxies,
    checked_setup,
    counts_of,
    measure_galaxies,
    randoms_of,
    resolved,
)
from cobaya_hybrid.storage.dataset import (
    CartesianGeometry,
    Dataset,
    Geometry,
    Sample,
)
from cobaya_hybrid.survey.build import Setup
from cobaya_hybrid.survey.config import DEFAULT_BIAS, Survey


@dataclass(frozen=True)
class Prepared:
    """A data set, with what it takes to measure further catalogues of the same survey."""

    data: Dataset
    setup: Setup
    measurer: Measurer | None


def prepare_survey(
    survey: Survey, team: Team, with_galaxies: bool = True, for_mocks: bool = False
) -> Prepared:
    """Prepare a survey that has a selection function.

    Without galaxies it gives the geometry alone, and a measurer only if that is `for_mocks`.
    """
    if not survey.has_selection:
        raise InputError("this needs a survey with `mask`, `nbar` and a radial range")
    setup = checked_setup(survey, team, with_galaxies)
    selection, theory, population = setup.selection, setup.theory, setup.population
    published = survey.multipoles and read_published(survey, setup.volume.distances)
    windowed = spectra = None
    if not published:
        windowed = build.cartesian_window(survey, setup, build.survey_lattice(survey, selection))
        spectra = Spectra(survey.edges, windowed.ells, windowed.sampling)
    spherical = build.spherical_geometry(survey, selection, team)

    measurer = measurement = None
    if setup.galaxies or for_mocks or (survey.covariance and not published):
        basis = spherical.space.basis if spherical else None
        measurer = Measurer(selection, basis, spectra, team, randoms_of(survey, setup, team))
        if setup.galaxies:
            measurement = measure_galaxies(survey, setup, measurer, team)
    if published and measurement:
        measurement = replace(measurement, multipoles=published[1], shot_noise=published[2])

    shape = published[0] if published else windowed
    assert shape is not None
    if measurement:
        check_galaxies(survey, setup, shape, measurement)
    bias, noise = survey.fiducial_bias or DEFAULT_BIAS, measurement.noise if measurement else 1.0
    if survey.fiducial_bias is None and measurement and 0 in shape.ells:
        monopole = measurement.multipoles[0]
        bias = build.fitted_bias(shape.window, theory, population, monopole, shape.bins.k)
    if isinstance(shape, CartesianGeometry):
        cartesian = shape
    else:
        cartesian = build.analytic_geometry(setup, shape, bias, noise, team)
    sky = build.describe_sky(setup)
    geometry = Geometry(theory, population, bias, noise, sky, spherical, cartesian)
    if survey.covariance and measurer and not published:
        cartesian = with_stated_covariance(survey, setup, geometry, measurer, team)
        geometry = replace(geometry, cartesian=cartesian)
    elif not published:
        require_positive(cartesian.covariance, survey.dk)
    sample = Sample("", geometry, measurement, counts_of(setup))
    return Prepared(Dataset(resolved(survey), (), (sample,)), setup, measurer)
