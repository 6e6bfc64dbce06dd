"""`forecast`: Fisher errors for each likelihood, and what a higher k_hyb buys and costs."""

import time
from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.fisher import fisher_errors
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.grid import LEVELS, PARAMETERS, expected_posterior
from cobaya_hybrid.inference.options import KINDS, FitOptions
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.storage.dataset import Dataset, Measurement
from cobaya_hybrid.studies.omissions import omission_shifts

_MAX_SPLITS = 6


@dataclass(frozen=True)
class Split:
    """The hybrid likelihood at one k_hyb. Times are in seconds, on this machine, without CAMB."""

    k_hyb: float
    modes: int
    kept: int
    errors: dict[str, float]
    nuisance_time: float
    cosmology_time: float


@dataclass(frozen=True)
class Forecast:
    truth: dict[str, float]
    effective_z: float
    errors: dict[str, dict[str, float]]  # by likelihood, then by parameter
    # The same for the half-widths of the central 68% intervals; empty if more parameters vary.
    widths: dict[str, dict[str, float]]
    splits: list[Split]
    # Of f_NL, by likelihood and then by the effect left out; empty without `magnification_bias`.
    shifts: dict[str, dict[str, float]]

    def _shift_table(self) -> list[str]:
        lines = [
            "Shift of the best fnl (and in sigma) if the model leaves out:",
            "likelihood" + "".join(f"{name:>20}" for name in self.shifts["cartesian"]),
        ]
        for kind, shifts in self.shifts.items():
            sigma = self.errors[kind]["fnl"]
            cells = (f"{shift:+.2f} ({shift / sigma:+.2f})" for shift in shifts.values())
            lines.append(f"{kind:<10}" + "".join(f"{cell:>20}" for cell in cells))
        return lines

    def __str__(self) -> str:
        truth = ", ".join(f"{name} = {value:g}" for name, value in self.truth.items())
        header = [f"sigma({name})" for name in self.errors["cartesian"]]
        header += [f"68% ({name})" for name in self.widths.get("cartesian", ())]
        lines = [
            f"Fisher errors at {truth}, z = {self.effective_z:.3f}, with the cosmology fixed",
            *["68%: the half-width of the expected posterior, which need not be Gaussian"]
            * bool(self.widths),
            "likelihood" + "".join(f"{name:>16}" for name in header),
        ]
        for kind, errors in self.errors.items():
            values = [*errors.values(), *self.widths.get(kind, {}).values()]
            lines.append(f"{kind:<10}" + "".join(f"{value:16.4g}" for value in values))
        if self.shifts:
            lines += ["", *self._shift_table()]
        if self.splits:
            lines += [
                "",
                "k_hyb [h/Mpc]   modes    kept  sigma(fnl)  nuisance step  cosmology step"
                " (without CAMB)",
            ]
            lines += [
                f"{split.k_hyb:13.4g} {split.modes:7d} {split.kept:7d} {split.errors['fnl']:11.4g} "
                f"{1e3 * split.nuisance_time:11.2f} ms {1e3 * split.cosmology_time:12.0f} ms"
                for split in self.splits
            ]
        return "\n".join(lines)


def _split(data: Dataset, fit: Fit, truth: dict[str, float], names: tuple[str, ...]) -> Split:
    assert fit.modes is not None
    basis, tracer = fit.modes.space.basis, Tracer.universal(**truth)
    shape = len(data.geometry.cartesian.ells), data.k.size
    blank = fit.observe([Measurement(np.zeros(basis.size), np.zeros(shape), 0.0)])
    start = time.perf_counter()
    templates = fit.templates(data.geometry.theory)
    middle = time.perf_counter()
    for _ in range(repeats := 5):
        fit.evaluate(templates, tracer, blank)
    times = (time.perf_counter() - middle) / repeats, middle - start
    modes = int(np.sum(basis.k[basis.radial_index] <= fit.modes.k_hyb))
    errors = fisher_errors(fit, truth, names)
    return Split(fit.modes.k_hyb, modes, fit.modes.projection.count, errors, *times)


def _widths(fit: Fit, truth: dict[str, float]) -> dict[str, float]:
    marginals = expected_posterior(fit, truth).marginals()
    widths = (float(np.ptp(marginal.quantiles(LEVELS)) / 2) for marginal in marginals)
    return dict(zip(PARAMETERS, widths, strict=True))


def forecast(data: Dataset, truth: dict[str, float], names: tuple[str, ...]) -> Forecast:
    """Errors on `names` about `truth`. k_hyb takes the bin edges up to the prepared one."""
    if "f_scale" in names and not data.geometry.population.redshift_space:
        raise InputError("f_scale has no effect on a survey with `redshift_space: false`")
    part, z = data.geometry.spherical, data.geometry.theory.epochs.effective_z
    fits = {kind: Fit(data, kind) for kind in (KINDS if part else ["cartesian"])}
    errors = {kind: fisher_errors(fit, truth, names) for kind, fit in fits.items()}
    widths = {kind: _widths(fit, truth) for kind, fit in fits.items() if names == PARAMETERS}
    shifts = {
        kind: omission_shifts(fit, truth, names) for kind, fit in fits.items() if fit.field.effects
    }
    if part is None:
        return Forecast(truth, z, errors, widths, [], shifts)
    splits = [_split(data, fits["hybrid"], truth, names)]
    edges = data.geometry.cartesian.bins.edges[:, 1]
    lower = edges[edges < part.k_hyb * (1 - 1e-6)][::-1]
    for k_hyb in lower[:: 1 + lower.size // _MAX_SPLITS].tolist():
        try:
            fit = Fit(data, "hybrid", FitOptions(k_hyb=k_hyb))
        except InputError:  # no mode fits in the survey at this k_hyb, or any lower one
            break
        splits.insert(0, _split(data, fit, truth, names))
    return Forecast(truth, z, errors, widths, splits, shifts)
