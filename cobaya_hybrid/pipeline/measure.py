"""From streams of objects to SFB modes and multipoles, for one geometry and any catalogue."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from cobaya_hybrid.base.arrays import ComplexArray, FloatArray
from cobaya_hybrid.base.keys import Key, pick
from cobaya_hybrid.cartesian.bins import Lattice
from cobaya_hybrid.cartesian.estimator import MultipoleEstimator
from cobaya_hybrid.cartesian.smooth import SmoothDensity
from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.maths.harmonics import harmonic_sums
from cobaya_hybrid.maths.quadrature import deposit
from cobaya_hybrid.selection.function import Objects, Selection
from cobaya_hybrid.spherical.basis import Basis
from cobaya_hybrid.spherical.transform import ModeTransform, mean_modes
from cobaya_hybrid.storage.dataset import Measurement, Reading
from cobaya_hybrid.storage.geometry import CartesianGeometry

_PROFILE_POINTS = 8192


@dataclass(frozen=True)
class Sums:
    """The sums that are linear in a set of weighted objects. An unused half has empty arrays."""

    modes: FloatArray
    fields: ComplexArray
    profile: FloatArray  # weights times each tracked function, on an even grid in distance
    functions: FloatArray  # weights times each polynomial and each function of `Patterns`
    sky: FloatArray  # weights times each polynomial and each harmonic; empty unless it is blind
    squares: FloatArray  # the sum of squared weights, and what the geometry expects of it

    @property
    def total(self) -> float:
        return float(self.profile[0].sum())

    def less(self, alpha: float, other: "Sums") -> "Sums":
        linear = [field.name for field in fields(self) if field.name != "squares"]
        changed = {name: getattr(self, name) - alpha * getattr(other, name) for name in linear}
        noise = np.array([alpha**2 * other.squares[0], 0])
        return Sums(squares=self.squares + noise, **changed)


# A measurement, and the fields F_l behind its multipoles (eq. 3.4), which a cross spectrum needs.
Transformed = tuple[Measurement, ComplexArray]


class Measurer:
    """Measures the SFB modes (eq. 5.1) and multipoles (eq. 3.5) of one sample's catalogues.

    The mean comes from `randoms`, or is integrated. If the selection has `sky_noise`, only the
    randoms' angles count. The multipoles are those of `part`, unless it is published; `turn` takes
    the sample's directions to the frame of its lattice.
    """

    def __init__(
        self,
        selection: Selection,
        basis: Basis | None,
        part: CartesianGeometry,
        team: Team,
        randoms: Iterable[Objects] | None = None,
        turn: FloatArray | None = None,
    ) -> None:
        self.selection, self.part, self.turn = selection, part, turn
        self.patterns = selection.footprint.patterns
        self._equip(basis, team)
        self.grid = np.linspace(selection.radial.r_min, selection.radial.r_max, _PROFILE_POINTS)
        self.mean = self._mean(randoms)

    def _mean(self, randoms: Iterable[Objects] | None) -> Sums:
        is_separable = randoms is None or self.selection.radial.sky_noise > 0
        return self._separable_mean(randoms) if is_separable else self.sums(randoms or ())

    def with_randoms(self, randoms: Iterable[Objects]) -> "Measurer":
        """A copy whose mean comes from these `randoms`."""
        other = copy(self)
        other.mean = self._mean(randoms)
        return other

    def _equip(self, basis: Basis | None, team: Team) -> None:
        self.team, part = team, self.part
        self.transform = ModeTransform(basis, team.threads) if basis else None
        self.estimator = None
        if part.sampling:
            lattice = Lattice(part.sampling.box, np.unique(part.bins.edges))
            self.estimator = MultipoleEstimator(lattice, part.ells, team.threads, self.turn)

    def serial(self) -> "Measurer":
        """A copy for which one thread of one rank measures a whole catalogue."""
        alone = copy(self)
        alone._equip(self.transform.basis if self.transform else None, Team())
        return alone

    @cached_property
    def _smooth(self) -> SmoothDensity:
        return SmoothDensity(self.selection, self.part.bins.edges[-1, 1])

    def _smooth_fields(self, maps: FloatArray, profiles: FloatArray) -> ComplexArray:
        """The transform of each of the `maps` times its radial profile, summed."""
        assert self.estimator is not None
        total = self.estimator.empty_fields()
        chunks = self._smooth.points(maps, self._smooth.profile(self.grid, profiles), self.team)
        for points in self.team.track(chunks, "mean field"):
            total += self.estimator.fields(points)
        return self.team.sum(total)

    @cached_property
    def _shares(self) -> FloatArray:
        """Each polynomial times the mean's share of the weighted count, as (polynomial, grid)."""
        radial = self.selection.radial
        s, volume = radial.shells(2000 / self.grid[-1])
        counts = deposit(self.grid, s, volume * radial.window(s))
        return np.asarray(radial.polynomials(self.grid) * counts / counts.sum())

    @property
    def _sky_size(self) -> int:
        """How many harmonics the multipoles of a blind sample need."""
        is_needed = self.estimator and self.selection.radial.is_blind
        return (self._smooth.masked.lmax + 1) ** 2 if is_needed else 0

    def _angular_means(self, randoms: Iterable[Objects], lmax: int) -> list[FloatArray]:
        """The randoms' means of each function of `Patterns`, and of the harmonics up to `lmax`."""
        functions, harmonics = np.zeros(self.patterns.size), np.zeros((lmax + 1) ** 2)
        for chunk in randoms:
            functions += self.patterns.sums(chunk.direction, chunk.weight)
            harmonics += harmonic_sums(chunk.direction, chunk.weight, lmax)
        total = self.team.sum(functions)[0]
        return [functions / total, self.team.sum(harmonics) / total]

    def _separable_mean(self, randoms: Iterable[Objects] | None) -> Sums:
        """The sums of nbar w times the mask, or times the directions of `randoms`."""
        selection, basis = self.selection, self.transform.basis if self.transform else None
        # A blind estimator sees nothing of such a mean.
        has_fields = self.estimator is not None and not selection.radial.is_blind
        means, harmonics = self.patterns.gram[0], None
        if randoms is not None:
            lmax = max(self._smooth.masked.lmax if has_fields else 0, basis.lmax if basis else 0)
            means, harmonics = self._angular_means(randoms, lmax)
        profile = self._shares[0] * selection.weighted_count
        modes, transforms = np.zeros(0), self._empty_fields()
        if basis:
            angular = None if harmonics is None else harmonics * selection.footprint.mask.integral
            modes = mean_modes(basis, selection, angular)
        if has_fields and harmonics is not None:
            seen = harmonics[None, : (self._smooth.masked.lmax + 1) ** 2]
            transforms = self._smooth_fields(self._smooth.of_sums(seen), profile[None])
        elif has_fields:
            maps = self._smooth.of_patterns(np.eye(1, means.size))
            transforms = self._smooth_fields(maps, profile[None])
        functions = np.outer(self._shares.sum(axis=1), means) * selection.weighted_count
        tracked = np.outer(means[self.patterns.tracked], profile)
        sky = np.zeros((len(functions), self._sky_size))
        return Sums(modes, transforms, tracked, functions, sky, np.zeros(2))

    def _empty_fields(self) -> ComplexArray:
        return self.estimator.empty_fields() if self.estimator else np.zeros(0)

    def sums(self, chunks: Iterable[Objects]) -> Sums:
        """The sums over the objects of all ranks, each with its own weight times the radial one."""
        radial, patterns = self.selection.radial, self.patterns
        grid = self.transform.empty_grid() if self.transform else np.zeros(0)
        transforms, squares = self._empty_fields(), np.zeros(2)
        profile = np.zeros((len(patterns.tracked), _PROFILE_POINTS))
        functions, sky = (np.zeros((radial.order + 1, n)) for n in (patterns.size, self._sky_size))
        for chunk in chunks:
            weight = radial.weight(chunk.distance)
            objects = replace(chunk, weight=chunk.weight * weight)
            if self.transform:
                grid += self.transform.spread(objects)
            if self.estimator:
                transforms += self.estimator.fields(objects)
            for row, values in zip(profile, patterns.tracked_values(chunk.direction), strict=True):
                row += deposit(self.grid, objects.distance, objects.weight * values)
            for i, weights in enumerate(radial.polynomials(objects.distance) * objects.weight):
                functions[i] += patterns.sums(objects.direction, weights)
                if sky.size:
                    sky[i] += harmonic_sums(objects.direction, weights, self._smooth.masked.lmax)
            ratio = np.interp(objects.distance, radial.knots, radial.noise_ratio)
            squares += objects.weight @ objects.weight, objects.weight @ (weight * ratio)
        for part in (grid, transforms, profile, functions, sky, squares):
            self.team.sum(part)
        modes = self.transform.modes(grid) if self.transform else grid
        return Sums(modes, transforms, profile, functions, sky, squares)

    def _constrained_fields(self, residual: Sums) -> ComplexArray:
        """F_l without what is fitted. The modes stay whole, as the likelihood projects them."""
        (by_shell, overall), radial = self.selection.removed, self.selection.radial
        is_plain = not by_shell.size and self.patterns.size == 1 and not radial.order
        if self.estimator is None or (is_plain and not radial.is_blind):
            return residual.fields
        profiles = by_shell[:, self.patterns.tracked] @ residual.profile
        if radial.is_blind:
            trends = self._smooth.of_sums(residual.sky)
            profiles -= profiles @ radial.polynomials(self.grid).T @ self._shares
        else:
            trends = self._smooth.of_patterns(residual.functions @ overall.T @ overall)
        maps = np.vstack([self._smooth.of_patterns(by_shell), trends])
        return residual.fields - self._smooth_fields(maps, np.vstack([profiles, self._shares]))

    def _measurement(
        self, residual: Sums, density: float, noise: float, shot: float
    ) -> Transformed:
        modes = residual.modes / density if self.transform else None
        transforms, power = self._constrained_fields(residual), np.zeros((0, 0))
        if self.estimator and self.part.sampling:
            power = self.estimator.power(transforms) / (density**2 * self.selection.norm)
            power -= noise * self.part.sampling.noise_change
            power -= shot * (np.array(self.part.ells) == 0)[:, None]
        return Measurement(modes, power, shot, density, noise), transforms

    def catalogue(self, chunks: Iterable[Objects]) -> Transformed:
        galaxies, expected = self.sums(chunks), self.selection.weighted_count
        density = 1.0 if self.selection.integral_constraint == "none" else galaxies.total / expected
        residual = galaxies.less(density * expected / self.mean.total, self.mean)
        squares, expected_squares = residual.squares.tolist()
        shot = squares / (density**2 * self.selection.norm)
        return self._measurement(residual, density, squares / (expected_squares * density), shot)

    def fluctuation(self, field: Objects, noise: float = 1.0) -> Transformed:
        """Measure points whose weights are a density's departure from its mean, to linear order."""
        residual = self.sums([field])
        if self.selection.integral_constraint != "none":
            residual = residual.less(residual.total / self.mean.total, self.mean)
        shot = noise * self.selection.shot_noise
        return self._measurement(residual, 1.0, noise, shot)


@dataclass(frozen=True)
class SurveyMeasurer:
    """Measures a catalogue of each sample, and the cross multipoles of any that share volume."""

    members: Mapping[str, Measurer]
    norms: Mapping[Key, float]  # I of each spectrum

    @property
    def k_max(self) -> float:
        return float(next(iter(self.members.values())).part.bins.edges[-1, 1])

    def serial(self) -> "SurveyMeasurer":
        return replace(self, members={name: each.serial() for name, each in self.members.items()})

    def with_randoms(self, randoms: Mapping[str, Iterable[Objects]]) -> "SurveyMeasurer":
        """A copy in which some samples have other `randoms`."""
        changed = {name: self.members[name].with_randoms(each) for name, each in randoms.items()}
        return replace(self, members={**self.members, **changed})

    def _reading(self, measured: Mapping[str, Transformed]) -> Reading:
        reading: dict[Key, Measurement] = {(name,): own for name, (own, _) in measured.items()}
        for key, norm in self.norms.items():
            if len(key) > 1 and (estimator := self.members[key[0]].estimator):
                (first, ours), (second, theirs) = pick(measured, key)
                norm *= first.density * second.density
                reading[key] = Measurement(None, estimator.power(ours, theirs) / norm, 0.0)
        return reading

    def catalogues(self, chunks: Mapping[str, Iterable[Objects]]) -> Reading:
        return self._reading({n: each.catalogue(chunks[n]) for n, each in self.members.items()})

    def fluctuations(self, fields: Mapping[str, Objects], noises: Mapping[str, float]) -> Reading:
        members = self.members.items()
        return self._reading({n: each.fluctuation(fields[n], noises[n]) for n, each in members})
