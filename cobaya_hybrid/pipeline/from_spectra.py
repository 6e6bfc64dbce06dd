"""A data set from published multipoles alone."""

from dataclasses import replace

from cobaya_hybrid.base.notices import about
from cobaya_hybrid.physics.cosmology import Distances, Epochs, fiducial_distances, from_camb
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.published.spectra import read_published
from cobaya_hybrid.setup.profiles import read_population
from cobaya_hybrid.setup.values import read_values
from cobaya_hybrid.storage.dataset import Cross, Dataset, Measurement, Sample
from cobaya_hybrid.storage.geometry import CartesianGeometry, CrossGeometry, Geometry
from cobaya_hybrid.survey.samples import SurveyKeys


def _geometry(
    name: str, survey: SurveyKeys, part: CartesianGeometry, own: Measurement, distances: Distances
) -> Geometry:
    """A sample's geometry, whose theory spans the effective redshifts of its cross spectra too."""
    keys = survey.members[name]
    spectra = [keys, *(each for key, each in survey.crosses.items() if name in key)]
    snapshot, effective = keys.snapshot_z is not None, [each.effective_z or 0 for each in spectra]
    z = [float(keys.snapshot_z or 0)] if snapshot else effective
    theory = from_camb(keys.fiducial, Epochs.spanning(min(z), z[0], max(z), distances, snapshot))
    low, high = distances.to_distance([min(effective), max(effective)]).tolist()
    population = read_population(keys.bias_evolution, keys.redshift_space, distances, (low, high))
    ends = distances.to_distance([min(z), max(z)]).tolist()
    p_png = read_values(keys, "p_png", distances, tuple(ends), "the spectra")
    population = replace(population, p_png=p_png)
    bias = build.fiducial_bias(keys, part, theory, population, own)
    return Geometry(theory, population, bias, 1.0, None, None, part)


def published_alone(survey: SurveyKeys) -> Dataset:
    distances, members = fiducial_distances(survey.first.fiducial), []
    parts, reading, covariance = read_published(survey, distances)
    for name in survey.members:
        with about(name):
            geometry = _geometry(name, survey, parts[name,], reading[name,], distances)
        members.append(Sample(name, geometry, reading[name,], None))
    crosses = [Cross(k, CrossGeometry(0.0, None, parts[k]), reading[k]) for k in survey.crosses]
    return Dataset(survey.resolved(), (), tuple(members), tuple(crosses), covariance)
