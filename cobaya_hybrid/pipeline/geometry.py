"""The parts of a data directory that follow from the selection function."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.keys import Key, pick
from cobaya_hybrid.base.notices import about, note, warn
from cobaya_hybrid.cartesian.bins import ELLS, Bins, Lattice, box_size, mesh_size
from cobaya_hybrid.cartesian.constraint import constraint_terms, removal_of
from cobaya_hybrid.cartesian.model import USUAL_BIASES, Window, model_ells
from cobaya_hybrid.cartesian.sight_lines import SightLines
from cobaya_hybrid.cartesian.window import (
    WINDOW_ELLS,
    theory_nodes,
    window_matrix,
    window_multipoles,
)
from cobaya_hybrid.hybrid.mean import MAX_PHASE, Coupling, exact_bins
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.maths.quadrature import gauss_rule
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field, kaiser_factor
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.sizes import check_joint_bins, check_mesh
from cobaya_hybrid.setup.census import MAP_NSIDE
from cobaya_hybrid.setup.sample import SampleSetup
from cobaya_hybrid.setup.survey import SurveySetup
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.compression import Concentration, project
from cobaya_hybrid.spherical.couplings import SignalCouplings
from cobaya_hybrid.spherical.covariance import ModeSpace
from cobaya_hybrid.spherical.cross import Patch, joint_couplings
from cobaya_hybrid.spherical.kernels import phase_limit
from cobaya_hybrid.storage.dataset import Measurement
from cobaya_hybrid.storage.geometry import CartesianGeometry, Sampling, Sky, SphericalGeometry
from cobaya_hybrid.survey.config import DEFAULT_BIAS, SampleKeys
from cobaya_hybrid.survey.samples import SurveyKeys

# For the mean over a light cone, and for one whose interlopers' shares change across it.
_LIGHT_CONE_NODES, _MIXTURE_NODES = 5, 12


def describe_sky(setup: SampleSetup) -> Sky:
    selection = setup.selection
    mask = selection.footprint.mask.on_pixels(MAP_NSIDE).astype(np.float32)
    return Sky(setup.volume.frame, mask, selection.radial, selection.norm, selection.shot_noise)


def spherical_geometries(
    survey: SurveyKeys, setups: SurveySetup, team: Team
) -> tuple[dict[str, SphericalGeometry], dict[Key, SignalCouplings]]:
    """Each sample's modes and the couplings of every two (eq. 4.13); none without `k_hyb`."""
    patches, parts = {}, {}
    for name, setup in setups.members.items():
        if (k_hyb := survey.members[name].k_hyb) is None:
            return {}, {}
        basis = Basis.up_to(k_hyb, setup.selection.radial.r_max)
        footprints = setup.selection.footprint, setups.turned[name].footprint
        patches[name] = Patch(basis, phase_limit(basis), *footprints, setups.turns[name])
    own, crosses = joint_couplings(patches, team)
    for name, keys in survey.members.items():
        basis, selection = patches[name].basis, setups.members[name].selection
        space = ModeSpace(basis, own[name], selection.radial)
        constraint, threshold = selection.integral_constraint, keys.concentration
        with about(name):
            projection = team.once(partial(project, space, constraint, Concentration(threshold)))
            note(
                f"SFB modes: {basis.size:,} up to l = {basis.lmax}, "
                f"compressed to {projection.count:,}"
            )
        parts[name] = SphericalGeometry(
            keys.k_hyb or 0, space, constraint, threshold, projection, True
        )
    return parts, crosses


def _lattice(keys: SampleKeys, setups: SurveySetup) -> Lattice:
    edges, count = keys.edges, len(setups.members)
    automatic = box_size(setups.extent, edges[-1], keys.dk)
    box = keys.box_size or automatic
    if box * edges[-1] < 2 * np.pi:
        raise InputError(
            f"box_size: a box of {box:g} Mpc/h has no wavevector below k_max; raise it, or leave "
            "it out"
        )
    check_mesh(mesh_size(min(box, automatic), edges[-1]), None, count)
    check_mesh(mesh_size(box, edges[-1]), keys.box_size, count)
    return Lattice(box, edges)


def _without_trends(window: Window, lines: SightLines, sides: Sequence[SampleSetup]) -> Window:
    """The `window` with the clustering that any blind side loses."""
    if not any(side.selection.radial.is_blind for side in sides):
        return window

    def evolution(s: FloatArray) -> FloatArray:
        first, second = (
            kaiser_factor(each.theory, each.population, s, 1.0)[0] for each in (sides[0], sides[-1])
        )
        return np.asarray(first * second)

    fields = [Field(side.population, ()).at(Tracer(DEFAULT_BIAS)) for side in sides]
    across = window.across(Product([side.theory for side in sides], fields))
    lost = lines.signal(window.k, evolution)[:, :, None] * across
    return replace(window, matrix=window.matrix + lost)


def _window(
    setups: SurveySetup, key: Key, lattice: Lattice, bins: Bins, ells: tuple[int, ...]
) -> tuple[CartesianGeometry, FloatArray]:
    pair, sides = setups.pairs[key], pick(setups.members, key)
    nodes = theory_nodes(lattice.edges[-1], max(side.theory.epochs.lowest for side in sides))
    mixed = model_ells(side.population for side in sides)
    s, poles = window_multipoles(pair, ELLS[-1] + mixed[-1])
    matrix = window_matrix(bins, nodes, CubicSpline(s, poles, axis=1), pair.diameter, mixed)
    removal = removal_of(pair, bins)
    change, noise_change = constraint_terms(pair, removal, bins, nodes)
    matrix[:, :, : len(ELLS)] += change
    is_lensed = any(side.population.magnification is not None for side in sides)
    if is_lensed and not exact_bins(bins, pair.radius):
        warn(
            "dk: the multipoles leave out the light-cone terms, as their first bin is too wide; "
            f"lower dk below {MAX_PHASE / pair.radius:.2g}"
        )
    order = 1 if sides[0].theory.epochs.snapshot and mixed == ELLS else _LIGHT_CONE_NODES
    if not all(kind.is_uniform for side in sides for kind in side.population.interlopers):
        order = _MIXTURE_NODES
    distances, weights = gauss_rule(*pair.shells, order)
    window = Window(ELLS, nodes, matrix, distances, weights / weights.sum())
    if any(radial.is_blind or radial.sky_noise for radial in pair.radials):
        lines = SightLines(pair, bins)
        window = _without_trends(window, lines, sides)
        noise_change += lines.noise() if len(key) == 1 else 0
    sampling = Sampling(lattice.box, lattice.counts, noise_change[[ELLS.index(l) for l in ells]])
    poles, coupling = np.vstack([s, poles[: len(WINDOW_ELLS)]]), Coupling(pair.spectrum, removal)
    blank = np.zeros((len(ells) * bins.k.size,) * 2)
    part = CartesianGeometry(ells, bins, window, blank, None, None, poles, sampling, coupling)
    return part, noise_change[0]


def cartesian_windows(
    keys: SampleKeys, setups: SurveySetup
) -> tuple[dict[Key, CartesianGeometry], dict[Key, FloatArray]]:
    """Each spectrum's geometry, with a covariance of zeros, on one lattice (eqs. 3.6 to 3.10).

    Also returns how the constraints change each monopole's shot noise, with the axis (bin,).
    """
    lattice, ells, parts, changes = _lattice(keys, setups), keys.measured_ells, {}, {}
    check_joint_bins(len(setups.pairs), len(ells) * (keys.edges.size - 1))
    bins = lattice.bins(max(pair.diameter for pair in setups.pairs.values()))
    for key in setups.pairs:
        with about(*key):
            parts[key], changes[key] = _window(setups, key, lattice, bins, ells)
    return parts, changes


def fitted_bias(
    part: CartesianGeometry, theory: LinearTheory, population: Population, monopole: FloatArray
) -> float:
    """The bias that matches the monopole's mean over modes, to two decimals."""
    bias = round(part.window.matching_bias(theory, population, monopole, part.bins.k), 2)
    if bias in USUAL_BIASES:
        warn(
            f"the monopole is far from that of any usual bias, so the covariance is set at b1 = "
            f"{bias:g}; check the catalogue, or give `fiducial_bias`"
        )
    return bias


def fiducial_bias(
    keys: SampleKeys,
    part: CartesianGeometry,
    theory: LinearTheory,
    population: Population,
    measurement: Measurement | None,
) -> float:
    """The covariance's b1: the survey file's, or else that of any measured monopole."""
    if keys.fiducial_bias is None and measurement and 0 in part.ells:
        return fitted_bias(part, theory, population, measurement.multipoles[0])
    return keys.fiducial_bias or DEFAULT_BIAS
