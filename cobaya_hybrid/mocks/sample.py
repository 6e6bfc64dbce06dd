"""A sample as the mocks see it, and a grid that several samples can share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import for_each
from cobaya_hybrid.mocks.grid import FieldGrid
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.field import Field, Piece
from cobaya_hybrid.physics.population import Interloper, Population, Strand
from cobaya_hybrid.physics.redshifts import Redshifts
from cobaya_hybrid.physics.terms import Local, Path, Spectrum
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.selection.function import Objects, Selection
from cobaya_hybrid.selection.mask import pixel_directions
from cobaya_hybrid.setup.survey import SurveySetup

_NSIDE = 64
_LOG_K = np.linspace(np.log(1e-7), np.log(20), 4000)


@dataclass(frozen=True)
class MockSample:
    selection: Selection
    theory: LinearTheory
    population: Population
    tracer: Tracer
    # Takes vectors from the sample's frame to the grid's.
    rotation: FloatArray = field(default_factory=lambda: np.eye(3))
    only: Strand | None = None  # the one kind of its objects that it stands for, if not all

    def _field(self, effects: tuple[str, ...] | None) -> Field:
        return Field(self.population, effects, None, [self.only] if self.only else None).at(
            self.tracer
        )

    @property
    def strand(self) -> Strand:
        return self.only or self.population.strands[0]

    def kinds(self) -> Iterator["MockSample"]:
        """The targets and each kind of interloper that clusters, with their shares of nbar."""
        values, targets = vars(self.tracer), self.population.targets
        yield replace(self, only=Strand(targets, None, self.population.target_share(values)))
        for each in self.population.interlopers:
            if each.clusters and (share := self.share_of(each))[1].any():
                yield replace(self, only=Strand(each.of(targets), each, share))

    def share_of(self, kind: Interloper) -> FloatArray:
        """The table of a `kind`'s fraction, times its scale."""
        return kind.fraction * [[1], [getattr(self.tracer, kind.scale, 1.0)]]

    def joined_pieces(self, places: Sequence[FloatArray]) -> list[Piece]:
        """The whole field, with each of the population's strands at its own `places`."""
        return self._field(None).joined_pieces(self.theory, places)

    def pieces(
        self, s: FloatArray, effects: tuple[str, ...] | None = None, distant: bool = False
    ) -> list[Piece]:
        """The `strand` at the true fiducial distances `s`. By default it has all its `effects`."""
        return self._field(effects).pieces(self.theory, s, distant)

    @cached_property
    def _amplitudes(self) -> FloatArray:
        return self.theory.amplitudes(np.exp(_LOG_K))

    def amplitude(self, spectrum: Spectrum, k: FloatArray) -> FloatArray:
        """The signed square root of a field's power."""
        return np.asarray(np.interp(np.log(k), _LOG_K, spectrum(self._amplitudes, np.exp(_LOG_K))))

    @property
    def redshifts(self) -> Redshifts:
        return self.strand.redshifts(self.theory.epochs)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The fiducial distances between which its galaxies truly lie."""
        ends = self.selection.radial.r_min, self.selection.radial.r_max
        if self.only:
            return self.redshifts.limits(*ends)
        return self.population.limits(self.theory.epochs, *ends)

    def bounds(self, near: float, far: float) -> FloatArray:
        """Opposite corners of a box around the footprint from `near` to `far`, as (2, 3)."""
        seen = self.selection.footprint.mask.on_pixels(_NSIDE) > 0
        directions = self.rotation @ pixel_directions(_NSIDE)[:, seen]
        points, margin = np.hstack([directions * near, directions * far]), far / _NSIDE
        return np.array([points.min(axis=1) - margin, points.max(axis=1) + margin])


def mock_samples(setups: SurveySetup, tracers: Mapping[str, Tracer]) -> dict[str, MockSample]:
    turns = {name: np.eye(3) if turn is None else turn for name, turn in setups.turns.items()}
    return {
        name: MockSample(
            setup.selection, setup.theory, setup.population, tracers[name], turns[name]
        )
        for name, setup in setups.members.items()
    }


def covering_grid(samples: Sequence[MockSample], cell: float, margin: float) -> FieldGrid:
    """A grid around all that the `samples` depend on, which may start at the observer."""
    corners, lens_depth = [], 0.0
    for sample in samples:
        near, far = sample.theory.along(np.array(sample.limits)).distance
        operators = [piece.operator for piece in sample.pieces(np.array(sample.limits[1:]))]
        is_local = all(isinstance(operator, Local) for operator in operators)
        corners += list(sample.bounds(near * is_local, far))
        if any(isinstance(operator, Path) and operator.transverse for operator in operators):
            lens_depth = max(lens_depth, far)
    bounds = np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
    return FieldGrid(bounds, cell, margin, lens_depth)


class Mocks:
    """Samples that see one matter field, each through its own view of a common grid."""

    def __init__(
        self,
        grid_of: Callable[[Sequence[MockSample], float], FieldGrid],
        view_of: Callable[[MockSample, FieldGrid], Any],
        samples: Mapping[str, MockSample],
        k_max: float,
    ) -> None:
        self.grid = grid_of(list(samples.values()), k_max)
        self.views = {name: view_of(sample, self.grid) for name, sample in samples.items()}

    def draw(
        self, rng: np.random.Generator, levels: float | Mapping[str, float] = 1.0
    ) -> dict[str, Objects]:
        """One realisation, at these `levels` of Gaussian noise or of lognormal density."""
        matter, level = self.grid.draw(rng), for_each(levels, self.views)
        return {name: view.observe(matter, rng, level[name]) for name, view in self.views.items()}
