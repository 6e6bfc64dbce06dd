"""Format 2: a list of samples, each as in format 1 with the light cone added, and their pairs."""

from cobaya_hybrid.cartesian.constraint import Removal, Side
from cobaya_hybrid.hybrid.mean import Coupling
from cobaya_hybrid.spherical.couplings import SignalCouplings
from cobaya_hybrid.storage import dataset, format1, geometry
from cobaya_hybrid.storage.layout import each, record
from cobaya_hybrid.survey.blinding import Seal

_REMOVAL = record(Removal, "spectra", sides=each(record(Side, "name by_shell power crossed")))
_CARTESIAN = format1.CARTESIAN.adding(coupling=record(Coupling, "spectrum", removal=_REMOVAL))
THEORY = format1.THEORY.adding(epochs=format1.EPOCHS.adding("potential"))
COUPLINGS = format1.COUPLINGS.adding("dipole")
SPACE = format1.SPACE.adding(couplings=COUPLINGS)
POPULATION = format1.POPULATION.adding("magnification evolution_bias redshift_error")
GEOMETRY = format1.GEOMETRY.adding(
    theory=THEORY,
    population=POPULATION,
    spherical=format1.SPHERICAL.adding(space=SPACE),
    cartesian=_CARTESIAN,
)
SAMPLE = record(
    dataset.Sample,
    "name",
    geometry=GEOMETRY,
    measurement=format1.MEASUREMENT,
    counts=format1.COUNTS,
    seal=record(Seal, "digest"),
)
_CROSS_GEOMETRY = record(
    geometry.CrossGeometry,
    "norm",
    couplings=record(SignalCouplings, "degrees signal level symmetric"),
    cartesian=_CARTESIAN,
)
_CROSS = record(dataset.Cross, "names", geometry=_CROSS_GEOMETRY, measurement=format1.MEASUREMENT)
LAYOUT = record(
    dataset.Dataset, "survey warnings covariance", members=each(SAMPLE), crosses=each(_CROSS)
)
