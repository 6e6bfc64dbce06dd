"""The modes' ln L near a hybrid's peak at a fixed cosmology, without a factorisation at each step.

The multipoles hold every parameter but f_NL so tightly that the modes' ln L is of low degree in
them. So it is expanded at a row of points along f_NL, which follow the multipoles' best fit, and
the two nearest expansions are blended. How far from that row they hold is measured against the
full calculation, which takes over beyond. All of this is fixed by the data before the first step.
"""

import logging
from bisect import bisect
from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.inference import joint_modes
from cobaya_hybrid.inference.fit import Templates
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.shortcuts.taylor import Taylor, expand
from cobaya_hybrid.storage.cache import Arrays

logger = logging.getLogger(__name__)

# The row's step, in the modes' own sigma. It ends this far below the highest ln L, or at this many.
_STEP, _DEPTH, _MOST_POINTS = 0.75, 15.0, 40
# The error in ln L that is allowed away from the row, and the number of points that measure it.
_TOLERANCE, _TRIALS = 0.02, 12
# They lie at this tr X^2 from the row, or at this many of the multipoles' sigma if that is nearer.
_TRIAL_SIZE, _REACH = 2.0, 10.0
# A product with f_NL has the width of its other factor times the first. The second stands for 0.
_USUAL_FNL, _LEAST_FNL = 100.0, 1e-9


def suits(run: Run) -> bool:
    """Whether `run` varies something in a hybrid with a large, dense covariance of its modes."""
    modes, size = run.fit.modes, joint_modes.LEAST_KEPT
    return bool(
        run.varied and run.fit.multipoles and modes and modes.count == modes.packing.size >= size
    )


class Expansions:
    """A point is a vector of the run's varied parameters, of which any amplitude of f_NL is first.

    It holds the square of a parameter if the model sees only that. For `p_png` or `b_phi` it holds
    f_NL times the departure from the prior's mean, in which the field is linear. That acts nearly
    as f_NL itself does, so it moves a point's place along the row.
    """

    def __init__(self, run: Run, templates: Templates) -> None:
        assert run.fit.modes is not None
        self._run, self._fit, self._modes = run, run.fit, run.fit.modes
        self._templates, self._data, rows = templates, run.observation, run.naming.inputs
        self._names = sorted(run.varied, key=lambda name: (not rows[name].is_blinded, name))
        self._squared = np.array([rows[name].is_squared for name in self._names])
        self._has_fnl, self._held = rows[self._names[0]].is_blinded, run.unblinded(run.constants)
        self._rest = slice(int(self._has_fnl), None)
        self._start, self._means, self._widths = np.transpose([*map(self._rough, self._names)])
        factors = [rows[n].role == "response" and not rows[n].is_blinded for n in self._names]
        self._products = np.array(factors) & self._has_fnl
        self._widths[self._products] *= _USUAL_FNL
        setting = self._names, self._held, self._start, self._means, self._widths
        name = "expansions", setting, [each.content for each in templates.products.values()]
        *_, limit = found = self._fit.cache(name, self._built)
        self._centre, self._precision, self._direction, self._lean = found[:4]
        self._row = [Taylor(*parts) for parts in zip(*found[4:-1], strict=True)]
        self._places, self._limit = [each.point[0] for each in self._row], np.asarray(limit).item()

    def _built(self) -> Arrays:
        """The row's centre, precision and direction, the lean of places, the row, and its limit."""
        self._centre, self._precision = self._best_multipoles()
        self._direction, others = np.zeros_like(self._centre), np.flatnonzero(~self._products)[1:]
        if self._has_fnl:
            rows = self._precision[others]
            self._direction[[0, *others]] = 1, *np.linalg.solve(rows[:, others], -rows[:, 0])
        self._row, self._lean = self._expansions(), np.eye(self._centre.size)[0]
        if self._row and self._products.any():
            along = self._row[len(self._row) // 2].metric @ self._direction
            self._lean += self._products * along / (along @ self._direction)
        parts = [np.array(each) for each in zip(*self._row, strict=True)]
        limit = self._measured_limit() if self._row else 0.0
        return [self._centre, self._precision, self._direction, self._lean, *parts, limit]

    def _rough(self, name: str) -> tuple[float, float, float]:
        """A parameter's start, and the mean and width of a prior that only steadies the fit."""
        row, prior = self._run.naming.inputs[name], self._run.priors.get(name)
        start = row.default
        if row.name == "b1":
            start = self._fit.data.fiducial_tracers[self._run.naming.owners([name])[0][0]].b1
        mean, width = start, row.size
        if prior is not None and np.isfinite(prior.std()):
            mean, width = prior.mean(), prior.std()
        return (
            (1.0, mean**2, width * (2 * abs(mean) + width))
            if row.is_squared
            else (start, mean, width)
        )

    def _allowed(self, point: FloatArray) -> FloatArray:
        return np.where(self._squared, np.maximum(point, 0), point)

    def _tracers(self, point: FloatArray) -> Mapping[str, Tracer]:
        values = np.where(self._squared, np.sqrt(np.abs(point)), point)
        if self._products.any():
            values[0] = np.copysign(max(abs(values[0]), _LEAST_FNL), values[0])
            values = np.where(self._products, self._means + values / values[0], values)
        return self._run.naming.tracers(
            {**self._held, **dict(zip(self._names, values.tolist(), strict=True))}
        )

    def _best_multipoles(self) -> tuple[FloatArray, FloatArray]:
        """The multipoles' best fit, and the inverse of its covariance."""

        def residuals(point: FloatArray) -> FloatArray:
            found = self._fit.solve(self._templates, self._tracers(point), self._data)
            pulls = (point - self._means * ~self._products) / self._widths
            return np.concatenate([found.residuals.ravel(), found.best.ravel(), pulls])

        # The row holds each product at 0.
        axes = np.eye(self._start.size)[:, ~self._products]
        bounds = np.where(self._squared, 0, -np.inf)[~self._products], np.inf
        best = least_squares(
            lambda x: residuals(axes @ x),
            self._start @ axes,
            bounds=bounds,
            x_scale="jac",
            max_nfev=60,
        )
        # Rounding keeps the row the same on any rank, whatever the last digits of the search.
        grain = axes @ 2.0 ** np.floor(np.log2(0.02 / np.linalg.norm(best.jac, axis=0)))
        grain += self._products * grain[0]
        centre, steps = np.round(axes @ best.x / grain) * grain, np.diag(grain)
        slopes = np.array([residuals(centre + step) for step in steps]) - residuals(centre)
        return centre, slopes @ slopes.T / np.outer(grain, grain)

    def _on_row(self, fnl: float) -> FloatArray:
        return self._allowed(self._centre + (fnl - self._centre[0]) * self._direction)

    def _expand(self, fnl: float) -> Taylor | None:
        setting = self._modes, self._templates, self._data, self._tracers
        return expand(*setting, self._on_row(fnl), self._widths)

    def _expansions(self) -> list[Taylor]:
        """The row, built outwards from f_NL = 0 or the nearest value that the multipoles allow."""
        direction, best = self._direction, self._centre[0]
        curvature = float(direction @ self._precision @ direction)
        reach = 3 / np.sqrt(curvature) if curvature else 0.0
        if not (first := self._expand(best - np.clip(best, -reach, reach))):
            return []

        def height(each: Taylor) -> float:
            return float(
                self._modes.loglike(*each.values) - curvature * (each.point[0] - best) ** 2 / 2
            )

        row, ends = [first], {-1: first, 1: first} if self._has_fnl else {}
        while ends and len(row) < _MOST_POINTS:
            side = max(ends, key=lambda side: height(ends[side]))
            last = ends.pop(side)
            information = max(direction @ last.metric @ direction / 2, curvature / 9)
            if height(last) > max(map(height, row)) - _DEPTH and (
                found := self._expand(last.point[0] + side * _STEP / np.sqrt(information))
            ):
                row.append(ends.setdefault(side, found))
        return sorted(row, key=lambda each: each.point[0])

    def _measured_limit(self) -> float:
        """The largest tr X^2 from the row, given that the error grows as its power 3/2."""
        rng, rest, limit = np.random.default_rng(0), self._rest, 2 * _TRIAL_SIZE
        root = np.linalg.cholesky(self._precision[rest, rest]).T
        for index in np.linspace(0, len(self._row) - 1, _TRIALS if root.size else 0).astype(int):
            taylor, unit = self._row[index], rng.standard_normal(len(root))
            step = np.zeros_like(self._centre)
            step[rest] = np.linalg.solve(root, unit * (_REACH / np.linalg.norm(unit)))
            step -= step @ self._lean * self._direction
            step /= np.sqrt(max(step @ taylor.metric @ step / _TRIAL_SIZE, 1))
            point = self._allowed(taylor.point + step)
            scores = self._fit.evaluate(self._templates, self._tracers(point), self._data)
            error = abs(np.asarray(scores.spherical).item() - self._modes.loglike(*taylor(point)))
            if error > _TOLERANCE / 10:
                step = point - taylor.point
                limit = min(limit, step @ taylor.metric @ step * (_TOLERANCE / error) ** (2 / 3))
        logger.debug(f"{len(self._row)} expansions of the modes hold to tr X^2 = {limit:.2g}")
        return float(limit)

    def __call__(self, values: Mapping[str, float]) -> tuple[float, float] | None:
        """The modes' ln L and chi^2, or None where the full calculation is needed."""
        point, near, shares = np.array([values[n] for n in self._names]), self._row, np.ones(1)
        point[self._squared] **= 2
        point = np.where(self._products, (point - self._means) * point[0], point)
        place = float(point @ self._lean)
        if self._has_fnl and near:
            above = bisect(self._places, place)
            if not 0 < above < len(near):
                return None
            near, (low, high) = near[above - 1 : above + 1], self._places[above - 1 : above + 1]
            # These cancel what is left of the third degree in f_NL.
            shares = np.array([high - place, place - low]) ** 3
        step = point - self._on_row(place)
        if not near or step @ self._precision @ step > _REACH**2:
            return None
        if any(step @ each.metric @ step > self._limit for each in near):
            return None
        chi2, log_det = shares @ [each(point) for each in near] / shares.sum()
        return float(self._modes.loglike(chi2, log_det)), float(chi2)
