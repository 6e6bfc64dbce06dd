"""The analytic covariance of all multipoles, at the fiducial point."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, pick, spans
from cobaya_hybrid.cartesian.connected import Halos, connected_covariance
from cobaya_hybrid.cartesian.covariance import Clustering, gaussian_covariance
from cobaya_hybrid.cartesian.damping import RULE, Damping
from cobaya_hybrid.cartesian.model import gaussian_variances
from cobaya_hybrid.hybrid.low_bins import with_exact_low_bins
from cobaya_hybrid.hybrid.mean import mean_of
from cobaya_hybrid.hybrid.twin import twinned, with_twin
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.physics.field import Field, kaiser_factor
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.physics.vertices import Vertices, lagrangian_biases
from cobaya_hybrid.pipeline.published.covariance import is_regular
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.storage.geometry import CartesianGeometry

_RATE_WAVENUMBER = np.array([0.05])  # h/Mpc, where the growth rate is read


def _model(
    setups: SurveySetup, key: Key, shape: CartesianGeometry, biases: Mapping[str, float]
) -> FloatArray:
    sides = pick(setups.members, key)
    product = Product([each.theory for each in sides], [Field(each.population) for each in sides])
    assert shape.coupling is not None
    mean = mean_of(
        shape.window, shape.bins, shape.coupling, setups.cones(key), setups.pairs[key].norm
    )
    return mean.predict(product, *map(Tracer, pick(biases, key)))


def _clustering(
    setups: SurveySetup,
    name: str,
    shape: CartesianGeometry,
    b1: float,
    noise: float,
    monopole: FloatArray,
    noise_change: FloatArray,
    has_twin: bool,
) -> Clustering:
    """One sample's power and noise. If it `has_twin`, that allows for window and constraints."""
    setup, window, bins = setups.members[name], shape.window, shape.bins
    theory, population, rule = setup.theory, setup.population, window.angles
    kaiser_at = partial(kaiser_factor, theory, population, b1=b1)
    bias, rate = kaiser_at(window.distances)[..., None]
    kaiser, fine = (window.weights @ (bias + rate * each.mu**2) ** 2 for each in (rule, RULE))
    spline = CubicSpline(window.k, window.power(theory, population, Tracer(b1)), axis=1)
    bare = bins.average @ np.maximum(spline(bins.nodes), 0).T
    if has_twin:
        monopole, noise_change = bare @ rule.weights, np.zeros_like(noise_change)
    # The window smooths the power in a variance half as much as in a mean, to first order in the
    # edges. A constraint removes whole modes, which lowers a bin's variance in step with its mean.
    power = np.sqrt(np.maximum(monopole, 0) * (bare @ rule.weights)) / (kaiser @ rule.weights)
    damping = None
    if not all(each.population.has_true_redshifts for each in setups.members.values()):
        factor = np.ones((bins.k.size, 1))
        if not population.has_true_redshifts:
            factor = bare / kaiser * (kaiser @ rule.weights / (bare @ rule.weights))[:, None]
        damping = Damping(np.sqrt(fine), np.sqrt(factor))
    lost = noise_change / setup.selection.shot_noise
    level = noise * np.sqrt(np.maximum(1 + lost, 0))
    return Clustering(setups.turned[name], kaiser_at, power, level, damping)


def _halos(setups: SurveySetup, name: str, b1: float, noise: float) -> Halos:
    """One sample at its effective redshift, as halos of the bias `b1`."""
    theory, population = setups.members[name].theory, setups.members[name].population
    z, (density, velocity) = theory.epochs.effective_z, theory.amplitudes(_RATE_WAVENUMBER)[:2, 0]
    blur = 0.0
    if (error := population.redshift_error) is not None:
        blur = float(np.interp(z, *error) * (1 + z) * theory.epochs.fiducial.to_distance(z, 1))
    rate = population.redshift_space * float(velocity / density)
    vertices = Vertices(lambda k: theory.amplitudes(k)[0], lagrangian_biases(b1), rate, blur)
    return Halos(setups.turned[name], vertices, noise, theory.epochs.lowest)


def analytic_geometries(
    setups: SurveySetup,
    shapes: Mapping[Key, CartesianGeometry],
    noise_changes: Mapping[Key, FloatArray],
    biases: Mapping[str, float],
    noises: Mapping[str, float],
    team: Team,
    is_connected: bool,
) -> tuple[dict[Key, CartesianGeometry], FloatArray | None]:
    """Each spectrum's geometry, and the covariance between them if there are several.

    It is at these `biases`, and at `noises` times the expected shot noises. It is Gaussian,
    unless it `is_connected`.
    """
    models = {key: _model(setups, key, shape, biases) for key, shape in shapes.items()}
    groups = twinned(setups)
    samples = {
        name: _clustering(
            setups,
            name,
            shapes[name,],
            biases[name],
            noises[name],
            models[name,][0],
            noise_changes[name,],
            any(name in group for group in groups),
        )
        for name in setups.members
    }
    first = next(iter(shapes.values()))
    bins, ells, norms = first.bins, first.ells, {key: setups.pairs[key].norm for key in shapes}
    whole = gaussian_covariance(samples, norms, bins, ells)
    whole = team.once(lambda: with_twin(whole, setups, samples, bins, ells, biases, noises))
    whole = team.once(lambda: with_exact_low_bins(whole, setups, bins, ells, biases, noises))
    if is_connected:
        halos = {name: _halos(setups, name, biases[name], noises[name]) for name in samples}
        gaussian, whole = whole, whole + connected_covariance(halos, norms, bins, ells)
        if is_regular(gaussian, 0) and not is_regular(whole, 0):
            raise InputError(
                "non_gaussian_covariance: the sum is not positive definite, as its expansion fails "
                "for this survey; lower k_max, or take the covariance from mocks"
            )
    shot_noises = {n: noises[n] * each.selection.shot_noise for n, each in setups.members.items()}
    variances = gaussian_variances(models, shot_noises)
    parts = {}
    for key, span in spans(dict.fromkeys(shapes, len(ells) * bins.k.size)).items():
        block = whole[span, span].copy()
        parts[key] = replace(shapes[key], covariance=block, variance=variances[key])
    return parts, whole if len(parts) > 1 else None
