"""Linear theory as one frozen value, from Cobaya's provider or from CAMB directly.

Lengths are Mpc/h and wavenumbers h/Mpc, with the h of the cosmology at hand. CAMB's units are
converted in `_linear_theory` and nowhere else.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError

SPEED_OF_LIGHT = 299792.458  # km/s
LOWEST_WAVENUMBER = 1e-4  # h/Mpc: where integrals over the matter field start
MAX_REDSHIFT = 20.0

# CAMB's names. Its Weyl variable is k^2 (Phi + Psi) / 2.
_DENSITY, _VELOCITY, _WEYL = "delta_nonu", "v_newtonian_cdm", "Weyl"
# CAMB takes this as its own limit, and a lower one would spoil sigma8.
_CAMB_K_MAX = 2.0  # 1/Mpc
# Growth varies by under 1e-3 across the scales that matter, so one of them stands for all.
_GROWTH_PIVOT = 0.02  # h/Mpc
# P_Phi(k) k^3 over the dimensionless spectrum of the curvature.
_TO_POTENTIAL = 9 / 25 * 2 * np.pi**2


def _eight_megaparsecs() -> tuple[FloatArray, FloatArray]:
    k, steps = np.geomspace(1e-3, 10, 600), np.full(600, np.log(1e4) / 599)
    steps[[0, -1]] /= 2
    x = 8 * k
    return k, steps * k**3 * (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2 / (2 * np.pi**2)


# Wavenumbers, and the weights that sum a power spectrum on them to sigma8^2.
SIGMA8_RULE = _eight_megaparsecs()


class UnphysicalError(InputError):
    """A cosmology with no linear theory. A sampler rejects such a point."""


@dataclass(frozen=True)
class Distances:
    """The fiducial distance-redshift relation."""

    z: FloatArray
    distance: FloatArray

    @cached_property
    def to_distance(self) -> CubicSpline:
        return CubicSpline(self.z, self.distance)

    @cached_property
    def to_redshift(self) -> CubicSpline:
        return CubicSpline(self.distance, self.z)


@dataclass(frozen=True)
class Epochs:
    """The redshifts at which a survey needs the theory. A snapshot has no evolution and no AP."""

    effective_z: float
    snapshot: bool
    growth_z: FloatArray
    background_z: FloatArray
    fiducial: Distances
    potential: bool = False  # whether it needs the gravitational potential too
    lowest: float = LOWEST_WAVENUMBER  # of the matter field; higher in a periodic box

    @property
    def variables(self) -> list[str]:
        return [_DENSITY, _VELOCITY, *[_WEYL] * self.potential]

    @classmethod
    def spanning(
        cls,
        low: float,
        effective: float,
        high: float,
        fiducial: Distances,
        snapshot: bool = False,
        potential: bool = False,
    ) -> "Epochs":
        """Enough redshifts in [`low`, `high`] for splines to give the growth to 1e-4."""
        low = 0.0 if potential else low  # its integrals start at the observer
        ends = np.log1p([min(low, effective), effective, max(high, effective)])
        steps = np.where(np.diff(ends) > 0, np.maximum(np.ceil(np.diff(ends) / 0.12), 2), 0)
        below = np.expm1(np.linspace(ends[0], ends[1], int(steps[0]) + 1)[:-1])
        above = np.expm1(np.linspace(ends[1], ends[2], int(steps[1]) + 1)[1:])
        growth = np.concatenate([below, [effective], above])
        background = np.expm1(np.linspace(0.95 * ends[0], 1.05 * ends[2] + 0.01, 24))
        return cls(effective, snapshot, growth, background, fiducial, potential)


@dataclass(frozen=True)
class Sightline:
    """The cosmology along the line of sight. Growth factors are 1 at the effective redshift."""

    redshift: FloatArray
    distance: FloatArray  # the true one, r, where the fiducial one is s
    gamma: FloatArray  # ds/dr (Wang et al. 2020, eq. 4.7)
    growth: FloatArray  # D
    velocity_growth: FloatArray  # f D
    potential_growth: FloatArray  # of Phi; NaN, like its rate, unless `Epochs.potential`
    hubble: FloatArray  # the conformal rate, H = a' / a [h/Mpc]
    gamma_slope: FloatArray  # d ln gamma / dr
    velocity_slope: FloatArray  # d ln(f D) / dr
    hubble_rate: FloatArray  # d ln H / d ln a
    potential_rate: FloatArray  # d(`potential_growth`) / d ln a


@dataclass(frozen=True)
class LinearTheory:
    """Spectra at a survey's effective redshift, and their growth and distances across it."""

    epochs: Epochs
    k: FloatArray
    # Rows: CDM + baryon density, velocity divergence (f^2 P), the primordial potential and, with
    # `epochs.potential`, the Weyl potential.
    power: FloatArray
    growth: FloatArray  # rows: of all but the primordial potential, at `epochs.growth_z`
    background: FloatArray  # rows: distance and dr/dz, at `epochs.background_z`
    h: float = np.nan  # H0 over 100 km/s/Mpc, which turns a wavenumber into 1/Mpc

    @cached_property
    def _log_amplitudes(self) -> CubicSpline:
        return CubicSpline(np.log(self.k), np.log(self.power) / 2, axis=1)

    def amplitudes(self, k: FloatArray) -> FloatArray:
        """Square roots of the spectra. The ratio of density to primordial potential is M(k).

        Beyond the table they are power laws, which keeps M / k^2 constant at low k.
        """
        spline, log_k = self._log_amplitudes, np.log(k)
        inside = np.clip(log_k, spline.x[0], spline.x[-1])
        return np.exp(spline(inside) + spline(inside, 1) * (log_k - inside))

    @cached_property
    def _background(self) -> CubicSpline:
        return CubicSpline(self.epochs.background_z, self.background, axis=1)

    @cached_property
    def _log_growth(self) -> CubicSpline:
        """The log of the growth against ln(1 + z), which is 0 for a single redshift."""
        if self.epochs.growth_z.size == 1:
            return CubicSpline([0, 1], np.zeros((len(self.growth), 2)), axis=1)
        return CubicSpline(np.log1p(self.epochs.growth_z), np.log(self.growth), axis=1)

    def at_redshift(self, z: FloatArray) -> Sightline:
        """The cosmology at the redshifts `z` of a light cone, where dr = d ln(1 + z) / H."""
        (distance, slope), curvature = self._background(z), self._background(z, 1)[1]
        stretch, bend = (self.epochs.fiducial.to_distance(z, order) for order in (1, 2))
        hubble = 1 / ((1 + z) * slope)
        growth, rates = np.exp(self._log_growth(np.log1p(z))), self._log_growth(np.log1p(z), 1)
        potential = growth[2] if self.epochs.potential else np.full_like(z, np.nan)
        return Sightline(
            z,
            np.maximum(distance, 0),
            gamma=stretch / slope,
            growth=growth[0],
            velocity_growth=growth[1],
            potential_growth=potential,
            hubble=hubble,
            gamma_slope=(bend / stretch - curvature / slope) / slope,
            velocity_slope=hubble * rates[1],
            hubble_rate=1 + (1 + z) * curvature / slope,
            potential_rate=-potential * rates[-1],
        )

    def along(self, s: FloatArray) -> Sightline:
        """The cosmology at the fiducial distances `s`."""
        if not self.epochs.snapshot:
            return self.at_redshift(self.epochs.fiducial.to_redshift(s))
        one, zero, unknown = (np.full_like(s, value, float) for value in (1, 0, np.nan))
        z = self.epochs.effective_z * one
        return Sightline(z, s, one, one, one, unknown, unknown, zero, zero, unknown, unknown)

    @cached_property
    def _redshift(self) -> CubicSpline:
        return CubicSpline(self.background[0], self.epochs.background_z)

    def at_distance(self, r: FloatArray) -> Sightline:
        """The cosmology at the true distances `r` of a light cone."""
        return replace(self.at_redshift(self._redshift(r)), distance=r)

    @cached_property
    def sigma8(self) -> tuple[float, float]:
        """sigma8 and f sigma8 of CDM + baryons at the effective redshift."""
        k, weights = SIGMA8_RULE
        density, velocity = np.sqrt(self.amplitudes(k)[:2] ** 2 @ weights)
        return float(density), float(velocity)


def _linear_theory(
    epochs: Epochs, params: Any, grids: list[tuple[Any, ...]], distance: Any, hubble: Any
) -> LinearTheory:
    """The theory from (k, z, P) `grids` of `epochs.variables` in Mpc, and H in km/s/Mpc."""
    _require_flat(params)
    h = params.H0 / 100
    k, z = grids[0][:2]
    # The grid holds other likelihoods' redshifts too, so ours are looked up by value.
    rows = np.abs(np.subtract.outer(epochs.growth_z, z)).argmin(axis=1)
    spectra = np.array([grid[2][rows] for grid in grids])
    effective = np.abs(epochs.growth_z - epochs.effective_z).argmin()
    potential = _TO_POTENTIAL * params.scalar_power(k) / k**3
    _require_positive("the primordial spectrum", potential)
    _require_positive("the matter power spectrum", spectra)
    _require_positive("the expansion rate", hubble)
    ratios = np.sqrt(spectra / spectra[:, effective, None])
    growth = CubicSpline(np.log(k / h), ratios, axis=2)(np.log(_GROWTH_PIVOT))
    power = np.vstack([spectra[:2, effective], potential, spectra[2:, effective] / k**4]) * h**3
    background = h * np.array([distance, SPEED_OF_LIGHT / hubble])
    return LinearTheory(epochs, k / h, power, growth, background, h)


def primordial_amplitude(theory: LinearTheory) -> float:
    """A_s at 0.05 / Mpc."""
    k = np.array(0.05 / theory.h)
    return float(theory.amplitudes(k)[2] ** 2 * k**3 / _TO_POTENTIAL)


def _require_positive(name: str, values: FloatArray) -> None:
    if not np.all(np.isfinite(values) & (values > 0)):
        raise UnphysicalError(f"{name} is not positive and finite throughout")


def _require_flat(params: Any) -> None:
    if params.omk != 0:
        raise InputError(f"omk = {params.omk:g}: spatial curvature is not supported; set omk to 0")


def cobaya_requirements(*samples: Epochs) -> dict[str, Any]:
    """What `from_provider` needs. Cobaya edits the dictionary, so each call builds a new one."""
    growth = np.unique(np.concatenate([epochs.growth_z for epochs in samples]))
    background = np.unique(np.concatenate([epochs.background_z for epochs in samples]))
    variables = max((epochs.variables for epochs in samples), key=len)
    return {
        "Pk_grid": {
            "z": growth.tolist(),
            "k_max": _CAMB_K_MAX,
            "nonlinear": False,
            "vars_pairs": [[name, name] for name in variables],
        },
        "Hubble": {"z": background.tolist()},
        "comoving_radial_distance": {"z": background.tolist()},
        "CAMBdata": None,
    }


def from_provider(provider: Any, epochs: Epochs) -> LinearTheory:
    """Linear theory at the cosmology that Cobaya is evaluating."""
    grids = [provider.get_Pk_grid((name, name), nonlinear=False) for name in epochs.variables]
    distance = provider.get_comoving_radial_distance(epochs.background_z)
    hubble = provider.get_Hubble(epochs.background_z)
    return _linear_theory(epochs, provider.get_CAMBdata().Params, grids, distance, hubble)


def _camb_params(cosmology: Mapping[str, Any]) -> Any:
    import camb

    values = {name: value for name, value in cosmology.items() if name not in ("logA", "sigma8")}
    try:
        if "logA" in cosmology:
            values["As"] = 1e-10 * np.exp(cosmology["logA"])
        params = camb.set_params(**values)
    except (camb.CAMBError, ValueError, TypeError, AttributeError, AssertionError) as error:
        raise InputError(f"fiducial: CAMB refuses these parameters: {error}") from error
    _require_flat(params)
    params.WantCls = False
    return params


def camb_arguments(block: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    """CAMB's arguments by its own names, from Cobaya's `camb` block and its `values`."""
    import camb

    # These matter to the CMB alone, and CAMB refuses them without the lmax that Cobaya would add.
    of_cmb = signature(camb.CAMBparams.set_for_lmax).parameters
    extra, renames = (block.get(key) or {} for key in ("extra_args", "renames"))
    settings = {key: value for key, value in extra.items() if key not in of_cmb}
    return {str(renames.get(key, key)): value for key, value in {**settings, **values}.items()}


def little_h(cosmology: Mapping[str, Any]) -> float:
    """H0 over 100 km/s/Mpc for these CAMB parameters, which may give theta instead."""
    return float(cosmology.get("H0") or _camb_params(cosmology).H0) / 100


def fiducial_distances(cosmology: Mapping[str, Any]) -> Distances:
    """The distance-redshift relation for these CAMB parameters."""
    import camb

    params = _camb_params(cosmology)
    z = np.expm1(np.linspace(0, np.log1p(MAX_REDSHIFT), 256))
    try:
        background = camb.get_background(params, no_thermo=True)
    except camb.CAMBError as error:
        raise InputError(f"fiducial: CAMB fails for these parameters: {error}") from error
    return Distances(z, background.comoving_radial_distance(z, tol=1e-8) * params.H0 / 100)


def theories_from_camb(
    cosmology: Mapping[str, Any], samples: Mapping[str, Epochs], k_max: float = _CAMB_K_MAX
) -> dict[str, LinearTheory]:
    """Each sample's linear theory from one call to CAMB, with the redshifts that Cobaya asks for.

    The parameters may include `logA`, or `sigma8` unless `k_max` [1/Mpc] is lowered. That also
    lowers CAMB's precision, from which only short waves gain.
    """
    import camb

    params = _camb_params(cosmology)
    redshifts = np.unique(np.concatenate([[0.0], *(each.growth_z for each in samples.values())]))
    limit = min(k_max, _CAMB_K_MAX)
    params.set_matter_power(redshifts=redshifts[::-1], kmax=limit, nonlinear=False, silent=True)
    params.Transfer.high_precision = k_max >= _CAMB_K_MAX
    try:
        results = camb.get_results(params)
    except camb.CAMBError as error:
        raise InputError(f"fiducial: CAMB fails for these parameters: {error}") from error
    if "sigma8" in cosmology:
        results.Params.InitPower.As *= (cosmology["sigma8"] / results.get_sigma8_0()) ** 2
        results.power_spectra_from_transfer()

    def theory(epochs: Epochs) -> LinearTheory:
        grids = [
            results.get_linear_matter_power_spectrum(name, name, hubble_units=False, k_hunit=False)
            for name in epochs.variables
        ]
        z = epochs.background_z
        distance, hubble = results.comoving_radial_distance(z), results.hubble_parameter(z)
        return _linear_theory(epochs, results.Params, grids, distance, hubble)

    return {name: theory(epochs) for name, epochs in samples.items()}


def from_camb(cosmology: Mapping[str, Any], epochs: Epochs) -> LinearTheory:
    """Linear theory for these CAMB parameters, which may include `logA` or `sigma8`."""
    return theories_from_camb(cosmology, {"": epochs})[""]
