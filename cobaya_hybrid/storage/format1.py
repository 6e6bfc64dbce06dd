"""The reader of format 1. Its keys are those of the files, and stay when the classes change."""

from collections.abc import Mapping
from typing import Any

from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.physics.cosmology import Distances, Epochs, LinearTheory
from cobaya_hybrid.physics.tracer import Population
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.compression import Projection
from cobaya_hybrid.spherical.couplings import Couplings
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.storage.dataset import (
    CartesianGeometry,
    Counts,
    Dataset,
    Geometry,
    Measurement,
    Sampling,
    Sky,
    SphericalGeometry,
)
from cobaya_hybrid.survey.radial import RadialSelection

Entry = Mapping[str, Any]


def _values(entry: Entry, keys: str) -> list[Any]:
    return [entry[key] for key in keys.split()]


def _theory(entry: Entry) -> LinearTheory:
    stored = entry["epochs"]
    fiducial = Distances(*_values(stored["fiducial"], "z distance"))
    z, snapshot, growth_z, background_z = _values(
        stored, "effective_z snapshot growth_z background_z"
    )
    epochs = Epochs(z, snapshot, growth_z, background_z, fiducial)
    return LinearTheory(epochs, *_values(entry, "k power growth background"))


def _radial(entry: Entry) -> RadialSelection:
    return RadialSelection(*_values(entry, "knots nbar extra_weight noise_ratio fkp_power"))


def _sky(entry: Entry) -> Sky:
    frame, mask, radial, norm, shot_noise = _values(entry, "frame mask radial norm shot_noise")
    return Sky(frame, mask, _radial(radial), norm, shot_noise)


def _spherical(entry: Entry) -> SphericalGeometry:
    basis, couplings, radial = _values(entry["space"], "basis couplings radial")
    space = ModeSpace(
        Basis(*_values(basis, "radius degree k")),
        Couplings(*_values(couplings, "degrees signal noise squared support patterns")),
        _radial(radial),
    )
    kept = _values(entry["projection"], "vectors k_parallel_squared multiplicity spectrum")
    constraint, concentration = _values(entry, "integral_constraint concentration")
    return SphericalGeometry(entry["k_hyb"], space, constraint, concentration, Projection(*kept))


def _cartesian(entry: Entry) -> CartesianGeometry:
    window, sampling = entry["window"], entry["sampling"]
    covariance, mocks, variance, poles = _values(
        entry, "covariance mocks variance window_multipoles"
    )
    return CartesianGeometry(
        tuple(entry["ells"]),
        Bins(*_values(entry["bins"], "edges k nodes average")),
        Window(tuple(window["ells"]), *_values(window, "k matrix distances weights")),
        covariance,
        mocks,
        variance,
        poles,
        sampling and Sampling(*_values(sampling, "box mode_counts noise_change")),
    )


def _counts(entry: Entry) -> Counts:
    return Counts(entry["kept"], tuple(entry["dropped"]), *_values(entry, "sky edges radial"))


def read(manifest: Entry) -> Dataset:
    """From a manifest in which each array stands in place of its file's name."""
    stored, measurement, counts = _values(manifest, "geometry measurement counts")
    geometry = Geometry(
        _theory(stored["theory"]),
        Population(*_values(stored["population"], "redshift_space evolution table")),
        stored["fiducial_bias"],
        stored["fiducial_noise"],
        stored["sky"] and _sky(stored["sky"]),
        stored["spherical"] and _spherical(stored["spherical"]),
        _cartesian(stored["cartesian"]),
    )
    if measurement:
        measurement = Measurement(
            *_values(measurement, "modes multipoles shot_noise density noise")
        )
    warnings = tuple(manifest["warnings"])
    return Dataset(manifest["survey"], warnings, geometry, measurement, counts and _counts(counts))
