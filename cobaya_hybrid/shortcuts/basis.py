"""The modes' signal at any cosmology and any tracers, as a sum of a few fixed matrices.

The signal is linear in the radial integrals H, and projecting it costs far more than H does. Over a
posterior, H spans few dimensions, whatever moves. So each block is

    S = sum_i x_i T_i,

where the members T_i are the principal components of fixed sets of points (`training`), projected
once. The x_i are a least-squares fit on the twin (`mode_twin`), which also gives the error of ln L
at the point itself. While that is too large, the worst block takes more members, and when it has
none left it is projected in full. Members are only ever added at the end, so no result depends on
which points came before.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg.blas import sgemv

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key, pick
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.inference.fit import Fit, Templates
from cobaya_hybrid.physics.product import Product
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.shortcuts import training
from cobaya_hybrid.shortcuts.mode_twin import ModeTwin
from cobaya_hybrid.storage.cache import Arrays

# The bound on the rms error of ln L, per unit of `template_tolerance`.
_ERROR = 150.0
# Members are taken in groups of this many, and no more than the next or than fill the bytes.
_GROUP, _MOST_MEMBERS, _MOST_BYTES = 2, 96, 6e9
# A set's own points are spanned this much better than a block needs, so that others are too. Every
# step takes at least the members that serve this share of the first set.
_MARGIN, _USUAL_SHARE = 4.0, 0.5
_LARGEST_FNL_ERROR = 300.0


class Basis:
    """The members for a `fit`'s own fields, in which the `shapes` may take any value."""

    def __init__(self, fit: Fit, twin: ModeTwin, shapes: Collection[str]) -> None:
        assert fit.modes is not None
        self._fit, self._blocks, self._shapes = fit, fit.modes.blocks, sorted(shapes)
        self._twin, self._tolerance = twin, _ERROR * fit.options.template_tolerance
        self._name = "basis", self._shapes, {name: each.fixed for name, each in fit.fields.items()}
        self._room = int(np.clip(_MOST_BYTES / 4 / fit.modes.packing.length, _GROUP, _MOST_MEMBERS))
        products = fit.products(fit.theories, fit.fields)
        centre, biases = self.integrals(products), fit.data.fiducial_tracers

        def at(fnl: float) -> dict[Key, FloatArray]:
            tracers = {name: Tracer.universal(each.b1, fnl) for name, each in biases.items()}
            weights = {key: products[key].coefficients(*pick(tracers, key)) for key in centre}
            return {key: np.tensordot(weights[key], rows, 1) for key, rows in centre.items()}

        behind, origin, ahead = map(at, (-0.5, 0.0, 0.5))
        self._roots = twin.roots(origin)
        slope = sum(np.sum(self._white(key, ahead[key] - behind[key]) ** 2) for key in origin)
        self._fnl_error = float(1 / np.sqrt(slope + _LARGEST_FNL_ERROR**-2))
        # Each block's members as h, and whitened, when they are orthonormal.
        self._members: dict[Key, tuple[FloatArray, FloatArray]] = {}
        self._matrices: dict[tuple[Key, int], FloatArray] = {}
        self._sets = 0
        note("Finding a basis for the modes' covariance; `exact: true` turns that off")
        self._usual = dict(zip(self._blocks, self._grow().tolist(), strict=True))
        for key, count in self._usual.items():
            self._sum(key, np.zeros(count))

    def integrals(self, products: Mapping[Key, Product]) -> dict[Key, FloatArray]:
        """The twin's h for each block's templates."""
        return {key: self._twin.integrals(key, products[key]) for key in self._blocks}

    def _white(self, key: Key, integrals: FloatArray) -> FloatArray:
        return self._twin.whitened(key, integrals, self._roots)

    def _points(self, index: int) -> dict[Key, FloatArray]:
        """The h of each block at every point of one set."""
        fit, rng = self._fit, np.random.default_rng(index)
        found: dict[Key, list[FloatArray]] = {key: [] for key in self._blocks}
        reach = max(each.kernels.q_max for each in self._blocks.values())
        for theories in [fit.theories, *training.cosmologies(fit, index, 1.5 * reach)]:
            products = fit.products(theories, training.shaped(fit.fields, self._shapes, index, rng))
            draws = list(training.tracers(fit, index, self._fnl_error, rng))
            for key, rows in found.items():
                weights = [x * products[key].coefficients(*pick(each, key)) for x, each in draws]
                rows.append(np.tensordot(weights, self._twin.integrals(key, products[key]), 1))
        return {key: np.concatenate(rows) for key, rows in found.items()}

    def _extended(self, index: int) -> Arrays:
        """Each block's members with those of one more set, and then how many that set needs."""
        members, counts, allowed = [], [], self._tolerance / np.sqrt(len(self._blocks))
        for key, points in self._points(index).items():
            rest = self._white(key, points)
            # A larger signal is itself the scale of its errors.
            sizes = np.linalg.norm(rest, axis=1)
            weights = np.minimum(np.median(sizes) / np.maximum(sizes, 1e-300), 1)
            old, units = self._members.get(key, (points[:0], rest[:0]))
            points -= np.tensordot(rest @ units.T, old, 1)
            rest -= rest @ units.T @ units
            axes, sizes, _ = np.linalg.svd(np.asarray(np.linalg.qr(rest.T * weights, "r")).T, False)
            # Each point's error with 0, 1, 2 ... new members.
            errors = np.sqrt(np.cumsum((axes * sizes)[:, ::-1] ** 2, axis=1)[:, ::-1])
            count = int(np.count_nonzero(errors.max(axis=0) > allowed / _MARGIN)) or int(not index)
            most = min(self._room - len(old), int(np.count_nonzero(sizes > 1e-9)))
            count = min(count + -count % _GROUP, most - most % _GROUP)
            mixing = (axes[:, :count] / sizes[:count]).T * weights
            members.append(np.concatenate([old, np.tensordot(mixing, points, 1)]))
            usual = int(np.count_nonzero(np.quantile(errors, _USUAL_SHARE, axis=0) > allowed)) or 1
            counts.append(min(usual + -usual % _GROUP, count))
        return [*members, np.array(counts)]

    def _grow(self) -> FloatArray:
        """Add the next set's members. The result is how many of them each block usually needs."""
        *members, counts = self._fit.cache(
            (self._name, self._sets), partial(self._extended, self._sets)
        )
        for key, integrals in zip(self._blocks, members, strict=True):
            self._members[key] = integrals, self._white(key, integrals)
        self._sets += 1
        return np.asarray(counts)

    def _projected(self, key: Key, start: int) -> Arrays:
        block, group = self._blocks[key], self._members[key][0][start : start + _GROUP]
        return [np.array([block.projected(self._twin.expanded(key, h)) for h in group], "f")]

    def _sum(self, key: Key, amplitudes: FloatArray) -> FloatArray:
        """The block's flat signal for these x_i of its first members."""
        total = np.zeros(self._blocks[key].length, np.float32)
        for start in range(0, amplitudes.size, _GROUP):
            group = amplitudes[start : start + _GROUP]
            if (place := (key, start)) not in self._matrices:
                compute = partial(self._projected, key, start)
                (self._matrices[place],) = self._fit.cache((self._name, place), compute)
            sgemv(1.0, self._matrices[place].T, group, 1.0, total, overwrite_y=True)
        return total

    def amplitudes(self, integrals: Mapping[Key, FloatArray]) -> dict[Key, FloatArray]:
        """The x_i for the twin's `integrals` at one point. Blocks that have none are left out."""
        twin, roots, found, errors = self._twin, self._twin.roots(integrals), {}, {}
        white = {key: self._white(key, each) for key, each in integrals.items()}

        def take(key: Key, count: int) -> None:
            members, units = self._members[key]
            found[key] = units[:count] @ white[key]
            miss = integrals[key] - np.tensordot(found[key], members[:count], 1)
            errors[key] = np.sum(twin.whitened(key, miss, roots) ** 2)

        for key, count in self._usual.items():
            take(key, count)
        while not sum(errors.values()) <= self._tolerance**2:
            worst = max(errors, key=errors.__getitem__)
            count = found[worst].size
            while count == len(self._members[worst][0]) and self._sets < len(training.SETS):
                self._grow()
            if count < len(self._members[worst][0]):
                take(worst, count + _GROUP)
            else:
                del found[worst], errors[worst]
        return found

    def at(
        self, templates: "BasisTemplates", tracers: Mapping[str, Tracer]
    ) -> dict[Key, FloatArray]:
        """Each block's flat signal at one point."""
        weights = templates.coefficients(tracers)
        integrals = {key: np.tensordot(weights[key], x, 1) for key, x in templates.twin.items()}
        amplitudes = self.amplitudes(integrals)
        return {
            key: self._sum(key, amplitudes[key])
            if key in amplitudes
            else block.templates(templates.products[key].at(*pick(tracers, key)))[0]
            for key, block in self._blocks.items()
        }

    def traces(self, signals: Mapping[Key, FloatArray]) -> dict[Key, FloatArray]:
        """What the fit's conditioning needs of these flat `signals`."""
        return self._fit.overlap.traces(signals) if self._fit.overlap else {}


@dataclass(frozen=True, kw_only=True)
class BasisTemplates(Templates):
    """Templates whose modes are those of the `twin`, and come from the `basis` at each point."""

    basis: Basis
    twin: dict[Key, FloatArray]
    _traces: list[tuple[dict[str, Tracer], dict[Key, FloatArray]]] = field(
        default_factory=lambda: [({}, {})], init=False
    )

    def signals(self, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        signals = self.basis.at(self, tracers)
        self._traces[0] = dict(tracers), self.basis.traces(signals)
        return signals

    def traces(self, tracers: Mapping[str, Tracer]) -> dict[Key, FloatArray]:
        if tracers != self._traces[0][0]:
            self.signals(tracers)
        return self._traces[0][1]
