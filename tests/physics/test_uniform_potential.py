"""A potential that is the same everywhere cannot be observed (the equivalence principle)."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from surveys import FIDUCIAL

from cobaya_hybrid.maths.splines import SplineSpace
from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.terms import Local
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.radial import Cone, RadialSelection
from cobaya_hybrid.spherical.sources import field_sources, probes_of

COSMOLOGIES = {"fiducial": FIDUCIAL, "other": FIDUCIAL | {"H0": 62.0, "omch2": 0.13}}
SLOPES = np.array([[0.0, 3], [0.6, 1.4]])
POPULATIONS = {
    "b_e from nbar": Population(True, magnification=SLOPES),
    "b_e given": Population(
        True, magnification=SLOPES, evolution_bias=np.array([[0.0, 3], [1, -4]])
    ),
    "errors": Population(True, magnification=SLOPES, redshift_error=np.array([[0.0], [0.04]])),
}
TRACER = Tracer(2.0, magnification_offset=0.1, evolution_offset=-0.7)
WAVENUMBER = np.array([1e-4])
TOLERANCE = 2e-3


@cache
def theory_of(cosmology):
    epochs = Epochs.spanning(0, 1, 2.2, fiducial_distances(FIDUCIAL), potential=True)
    return from_camb(COSMOLOGIES[cosmology], epochs)


def responses(theory, population):
    """Of the counts in a shell to each term, for a field whose j_L(q r) is 1 at every r."""
    s = np.linspace(1300, 3200, 30)
    radial = RadialSelection(s, 1e-3 * np.exp(-s / 900), *np.ones((2, s.size)), 0.0)
    probes = probes_of(
        lambda s: np.ones((1, s.size)), Cone(radial, theory.epochs, population), 0.02
    )
    spline = SplineSpace(np.linspace(1e-6, 1, 80))
    uniform, amplitudes = spline.coefficients(np.ones(80)), theory.amplitudes(WAVENUMBER)
    values = []
    for piece in Field(population).at(TRACER).pieces(theory, probes.places[0]):
        if not piece.plane_parallel and piece.operator != Local(1):
            alone = SimpleNamespace(joined_pieces=lambda *_, piece=piece: [piece])
            (source,) = field_sources(probes, alone, theory, spline, probes.depth(theory))
            if source.transverse is None:  # lensing has L (L + 1) = 0
                values.append(
                    (source.plain @ uniform * source.spectrum(amplitudes, WAVENUMBER)).item()
                )
    return np.array(values)


@pytest.mark.parametrize("population", POPULATIONS)
@pytest.mark.parametrize("cosmology", COSMOLOGIES)
def test_the_potential_terms_cancel_and_none_vanishes_alone(cosmology, population):
    values = responses(theory_of(cosmology), POPULATIONS[population])
    values /= np.abs(values).max()
    assert values.size == 6
    assert abs(values.sum()) < TOLERANCE
    assert np.abs(values).min() > 5 * TOLERANCE
