"""A data set from published multipoles alone."""

from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.published import (
    read_published,
)
from cobaya_hybrid.pipeline.steps import resolved
from cobaya_hybrid.storage.dataset import (
    Dataset,
    Geometry,
    Measurement,
    Sample,
)
from cobaya_hybrid.survey.config import DEFAULT_BIAS, Survey
from cobaya_hybrid.survey.profiles import read_population


def published_alone(survey: Survey) -> Dataset:
    distances = fiducial_distances(survey.fiducial)
    cartesian, multipoles, shot_noise = read_published(survey, distances)
    snapshot = survey.snapshot_z is not None
    z = float(survey.snapshot_z if snapshot else survey.effective_z)  # type: ignore[arg-type]
    theory = from_camb(survey.fiducial, Epochs.spanning(z, z, z, distances, snapshot))
    limits = (float(cartesian.window.distances[0]),) * 2
    population = read_population(survey.bias_evolution, survey.redshift_space, distances, limits)
    bias = survey.fiducial_bias or DEFAULT_BIAS
    if survey.fiducial_bias is None and 0 in cartesian.ells:
        bias = build.fitted_bias(
            cartesian.window, theory, population, multipoles[0], cartesian.bins.k
        )
    geometry = Geometry(theory, population, bias, 1.0, None, None, cartesian)
    return Dataset(
        resolved(survey),
        (),
        (Sample("", geometry, Measurement(None, multipoles, shot_noise), None),),
    )
