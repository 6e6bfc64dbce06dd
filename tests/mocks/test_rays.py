"""Each operator on a plane wave, against its closed form, and the fine lenses against a grid."""

from dataclasses import replace
from functools import cache

import healpy as hp
import numpy as np
import pytest
from scipy.integrate import quad
from surveys import FIDUCIAL, scattered, uniform_radial

from cobaya_hybrid.mocks.grid import GridWaves, Matter
from cobaya_hybrid.mocks.rays import REACH, Rays
from cobaya_hybrid.mocks.sample import MockSample, covering_grid
from cobaya_hybrid.physics.cosmology import Epochs, fiducial_distances, from_camb
from cobaya_hybrid.physics.field import Piece
from cobaya_hybrid.physics.population import Population
from cobaya_hybrid.physics.terms import FLOW, POTENTIAL, Local, Observer, Path
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.function import Footprint, Selection
from cobaya_hybrid.selection.mask import BoxMask, pixel_directions

CELL, S = 60.0, np.array([1010.0, 1333.0, 1490.0])
WAVE = np.array([0.009, -0.006, 0.008])  # a quarter of the Nyquist wavenumber
DIRECTIONS = scattered(12).direction
LENS = Path(lambda line: 1 / line.distance, transverse=True)


def constant(value):
    return np.array([[0.0], [value]])


@cache
def lensed_sample():
    epochs = Epochs.spanning(0.3, 0.5, 1.0, fiducial_distances(FIDUCIAL), potential=True)
    selection = Selection(Footprint(BoxMask()), uniform_radial(1000, 1500), "none")
    population = Population(True, magnification=constant(1.0))
    return MockSample(selection, from_camb(FIDUCIAL, epochs), population, Tracer(2.0))


def one_wave(grid, k, amplitude):
    """The realisation in which a unit spectrum gives `amplitude` cos(k . x + 1)."""
    matter, middle = grid.draw(np.random.default_rng(0)), [x[x.size // 2] for x in grid.axes]
    long = GridWaves(tuple(k[:, None]), amplitude * np.exp([1j * (1 + k @ middle)]), np.ones(1))
    return Matter(replace(matter.short, noise=0 * matter.short.noise), long, 0 * matter.lenses)


def on_the_wave(sample, operator, true=S, weights=None):
    """The operator on F = cos(WAVE . x + 1), with axes (direction, place)."""
    grid = covering_grid([sample], CELL, REACH * CELL)
    matter = one_wave(grid, WAVE, 1 / sample.amplitude(FLOW, np.linalg.norm(WAVE)))
    piece = Piece(0, FLOW, operator, False, np.ones_like(true), np.zeros_like(true))
    weights = np.eye(true.size) if weights is None else weights
    return Rays(sample, grid, true, [(piece, weights)]).overdensity(matter, DIRECTIONS)


def assert_close(found, expected, tolerance=0.01):
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("order", [0, 1, 2])
def test_derivatives(order):
    k = (WAVE @ DIRECTIONS)[:, None]
    expected = ((1j * k) ** order * np.exp(1j * (k * S + 1))).real
    assert_close(on_the_wave(lensed_sample(), Local(order)), expected)


def test_the_observer():
    assert_close(on_the_wave(lensed_sample(), Observer()), np.full((12, 3), np.cos(1)))


def test_an_integral_along_the_path():
    k, operator = (WAVE @ DIRECTIONS)[:, None], Path(lambda line: np.ones_like(line.distance))
    assert_close(on_the_wave(lensed_sample(), operator), (np.sin(k * S + 1) - np.sin(1)) / k)


def test_the_angular_laplacian_along_the_path():
    """By Legendre's operator, -d/dmu (1 - mu^2) d/dmu, about the wave's direction."""
    q = np.linalg.norm(WAVE)

    def integrand(x, mu):
        phase = q * x * mu + 1
        return q**2 * x * (1 - mu**2) * np.cos(phase) - 2 * mu * q * np.sin(phase)

    expected = [[quad(integrand, 0, r, (mu,))[0] for r in S] for mu in WAVE @ DIRECTIONS / q]
    assert_close(on_the_wave(lensed_sample(), LENS), np.array(expected))


def test_a_uniform_potential_has_no_effect():
    sample, k = lensed_sample(), np.array([1e-6, 0, 0])
    grid = covering_grid([sample], CELL, REACH * CELL)
    matter = one_wave(grid, k, 1.0)
    parts = [
        Rays(sample, grid, S, [(piece, np.diag(piece.profile))]).overdensity(matter, DIRECTIONS)
        for piece in sample.pieces(S, ("potential",))
        if not piece.plane_parallel and piece.operator != Local(1)
    ]
    assert np.abs(np.sum(parts, axis=0)).max() < 0.01 * np.abs(parts).max()


def test_a_sample_in_another_frame():
    turn = np.array(hp.Rotator(coord="GC").mat)
    expected = np.cos((WAVE @ turn @ DIRECTIONS)[:, None] * S + 1)
    assert_close(on_the_wave(replace(lensed_sample(), rotation=turn), Local()), expected)


def test_redshift_errors_damp_a_wave_along_the_ray():
    plain = lensed_sample()
    sample = replace(plain, population=replace(plain.population, redshift_error=constant(0.03)))
    distances, rng = sample.theory.epochs.fiducial, np.random.default_rng(0)
    z = distances.to_redshift(S)
    true = distances.to_distance(z + 0.03 * (1 + z) * rng.standard_normal((100_000, 1)))
    expected = np.array([np.cos(k * true + 1).mean(axis=0) for k in WAVE @ DIRECTIONS])
    spread = sample.redshifts.spread(S, S[-1], np.pi / CELL)
    assert_close(on_the_wave(sample, Local(), spread.true, spread.chances.toarray()), expected)


def test_the_fine_lenses_supply_the_power_that_the_grid_lacks():
    """For lenses out to r, C_L = [L (L + 1)]^2 int dx P(q) / x^4 at q = (L + 1/2) / x."""
    sample, rng, r, degree = lensed_sample(), np.random.default_rng(0), S[-1:], np.arange(25, 46)
    grid = covering_grid([sample], CELL, REACH * CELL)
    piece = Piece(0, POTENTIAL, LENS, False, np.ones(1), np.zeros(1))
    rays, directions = Rays(sample, grid, r, [(piece, np.eye(1))]), pixel_directions(32)
    x = np.linspace(0.5, r[0], 4000)[:, None]
    power = sample.theory.amplitudes((degree + 0.5) / x)[POTENTIAL.row] ** 2
    limber = (degree * (degree + 1)) ** 2 * np.trapezoid(power / x**4, x[:, 0], axis=0)

    def ratio(matter):
        spectrum = hp.anafast(rays.overdensity(matter, directions)[:, 0], lmax=50, iter=0)
        return np.average(spectrum[degree] / limber, weights=2 * degree + 1)

    draws = [grid.draw(rng) for _ in range(3)]
    assert np.mean([ratio(matter) for matter in draws]) == pytest.approx(1, abs=0.07)
    assert ratio(replace(draws[0], lenses=0 * draws[0].lenses)) < 0.85
