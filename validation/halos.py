"""The hybrid likelihood on N-body halos: its errors, its offset and its response to f_NL."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import finufft
import numpy as np
from scipy.optimize import minimize

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import own_name
from cobaya_hybrid.files.catalogue.rows import read_rows
from cobaya_hybrid.inference.fisher import run_covariance
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.runs import plain_run
from cobaya_hybrid.storage.dataset import Dataset, Reading
from validation.boxes import Boxes, add_box_options, scatter
from validation.suites import Row, run_checks

_SPACES: dict[str, dict[str, Any]] = {
    "real": {},
    "redshift": {"redshift_space": True, "ells": [0, 2, 4]},
}
_MODELS = {"linear": "linear", "one loop": "one_loop"}
# The pairs' difference may miss the true one by this share, and a scatter its error by 2.5 sigma.
_RESPONSE, _SIGMAS = 0.1, 2.5
# The waves of a whole box, and the edges of their shells in squared units of its longest one.
_MESH, _SHELLS = 27, [1, 2, 3, 5, 8, 13, 23, 41, 64, 100, 163]
_FREE_NOISE = {"prior": {"dist": "norm", "loc": 0, "scale": 1e4}}


@dataclass(frozen=True)
class Case:
    """One survey of the boxes. `data` have the covariance beyond Gaussian."""

    boxes: Boxes
    gaussian: Dataset
    data: Dataset
    readings: dict[float, list[Reading]]

    @classmethod
    def of(cls, boxes: Boxes, sky: str, **changes: Any) -> "Case":
        survey, readings = boxes.measured(sky, **changes)
        return cls(
            boxes, boxes.data(survey), boxes.data(survey, non_gaussian_covariance=True), readings
        )

    @property
    def lowest(self) -> float:
        return next(iter(self.readings))

    def scatter(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """That of `values`, which are those of the readings at the lowest f_NL."""
        return scatter(np.array([*self.boxes.by_label(values, self.lowest).values()]))

    def peaks(self, run: Run, fnl: float) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The peak of the mean ln P of the boxes of this f_NL, and that without each label."""
        loglike, start = run.loglike(self.readings[fnl]), run.start | {"fnl": fnl}
        centre, axes = np.array([*start.values()]), np.linalg.cholesky(run_covariance(run, start))
        labels = self.boxes.by_label(np.arange(len(self.readings[fnl])), fnl)

        def peak(left_out: Any, first: FloatArray, **options: Any) -> Any:
            def cost(u: FloatArray) -> float:
                x = centre + axes @ u
                prior = sum(
                    each.logpdf(value) for each, value in zip(run.priors.values(), x, strict=True)
                )
                return -max(float(np.delete(loglike(x[None])[0], left_out).mean() + prior), -1e9)

            return minimize(cost, first, options={"eps": 1e-5, "gtol": 1e-3, **options})

        whole = peak([], np.zeros(centre.size))
        inverse = (whole.hess_inv + whole.hess_inv.T) / 2
        others = {n: peak(rows, whole.x, hess_inv0=inverse).x for n, rows in labels.items()}
        return centre + axes @ whole.x, {name: centre + axes @ u for name, u in others.items()}


def _with_error(value: float, others: Any, digits: int = 0) -> str:
    """A value with the jackknife error of the `others`, which each leave one label out."""
    error = np.std(others) * np.sqrt(len(others) - 1)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def _run(data: Dataset, b_phi: dict[str, float], model: str = "linear", **params: Any) -> Run:
    responses = {own_name(name, "b_phi"): value for name, value in b_phi.items()}
    options = FitOptions.among({"png": "free", "model": model})
    return plain_run(data, "hybrid", options, **responses, **params)


def _errors(name: str, case: Case, b_phi: float) -> Iterator[Row]:
    """The scatter of the power above k_hyb, of f_NL and of b1, over each one's stated error."""
    readings = case.readings[case.lowest]
    above = np.flatnonzero(case.data.k > case.data.spherical.k_hyb)
    power = np.array([each["",].multipoles[0, above] for each in readings])
    for label, data in (("Gaussian", case.gaussian), ("with the key", case.data)):
        covariance = data.multipole_covariance[np.ix_(above, above)]
        weights = np.linalg.solve(covariance, power.mean(axis=0))
        ratios = [case.scatter(power @ weights / np.sqrt(weights @ covariance @ weights))]
        run = _run(data, {"": b_phi})
        for each in run.posteriors(readings, run.start).marginals.values():
            low, median, high = each.quantiles()
            ratios.append(case.scatter(median / np.mean(high - low) * 2))
        holds = all(abs(ratio - 1) < _SIGMAS * error for ratio, error in ratios)
        yield (
            [name, label, *(f"{x:.2f} ± {e:.2f}" for x, e in ratios)],
            holds or data is case.gaussian,
        )


def _response(case: Case, run: Run) -> tuple[list[object], bool]:
    """The best f_NL at the lowest and the highest true one, their difference, and one's error."""
    truths = [*case.readings]
    (low, lows), (high, highs) = (case.peaks(run, fnl) for fnl in (truths[0], truths[-1]))
    changes = [highs[label][0] - lows[label][0] for label in lows if label in highs]
    cells = [
        _with_error(x[0], [y[0] for y in ys.values()]) for x, ys in ((low, lows), (high, highs))
    ]
    error = np.sqrt(run_covariance(run, dict(zip(run.priors, low, strict=True)))[0, 0])
    is_right = abs((high[0] - low[0]) / (truths[-1] - truths[0]) - 1) <= _RESPONSE
    return [*cells, _with_error(high[0] - low[0], changes, 1), f"{error:.0f}"], bool(is_right)


def _own_response(case: Case) -> Iterator[Row]:
    """b_phi from the whole periodic boxes, with no survey and no likelihood.

    A pair shares its waves, so the root of the ratio of its powers is 1 + b_phi f_NL / (b1 M(k)),
    plus a constant for the change of b1.
    """
    boxes, geometry, truths = case.boxes, case.data.geometry, sorted(case.readings)
    n = np.arange(_MESH) - _MESH // 2
    squares = (n[:, None, None] ** 2 + n[:, None] ** 2 + n**2).ravel()
    shells = np.digitize(squares, _SHELLS)
    density, _, potential = geometry.theory.amplitudes(
        2 * np.pi / boxes.size * np.maximum(squares, 1) ** 0.5
    )

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray((np.bincount(shells, values) / np.bincount(shells))[1:-1])

    def power(file: Path) -> FloatArray:
        chunks = read_rows(file, boxes.keys["galaxies"]["columns"])
        x = np.hstack([each.direction * each.radius for each in chunks]) * 2 * np.pi / boxes.size
        waves = finufft.nufft3d1(
            x[0], x[1], x[2], np.ones(x.shape[1], complex), (_MESH,) * 3, nthreads=1
        )
        return mean(np.abs(waves.ravel()) ** 2 / x.shape[1] - 1) / x.shape[1]

    low, high = (boxes.files[fnl] for fnl in (truths[0], truths[-1]))
    pairs = np.array([[power(low[label]), power(high[label])] for label in low if label in high])
    slope = (truths[-1] - truths[0]) * mean(density * potential) / mean(density**2)
    errors = np.std(np.sqrt(np.abs(pairs[:, 1] / pairs[:, 0])), axis=0)

    def response(chosen: FloatArray) -> float:
        first, second = chosen.mean(axis=0)
        return float(
            np.polyfit(slope, np.sqrt(second / first), 1, w=1 / errors)[0] * geometry.fiducial_bias
        )

    others = [response(np.delete(pairs, index, 0)) for index in range(len(pairs))]
    yield [geometry.fiducial_bias, _with_error(response(pairs), others, 2)], True


def _noise(case: Case) -> str:
    """The power of the two samples' difference that has no clustering, over its Poisson value."""
    rows = []
    for each in case.readings[case.lowest]:
        modes = case.data.parts["light",].bins.k ** 2
        own = [each[key].multipoles[0] @ modes / modes.sum() for key in case.data.parts]
        rows.append([*own, each["light",].shot_noise, each["heavy",].shot_noise])
    means = [x.mean(axis=0) for x in case.boxes.by_label(np.array(rows), case.lowest).values()]

    def ratio(chosen: Any) -> float:
        light, heavy, cross, first, second = np.mean(chosen, axis=0)
        r = np.sqrt(light / heavy)
        return float(1 + (light + r**2 * heavy - 2 * r * cross) / (first + r**2 * second))

    return _with_error(ratio(means), [ratio(np.delete(means, i, 0)) for i in range(len(means))], 3)


def _split(boxes: Boxes, args: argparse.Namespace) -> Iterator[Row]:
    samples = {"light": boxes.sample(f"not ({args.heavy})"), "heavy": boxes.sample(args.heavy)}
    share = samples["heavy"]["nbar"] / sum(each["nbar"] for each in samples.values())
    b_phi = {
        "light": (args.b_phi - share * args.heavy_b_phi) / (1 - share),
        "heavy": args.heavy_b_phi,
    }
    noises = {own_name(name, "shot_offset"): _FREE_NOISE for name in samples}
    for space, changes in _SPACES.items():
        case = Case.of(boxes, "full_sky", samples=samples, **changes)
        runs = {
            "linear, Poisson noise": _run(case.data, b_phi),
            "linear, `shot_offset` free": _run(case.data, b_phi, "linear", **noises),
            "one loop": _run(case.data, b_phi, "one_loop"),
        }
        for label, run in runs.items():
            yield [space, _noise(case), label, *_response(case, run)[0]], True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boxes", type=Path, help="a folder of files named like fnl100_01.fits")
    parser.add_argument("--mask", type=Path, help="a HEALPix footprint for the partial sky")
    text = "what selects the heavier halos of the joint fit, or '' for none"
    parser.add_argument("--heavy", default="PARTICLES >= 30", help=text)
    parser.add_argument("--heavy-b-phi", type=float, default=8.6, help="(default: 8.6)")
    add_box_options(parser)
    args = parser.parse_args()
    boxes, b_phi = Boxes.read(args.boxes, args.survey), {"": args.b_phi}
    cases = {space: Case.of(boxes, "full_sky", **changes) for space, changes in _SPACES.items()}
    partial = Case.of(boxes, "partial_sky", **({"mask": args.mask.absolute()} if args.mask else {}))
    skies = {f"full sky, {space}": case for space, case in cases.items()}

    def responses() -> Iterator[Row]:
        for space, case in cases.items():
            for label, model in _MODELS.items():
                cells, is_right = _response(case, _run(case.data, b_phi, model))
                yield [space, label, *cells], is_right
        run = plain_run(cases["real"].data, "hybrid")
        yield ["real", "linear, `p_png` = 1", *_response(cases["real"], run)[0]], True

    skies["partial sky, real"] = partial
    errors = (row for name, case in skies.items() for row in _errors(name, case, args.b_phi))
    fits = [*(f"f_NL = {x:g}" for x in (min(boxes.files), max(boxes.files))), "difference", "sigma"]
    checks = {
        "errors": (errors, ["survey", "covariance", "power above k_hyb", "f_NL", "b1"]),
        "response": (responses(), ["space", "model", *fits]),
    }
    checks["boxes"] = _own_response(cases["real"]), ["b1", "b_phi of the pairs"]
    if args.heavy:
        checks["joint"] = _split(boxes, args), ["space", "noise over Poisson", "model", *fits]
    run_checks("halos", checks)


if __name__ == "__main__":
    main()
