"""The one-loop model on the mean spectra of 25 Abacus N-body boxes, and the terms that it omits."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from cobaya import run
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import minimize

from cobaya_hybrid import CartesianLikelihood, prepare
from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.inference.fit import Fit, Templates
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.cosmology import LinearTheory, from_camb
from cobaya_hybrid.physics.tracer import DELTA_C, Tracer
from cobaya_hybrid.storage.dataset import Dataset
from validation.suites import RESULTS, Row, run_checks

_BOXES = 25
_FOLDER = RESULTS / "abacus"
# Half-widths of the flat priors, which are over five sigma, and the polynomials' nodes across them.
_REACH, _NODES = {"H0": 4.0, "omch2": 0.028, "logA": 0.45}, 7
_RANK = 30
_NUISANCE = ("b1", "b2_s8", "bs_s8", "shot_offset")


def best_amplitude(data: Dataset, options: FitOptions) -> tuple[float, float, float]:
    """ln A_s less the fiducial one, its error and chi^2, with the nuisance parameters profiled."""
    fit = Fit(data, "cartesian", options)
    theory, observation = fit.theories[""], fit.observe([data.reading])

    def scores(x: FloatArray, templates: Any) -> Any:
        others = {"b2_s8": x[2], "bs_s8": x[3]} if fit.model.loops else {"sigma_v": 10 * x[2]}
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
    fixed_b3 = {"b3_s8": {"scale": 0}}
    cases: dict[str, dict[str, Any]] = {
        "linear, to 0.1": {"k_max": 0.1},
        "linear": {},
        "one loop": {"model": "one_loop"},
        "one loop, to 0.15": {"model": "one_loop", "k_max": 0.15},
        "one loop, `b3_s8` fixed": {"model": "one_loop", "priors": fixed_b3},
    }
    for label, options in cases.items():
        shift, error, chi2 = best_amplitude(data, checked := FitOptions(**options))
        size = np.count_nonzero(data.k <= (checked.k_max or 1)) * 2
        cells: list[object] = [label, f"{shift:+.3f} ± {error:.3f}", f"{chi2:.0f} / {size}"]
        yield cells, label != "one loop" or abs(shift) < 0.035


def _leading(table: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two thin factors of a `table` whose first axis spans few dimensions."""
    sizes = np.abs(table).max(axis=(0, -1), keepdims=True) + 1e-300
    rows = (table / sizes).reshape(len(table), -1)
    vectors = np.linalg.eigh(rows @ rows.T)[1][:, -_RANK:]
    return vectors, np.tensordot(vectors.T, table, 1)


class Interpolated:
    """`fit.templates` as polynomials in the cosmology, as a chain through CAMB takes hours.

    They serve tracers without fingers of God.
    """

    def __init__(self, fit: Fit, fiducial: dict[str, Any]) -> None:
        self._fit, self._fiducial = fit, fiducial
        nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        self._inverse = np.linalg.inv(chebvander(nodes, _NODES - 1))
        axes = [fiducial[name] + reach * nodes for name, reach in _REACH.items()]
        tables = []
        for shape in product(*axes[:2]):
            theory = self.exact(*shape, fiducial["logA"]).theories[""]
            for factor in np.exp(axes[2] - fiducial["logA"]):
                each = fit.templates({"": replace(theory, power=theory.power * factor)})
                tables.append((each.undamped["",], each.loops["",], each.theories[""].sigma8))
        self._tables = [_leading(np.array(table)) for table in zip(*tables, strict=True)]

    def exact(self, *point: float) -> Templates:
        cosmology = self._fiducial | dict(zip(_REACH, point, strict=True))
        return self._fit.templates({"": from_camb(cosmology, self._fit.theories[""].epochs)})

    def __call__(self, *point: float) -> Templates:
        x = [
            (value - self._fiducial[n]) / _REACH[n] for n, value in zip(_REACH, point, strict=True)
        ]
        weights = np.einsum("i,j,k->ijk", *chebvander(x, _NODES - 1) @ self._inverse).ravel()
        linear, loops, sigma8 = (np.tensordot(weights @ a, b, 1) for a, b in self._tables)
        theories: Any = {"": SimpleNamespace(sigma8=sigma8)}
        tables: Any = {"undamped": {("",): linear}, "loops": {("",): loops}}
        return replace(self._fit.fiducial, theories=theories, **tables)


def chain(path: Path) -> Iterator[Row]:
    """With the covariance of one box, and the default priors."""
    keys = read_yaml(path)
    covariance = {"file": _BOXES * np.loadtxt(path.parent / keys["covariance"]["file"])}
    table, truth = path.parent / keys["multipoles"]["file"], keys["fiducial"]
    data = prepare(keys | {"covariance": covariance}, _FOLDER, multipoles=table, force=True)
    fit = Fit(data, "cartesian", FitOptions(model="one_loop"))
    observation, interpolated = fit.observe([data.reading]), Interpolated(fit, truth)

    def loglike(templates: Templates, values: Mapping[str, float]) -> float:
        tracer = Tracer(**{name: values[name] for name in _NUISANCE})
        return float(fit.evaluate(templates, tracer, observation).loglike.item())

    block = {"data_dir": str(_FOLDER), "model": "one_loop"}
    defaults = CartesianLikelihood.get_modified_defaults(CartesianLikelihood.get_defaults(), block)
    params = {name: defaults["params"][name] for name in _NUISANCE}
    for name, reach in _REACH.items():
        limits = [truth[name] - reach, truth[name] + reach]
        params[name] = {"prior": limits, "ref": truth[name], "proposal": reach / 30}
    likelihood = {
        "external": lambda **values: loglike(interpolated(*map(values.get, _REACH)), values),
        "input_params": list(params),
    }
    mcmc = {"Rminus1_stop": 0.01, "learn_proposal_Rminus1_max": 30, "learn_every": "200d"}
    info: Any = {"likelihood": {"box": likelihood}, "params": params}
    sampler = run(info | {"sampler": {"mcmc": mcmc | {"seed": 1}}}, debug=30)[1]
    samples = sampler.samples(skip_samples=0.1, to_getdist=True)
    for name in _REACH:
        mean, error = samples.mean(name), samples.std(name)
        shift = (mean - truth[name]) / error
        yield [name, truth[name], f"{mean:.4g} ± {error:.2g}", f"{shift:+.2f}"], abs(shift) < 0.5
    rows = sampler.samples(skip_samples=0.1).data.sample(20, random_state=0).to_dict("records")
    exact = [loglike(interpolated.exact(*map(row.get, _REACH)), row) for row in rows]
    error = float(np.std(np.add(exact, [row["chi2"] / 2 for row in rows])))
    yield ["ln L less the interpolated one", 0, f"± {error:.3f}", ""], error < 0.05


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
