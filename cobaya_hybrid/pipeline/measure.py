"""From streams of objects to SFB modes and multipoles, for one geometry and any catalogue."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from cobaya_hybrid.arrays import ComplexArray, FloatArray
from cobaya_hybrid.cartesian.bins import Lattice
from cobaya_hybrid.cartesian.estimator import MultipoleEstimator
from cobaya_hybrid.cartesian.smooth import SmoothDensity
from cobaya_hybrid.parallel import Team
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.transform import ModeTransform, mean_modes
from cobaya_hybrid.storage.dataset import Measurement, Sampling
from cobaya_hybrid.survey.selection import Objects, Selection

_PROFILE_POINTS = 8192


@dataclass(frozen=True)
class Sums:
    """What is linear in a set of weighted objects. The arrays of an unused half are empty."""

    modes: FloatArray
    fields: ComplexArray
    profile: FloatArray  # weights by distance, on an even grid
    templates: FloatArray  # weights times each systematics template
    squares: FloatArray  # the sum of squared weights, and what the geometry expects of it

    @property
    def total(self) -> float:
        return float(self.profile.sum())

    def less(self, alpha: float, other: "Sums") -> "Sums":
        linear = [field.name for field in fields(self) if field.name != "squares"]
        changed = {name: getattr(self, name) - alpha * getattr(other, name) for name in linear}
        noise = np.array([alpha**2 * other.squares[0], 0])
        return Sums(squares=self.squares + noise, **changed)


@dataclass(frozen=True)
class Spectra:
    """Which multipoles to measure."""

    edges: FloatArray
    ells: tuple[int, ...]
    sampling: Sampling


class Measurer:
    """Measures catalogues of one survey. The mean comes from `randoms`, or is integrated."""

    def __init__(
        self,
        selection: Selection,
        basis: Basis | None,
        spectra: Spectra | None,
        team: Team,
        randoms: Iterable[Objects] | None = None,
    ) -> None:
        self.selection, self.spectra = selection, spectra
        self._equip(basis, team)
        self.grid = np.linspace(selection.radial.r_min, selection.radial.r_max, _PROFILE_POINTS)
        self.mean = self._exact_mean() if randoms is None else self.sums(randoms)

    def _equip(self, basis: Basis | None, team: Team) -> None:
        self.team, spectra = team, self.spectra
        self.transform = ModeTransform(basis, team.threads) if basis else None
        self.estimator = None
        if spectra:
            lattice = Lattice(spectra.sampling.box, spectra.edges)
            self.estimator = MultipoleEstimator(lattice, spectra.ells, team.threads)

    def serial(self) -> "Measurer":
        """A copy for which one thread of one rank measures a whole catalogue."""
        alone = copy(self)
        alone._equip(self.transform.basis if self.transform else None, Team())
        return alone

    @cached_property
    def _smooth(self) -> SmoothDensity:
        assert self.spectra is not None
        return SmoothDensity(self.selection, self.spectra.edges[-1])

    def _deposit(self, distance: FloatArray, weight: FloatArray) -> FloatArray:
        place = (distance - self.grid[0]) / (self.grid[1] - self.grid[0])
        index = np.minimum(place.astype(int), _PROFILE_POINTS - 2)
        upper = weight * (place - index)
        lower = np.bincount(index, weight - upper, _PROFILE_POINTS)
        return lower + np.bincount(index + 1, upper, _PROFILE_POINTS)

    def _smooth_fields(self, profiles: FloatArray) -> ComplexArray:
        """The transform of each of the footprint's patterns times its radial profile, summed."""
        if self.estimator is None:
            return np.zeros(0)
        total = self.estimator.empty_fields()
        chunks = self._smooth.points(self._smooth.profile(self.grid, profiles), self.team)
        for points in self.team.track(chunks, "mean field"):
            total += self.estimator.fields(points)
        return self.team.sum(total)

    @cached_property
    def _mean_profile(self) -> FloatArray:
        s, volume = self.selection.radial.shells(2000 / self.grid[-1])
        counts = volume * self.selection.radial.window(s)
        return self._deposit(s, counts * self.selection.weighted_count / counts.sum())

    def _exact_mean(self) -> Sums:
        modes = mean_modes(self.transform.basis, self.selection) if self.transform else np.zeros(0)
        templates = np.zeros(len(self.selection.footprint.templates))
        profile = self._mean_profile
        return Sums(modes, self._smooth_fields(profile[None]), profile, templates, np.zeros(2))

    def sums(self, chunks: Iterable[Objects]) -> Sums:
        """Over the objects of all ranks, each with its own weight times the radial one."""
        radial, maps = self.selection.radial, self.selection.footprint.templates
        grid = self.transform.empty_grid() if self.transform else np.zeros(0)
        transforms = self.estimator.empty_fields() if self.estimator else np.zeros(0)
        profile, templates, squares = np.zeros(_PROFILE_POINTS), np.zeros(len(maps)), np.zeros(2)
        for chunk in chunks:
            weight = radial.weight(chunk.distance)
            objects = replace(chunk, weight=chunk.weight * weight)
            if self.transform:
                grid += self.transform.spread(objects)
            if self.estimator:
                transforms += self.estimator.fields(objects)
            profile += self._deposit(objects.distance, objects.weight)
            templates += [objects.weight @ template(objects.direction) for template in maps]
            ratio = np.interp(objects.distance, radial.knots, radial.noise_ratio)
            squares += objects.weight @ objects.weight, objects.weight @ (weight * ratio)
        for part in (grid, transforms, profile, templates, squares):
            self.team.sum(part)
        modes = self.transform.modes(grid) if self.transform else grid
        return Sums(modes, transforms, profile, templates, squares)

    def _multipoles(self, residual: Sums, density: float, noise: float, shot: float) -> FloatArray:
        if self.estimator is None or self.spectra is None:
            return np.zeros((0, 0))
        transforms, by_shell = residual.fields, self.selection.integral_constraint == "radial"
        if by_shell or residual.templates.size:
            # The modes are left whole: the likelihood projects these patterns out of them.
            fitted = np.outer(residual.templates, self._mean_profile / self._mean_profile.sum())
            profiles = np.vstack([residual.profile * by_shell, fitted])
            transforms = transforms - self._smooth_fields(profiles)
        power = self.estimator.power(transforms) / (density**2 * self.selection.norm)
        power -= noise * self.spectra.sampling.noise_change
        return power - shot * (np.array(self.spectra.ells) == 0)[:, None]

    def _measurement(
        self, residual: Sums, density: float, noise: float, shot: float
    ) -> Measurement:
        modes = residual.modes / density if self.transform else None
        return Measurement(
            modes, self._multipoles(residual, density, noise, shot), shot, density, noise
        )

    def catalogue(self, chunks: Iterable[Objects]) -> Measurement:
        galaxies, expected = self.sums(chunks), self.selection.weighted_count
        density = 1.0 if self.selection.integral_constraint == "none" else galaxies.total / expected
        residual = galaxies.less(density * expected / self.mean.total, self.mean)
        squares, expected_squares = residual.squares.tolist()
        shot = squares / (density**2 * self.selection.norm)
        return self._measurement(residual, density, squares / (expected_squares * density), shot)

    def fluctuation(self, field: Objects, noise: float = 1.0) -> Measurement:
        """Of points whose weights are a density's departure from its mean, to linear order."""
        residual = self.sums([field])
        if self.selection.integral_constraint != "none":
            residual = residual.less(residual.total / self.mean.total, self.mean)
        shot = noise * self.selection.noise_sum / self.selection.norm
        return self._measurement(residual, 1.0, noise, shot)
