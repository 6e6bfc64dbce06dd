"""Format 2: a list of samples, each as in format 1 with the light cone's entries added."""

from cobaya_hybrid.cartesian.constraint import Removal
from cobaya_hybrid.hybrid.mean import Coupling
from cobaya_hybrid.storage import dataset, format1
from cobaya_hybrid.storage.layout import Each, record

_COUPLING = record(Coupling, "spectrum", removal=record(Removal, "by_shell crossed spectra"))
_GEOMETRY = format1.GEOMETRY.adding(
    theory=format1.THEORY.adding(epochs=format1.EPOCHS.adding("potential")),
    population=format1.POPULATION.adding("magnification evolution_bias redshift_error"),
    cartesian=format1.CARTESIAN.adding(coupling=_COUPLING),
)
_SAMPLE = record(
    dataset.Sample,
    "name",
    geometry=_GEOMETRY,
    measurement=format1.MEASUREMENT,
    counts=format1.COUNTS,
)
LAYOUT = record(dataset.Dataset, "survey warnings", members=Each(_SAMPLE))
