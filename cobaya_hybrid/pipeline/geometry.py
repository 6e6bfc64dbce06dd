"""The parts of a data directory that follow from the selection function."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins, Lattice, box_size, mesh_size
from cobaya_hybrid.cartesian.constraint import constraint_terms, removal_of
from cobaya_hybrid.cartesian.covariance import damping_maps, gaussian_covariance
from cobaya_hybrid.cartesian.model import USUAL_BIASES, Window, gaussian_variance, model_ells
from cobaya_hybrid.cartesian.window import (
    WINDOW_ELLS,
    theory_nodes,
    window_matrix,
    window_multipoles,
)
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.hybrid.low_bins import with_exact_low_bins
from cobaya_hybrid.hybrid.mean import MAX_PHASE, Coupling, exact_bins, mean_of
from cobaya_hybrid.limits import check_mesh
from cobaya_hybrid.maths.quadrature import gauss_rule
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field
from cobaya_hybrid.physics.tracer import Population, Tracer
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.compression import Concentration, project
from cobaya_hybrid.spherical.couplings import angular_couplings
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.spherical.kernels import phase_limit
from cobaya_hybrid.storage.dataset import CartesianGeometry, Sampling, Sky, SphericalGeometry
from cobaya_hybrid.survey.build import Setup
from cobaya_hybrid.survey.census import MAP_NSIDE
from cobaya_hybrid.survey.config import Survey
from cobaya_hybrid.survey.selection import Selection

logger = logging.getLogger(__name__)

_LIGHT_CONE_NODES = 5


def describe_sky(setup: Setup) -> Sky:
    selection = setup.selection
    mask = selection.footprint.mask.on_pixels(MAP_NSIDE).astype(np.float32)
    shot_noise = selection.noise_sum / selection.norm
    return Sky(setup.volume.frame, mask, selection.radial, selection.norm, shot_noise)


def spherical_geometry(
    survey: Survey, selection: Selection, team: Team
) -> SphericalGeometry | None:
    if survey.k_hyb is None:
        return None
    basis = Basis.up_to(survey.k_hyb, selection.radial.r_max)
    couplings = angular_couplings(selection.footprint, basis.lmax, phase_limit(basis), team)
    space = ModeSpace(basis, couplings, selection.radial)
    constraint, threshold = selection.integral_constraint, survey.concentration
    projection = team.once(lambda: project(space, constraint, Concentration(threshold)))
    logger.info(
        f"SFB modes: {basis.size:,} up to l = {basis.lmax}, compressed to {projection.count:,}"
    )
    return SphericalGeometry(survey.k_hyb, space, constraint, threshold, projection)


def survey_lattice(survey: Survey, selection: Selection) -> Lattice:
    edges = survey.edges
    extent = float(np.ptp(selection.bounds, axis=0).max())
    automatic = box_size(extent, edges[-1], survey.dk)
    box = survey.box_size or automatic
    if box * edges[-1] < 2 * np.pi:
        raise InputError(
            f"box_size: a box of {box:g} Mpc/h has no wavevector below k_max; raise it, or leave "
            "it out"
        )
    check_mesh(mesh_size(min(box, automatic), edges[-1]))
    check_mesh(mesh_size(box, edges[-1]), survey.box_size)
    return Lattice(box, edges)


@dataclass(frozen=True)
class Windowed:
    """The Cartesian geometry, short of its covariance."""

    ells: tuple[int, ...]
    bins: Bins
    window: Window
    poles: FloatArray
    sampling: Sampling
    monopole_noise_change: FloatArray
    coupling: Coupling


def cartesian_window(survey: Survey, setup: Setup, lattice: Lattice) -> Windowed:
    selection, radial = setup.selection, setup.selection.radial
    diameter = 2 * radial.r_max
    bins, nodes = lattice.bins(diameter), theory_nodes(lattice.edges[-1])
    mixed = model_ells(setup.population)
    s, poles = window_multipoles(selection, ELLS[-1] + mixed[-1])
    matrix = window_matrix(bins, nodes, CubicSpline(s, poles, axis=1), diameter, mixed)
    removal = removal_of(selection, bins)
    change, noise_change = constraint_terms(selection, removal, bins, nodes)
    matrix[:, :, : len(ELLS)] += change
    if setup.population.magnification is not None and not exact_bins(bins, radial.r_max):
        logger.warning(
            "dk: the multipoles leave out the light-cone terms, as their first bin is too wide; "
            f"lower dk below {MAX_PHASE / radial.r_max:.2g}"
        )
    r, volume = radial.shells()
    order = 1 if setup.theory.epochs.snapshot and mixed == ELLS else _LIGHT_CONE_NODES
    distances, weights = gauss_rule(r, volume * radial.window(r) ** 2, order)
    window = Window(ELLS, nodes, matrix, distances, weights / weights.sum())
    ells = survey.measured_ells
    sampling = Sampling(lattice.box, lattice.counts, noise_change[[ELLS.index(l) for l in ells]])
    coupling = Coupling(selection.footprint.spectrum, removal)
    poles = np.vstack([s, poles[: len(WINDOW_ELLS)]])
    return Windowed(ells, bins, window, poles, sampling, noise_change[0], coupling)


def fitted_bias(
    window: Window,
    theory: LinearTheory,
    population: Population,
    monopole: FloatArray,
    k: FloatArray,
) -> float:
    """The bias that matches the monopole's mean over modes, to two decimals."""
    bias = round(window.matching_bias(theory, population, monopole, k), 2)
    if bias in USUAL_BIASES:
        logger.warning(
            f"the monopole is far from that of any usual bias, so the covariance is set at b1 = "
            f"{bias:g}; check the catalogue, or give `fiducial_bias`"
        )
    return bias


def _signal_levels(
    setup: Setup, windowed: Windowed, b1: float, monopole: FloatArray
) -> tuple[FloatArray, FloatArray | None]:
    """What multiplies the squared Kaiser factor in each bin, and any `damping_maps`."""
    theory, population, window, bins = (
        setup.theory,
        setup.population,
        windowed.window,
        windowed.bins,
    )
    rule = window.angles
    bias, rate = population.kaiser(theory, window.distances, b1)[..., None]
    kaiser = window.weights @ (bias + rate * rule.mu**2) ** 2
    spline = CubicSpline(window.k, window.power(theory, population, Tracer(b1)), axis=1)
    bare = bins.average @ np.maximum(spline(bins.nodes), 0).T
    # The window smooths the power in a variance half as much as in a mean, to first order in the
    # edges. A constraint removes whole modes, which lowers a bin's variance in step with its mean.
    power = np.sqrt(np.maximum(monopole, 0) * (bare @ rule.weights)) / (kaiser @ rule.weights)
    if population.redshift_error is None:
        return power, None
    shapes = bare * (kaiser @ rule.weights / (bare @ rule.weights))[:, None]
    return power, damping_maps(windowed.ells, kaiser, shapes)


def analytic_geometry(
    setup: Setup, windowed: Windowed, b1: float, noise: float, team: Team
) -> CartesianGeometry:
    """With the Gaussian covariance at the bias `b1` and `noise` times the expected shot noise."""
    selection, theory, population = setup.selection, setup.theory, setup.population
    window, bins, ells = windowed.window, windowed.bins, windowed.ells
    shot_noise = selection.noise_sum / selection.norm
    mean = mean_of(
        window, bins, windowed.coupling, selection.radial, selection.norm, theory.epochs, population
    )
    model = mean.predict(theory, Field(population), Tracer(b1))
    power, maps = _signal_levels(setup, windowed, b1, model[0])
    level = noise * np.sqrt(np.maximum(1 + windowed.monopole_noise_change / shot_noise, 0))
    kaiser = partial(population.kaiser, theory, b1=b1)
    covariance = gaussian_covariance(selection, bins, ells, kaiser, power, level, maps)
    covariance = team.once(lambda: with_exact_low_bins(covariance, setup, bins, ells, b1, noise))
    variance = gaussian_variance(model, noise * shot_noise)
    return CartesianGeometry(
        ells,
        bins,
        window,
        covariance,
        None,
        variance,
        windowed.poles,
        windowed.sampling,
        windowed.coupling,
    )
