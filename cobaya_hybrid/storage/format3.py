"""Format 3: format 2, h, the lowest k, foregrounds, interlopers, p_png and a geometry's origin."""

from dataclasses import replace
from math import isnan

from cobaya_hybrid.physics.cosmology import little_h
from cobaya_hybrid.physics.population import Interloper
from cobaya_hybrid.storage import cleaning, dataset, format1, format2
from cobaya_hybrid.storage.layout import each, record

_IMPRINT = record(dataset.Imprint, "sample key values")
_RADIAL = format1.RADIAL.adding("order is_blind sky_noise")
_SPACE = format2.SPACE.adding(radial=_RADIAL, couplings=format2.COUPLINGS.adding("maps"))
_INTERLOPER = record(
    Interloper,
    "name fraction ratio counts redshift_error bias bias_shape magnification evolution_bias "
    "follows_counts",
)
POPULATION = format2.POPULATION.adding("p_png", interlopers=each(_INTERLOPER))
_GEOMETRY = format2.GEOMETRY.adding(
    population=POPULATION,
    theory=format2.THEORY.adding("h", epochs=format1.EPOCHS.adding("potential lowest")),
    sky=format1.SKY.adding(radial=_RADIAL),
    spherical=format1.SPHERICAL.adding(
        "constraints_first", projection=format1.PROJECTION.adding("best"), space=_SPACE
    ),
)
_TEMPLATES = record(
    cleaning.TemplateTally,
    "labels values trends trend_errors edges split distances amplitudes amplitude_errors "
    "polynomial",
)
_COUNTS = format1.COUNTS.adding(
    cleaning=record(cleaning.Cleaning, "expected moments", templates=_TEMPLATES)
)
_SAMPLE = format2.SAMPLE.adding(counts=_COUNTS, geometry=_GEOMETRY)
LAYOUT = format2.LAYOUT.adding(
    members=each(_SAMPLE), origin=record(dataset.Origin, "warnings", imprints=each(_IMPRINT))
)


def with_little_h(data: dataset.Dataset) -> dataset.Dataset:
    """The `data`, with the fiducial h in theories that were stored without it."""
    if not isnan(data.members[0].geometry.theory.h):
        return data
    h, members = little_h(data.survey["fiducial"]), []
    for member in data.members:
        geometry = replace(member.geometry, theory=replace(member.geometry.theory, h=h))
        members.append(replace(member, geometry=geometry))
    return replace(data, members=tuple(members))
