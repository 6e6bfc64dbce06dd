"""The one-loop model on the mean spectra of 25 Abacus N-body boxes, and the terms that it omits."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model, run
from scipy.optimize import minimize

from cobaya_hybrid import prepare
from cobaya_hybrid.arrays import FloatArray
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.cosmology import LinearTheory
from cobaya_hybrid.physics.tracer import DELTA_C, Tracer
from cobaya_hybrid.storage.dataset import Dataset
from validation.suites import RESULTS, Row, run_checks

_BOXES = 25
_FOLDER = RESULTS / "abacus"
# The prior's limits, and a step that is below the posterior's width.
_COSMOLOGY = {"H0": (55, 80, 0.2), "omch2": (0.08, 0.16, 1e-3), "logA": (2, 4, 0.02)}
_NUISANCE = {"b1": 0.02, "b2_s8": 0.05, "bs_s8": 0.05, "shot_offset": 100.0}


def best_amplitude(data: Dataset, options: FitOptions) -> tuple[float, float, float]:
    """ln A_s less the fiducial one, its error and chi^2, with the nuisance parameters profiled."""
    fit = Fit(data, "cartesian", options)
    theory, observation = fit.theories[""], fit.observe([data.reading])

    def scores(x: FloatArray, templates: Any) -> Any:
        others = {"b2_s8": x[2], "bs_s8": x[3]} if fit.one_loop else {"sigma_v": 10 * x[2]}
        return fit.evaluate(templates, Tracer(x[0], shot_offset=1e3 * x[1], **others), observation)

    def profile(shift: float) -> tuple[float, float]:
        templates = fit.templates({"": replace(theory, power=theory.power * np.exp(shift))})
        best = minimize(lambda x: -2 * scores(x, templates).loglike.item(), [2, 0, 0.1, 0])
        return best.fun, scores(best.x, templates).chi2_cartesian.item()

    centre = 0.0
    for step in (0.05, 0.015):
        low, middle, high = (profile(centre + step * side)[0] for side in (-1, 0, 1))
        curvature = (low - 2 * middle + high) / step**2
        centre -= (high - low) / (2 * step * curvature)
    return centre, (curvature / 2) ** -0.5, profile(centre)[1]


def amplitudes(path: Path) -> Iterator[Row]:
    data = prepare(path)
    free_b3 = {"b3_s8": {"scale": 0.5}}
    cases: dict[str, dict[str, Any]] = {
        "linear, to 0.1": {"k_max": 0.1},
        "linear": {},
        "one loop": {"model": "one_loop"},
        "one loop, to 0.15": {"model": "one_loop", "k_max": 0.15},
        "one loop, `b3_s8` free": {"model": "one_loop", "priors": free_b3},
    }
    for label, options in cases.items():
        shift, error, chi2 = best_amplitude(data, checked := FitOptions(**options))
        size = np.count_nonzero(data.k <= (checked.k_max or 1)) * 2
        cells: list[object] = [label, f"{shift:+.3f} ± {error:.3f}", f"{chi2:.0f} / {size}"]
        yield cells, label != "one loop" or abs(shift) < 0.035


def _first_proposal(model: Any, truth: dict[str, float]) -> tuple[dict[str, float], FloatArray]:
    """The best nuisance parameters at the true cosmology, and the inverse curvature there."""
    steps = {name: step for name, (*_, step) in _COSMOLOGY.items()} | _NUISANCE
    unit, start = np.array([*steps.values()]), np.array([*truth.values(), 2, 0, 0, 0])

    def misfit(x: FloatArray) -> float:
        return -float(model.logpost(dict(zip(steps, start + unit * x, strict=True))))

    start[3:] += unit[3:] * minimize(lambda x: misfit(np.r_[0, 0, 0, x]), np.zeros(4)).x
    moves, middle = np.eye(unit.size) / 2, misfit(np.zeros(unit.size))
    curvature = np.zeros((unit.size, unit.size))
    for i, j in zip(*np.tril_indices(unit.size), strict=True):
        curvature[i, j] = misfit(moves[i] + moves[j]) + misfit(-moves[i] - moves[j]) - 2 * middle
    own = curvature.diagonal() / 4
    values, vectors = np.linalg.eigh(2 * (curvature - np.add.outer(own, own)))
    covariance = (vectors / np.maximum(np.abs(values), 0.01)) @ vectors.T * np.outer(unit, unit)
    return dict(zip(steps, start.tolist(), strict=True)), covariance


def chain(path: Path) -> Iterator[Row]:
    """With the covariance of one box, and the default priors."""
    keys = read_yaml(path)
    covariance = {"file": _BOXES * np.loadtxt(path.parent / keys["covariance"]["file"])}
    table = path.parent / keys["multipoles"]["file"]
    prepare(keys | {"covariance": covariance}, _FOLDER / "data", multipoles=table, force=True)
    truth = {name: keys["fiducial"][name] for name in _COSMOLOGY}
    params = {n: {"prior": {"min": low, "max": high}} for n, (low, high, _) in _COSMOLOGY.items()}
    params = keys["fiducial"] | params | {"fnl": 0, "As": "lambda logA: 1e-10 * np.exp(logA)"}
    params["logA"]["drop"] = True
    block = {"data_dir": str(_FOLDER / "data"), "model": "one_loop"}
    info: Any = {"theory": {"camb": None}, "params": params}
    info["likelihood"] = {"cobaya_hybrid.CartesianLikelihood": block}
    start, proposal = _first_proposal(model := get_model(info), truth)
    for name, value in start.items():
        params[name] = model.info()["params"][name] | {"ref": value}
    mcmc = {"covmat": proposal, "covmat_params": list(start), "drag": True, "seed": 1}
    info["sampler"] = {"mcmc": mcmc | {"Rminus1_stop": 0.05, "Rminus1_cl_stop": 0.4}}
    sampler = run(info, output=str(_FOLDER / "chain"), force=True)[1]
    samples = sampler.samples(skip_samples=0.1, to_getdist=True)
    for name, value in truth.items():
        mean, error = samples.mean(name), samples.std(name)
        shift = (mean - value) / error
        yield [name, value, f"{mean:.4g} ± {error:.2g}", f"{shift:+.2f}"], abs(shift) < 0.5


def png_loops(theory: LinearTheory, k: float) -> FloatArray:
    """Per unit f_NL and over the linear P(k): the loops that go with b1^2 and with b1 b2.

    They are 2 int F2 B and int B over d^3q / (2 pi)^3, for the primordial bispectrum B of the
    linear density (Taruya et al. 2008). The second has its part in P / M, which is b_phi, removed.
    """
    log_q, steps = gauss_panels(np.linspace(np.log(1e-4), np.log(3), 120), 6)
    mu, weights = gauss_panels(np.linspace(-1, 1, 9), 8)
    q = np.exp(log_q)[:, None]
    p = np.sqrt(k**2 + q**2 - 2 * k * q * mu)
    (dk, _, ak), (dq, _, aq), (dp, _, ap) = (theory.amplitudes(np.array(x))[:3] for x in (k, q, p))
    bispectrum = 2 * dk * dq * dp * (ak * aq / ap + ak * ap / aq + aq * ap / ak)
    cosine = (k * mu - q) / p
    kernel = 5 / 7 + cosine * (q / p + p / q) / 2 + 2 / 7 * cosine**2
    measure = steps[:, None] * q**3 * weights / (4 * np.pi**2)
    loops = [2 * kernel * bispectrum, bispectrum - 4 * dk * ak * dq**2]
    return np.sum(measure * loops, axis=(1, 2)) / dk**2


def omitted(path: Path) -> Iterator[Row]:
    """Over the linear power in real space, for f_NL = 10, b1 = 2 and an Eulerian b2 = 1."""
    theory = prepare(path).geometry.theory
    for k in (0.01, 0.05, 0.1, 0.2):
        density, _, potential = theory.amplitudes(np.array(k))
        shares = 10 * np.r_[2 * DELTA_C * potential / density, png_loops(theory, k) / [1, 2]]
        yield [k, *(f"{share:+.2%}" for share in shares)], True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds abacus_lrg")
    parser.add_argument("checks", nargs="*", default=["amplitudes", "omitted", "chain"])
    args = parser.parse_args()
    path = args.data.absolute() / "abacus_lrg/survey.yaml"
    checks = {
        "amplitudes": (amplitudes(path), ["model", "ln A_s less the truth", "chi-square / bins"]),
        "omitted": (omitted(path), ["k", "the f_NL bias", "loop with b1^2", "loop with b1 b2"]),
        "chain": (chain(path), ["parameter", "truth", "posterior", "shift in sigma"]),
    }
    run_checks("one_loop", {name: checks[name] for name in args.checks})


if __name__ == "__main__":
    main()
