"""A data set from a new catalogue and the geometry of an earlier one."""

from dataclasses import replace

import numpy as np

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.pipeline import geometry as build
from cobaya_hybrid.pipeline.measure import Measurer, Spectra
from cobaya_hybrid.pipeline.steps import (
    check_galaxies,
    checked_setup,
    counts_of,
    measure_galaxies,
    randoms_of,
    resolved,
)
from cobaya_hybrid.storage.dataset import (
    Dataset,
    Sample,
)
from cobaya_hybrid.survey.config import Survey

# The keys in which catalogues that share a geometry may differ.
_CATALOGUE_KEYS = ("galaxies", "randoms")


def with_geometry(survey: Survey, earlier: Dataset, team: Team) -> Dataset:
    """Measure the survey's catalogue, and take all else from `earlier`."""
    geometry, ours = earlier.geometry, resolved(survey)
    for key in sorted({*ours, *earlier.survey} - {*_CATALOGUE_KEYS}):
        if ours.get(key) != earlier.survey.get(key):
            raise InputError(
                f"{key}: it differs from the value that the geometry was prepared with"
            )
    sampling = geometry.cartesian.sampling
    if survey.galaxies is None or sampling is None or geometry.sky is None:
        raise InputError("a geometry can be reused only to measure the multipoles of `galaxies`")
    setup = checked_setup(survey, team, True)
    sky = build.describe_sky(setup)
    if sky.frame != geometry.sky.frame or not np.allclose(sky.mask, geometry.sky.mask, atol=1e-5):
        raise InputError("mask: it differs from the one that the geometry was prepared with")
    if not isinstance(survey.nbar, str):
        nbar = geometry.sky.radial.density(sky.radial.knots)
        if not np.allclose(sky.radial.nbar, nbar, rtol=1e-6, atol=0):
            raise InputError("nbar: it differs from the one that the geometry was prepared with")
    setup = replace(setup, selection=replace(setup.selection, radial=geometry.sky.radial))
    spectra = Spectra(survey.edges, geometry.cartesian.ells, sampling)
    basis = geometry.spherical.space.basis if geometry.spherical else None
    measurer = Measurer(setup.selection, basis, spectra, team, randoms_of(survey, setup, team))
    measurement = measure_galaxies(survey, setup, measurer, team)
    check_galaxies(survey, setup, geometry.cartesian, measurement)
    return Dataset(ours, (), (Sample("", geometry, measurement, counts_of(setup)),))
