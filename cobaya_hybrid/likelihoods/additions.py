"""Options and parameters newer than the first release, kept from blocking its chains.

Cobaya resumes a chain only if the saved input and the new one, each filled with its defaults, have
the same options and parameters. A likelihood is not told that a run is a resumption, and no hook
exempts a parameter. So whatever is not listed here stays out of the defaults that Cobaya sees, and
is saved only by a run that sets it. A run that changes one is then refused, as it should be.

An addition's default is thus unrecorded: it must give the earlier ln L, and must never change.
"""

from collections.abc import Collection, Mapping
from typing import Any

# Never extend these two.
_OPTIONS = frozenset(
    {"data_dir", "data_checksum", "prefix", "png", "bias_evolution", "asimov"}
    | {"k_hyb", "l_min", "n_min", "template_tolerance", "k_trunc", "compression"}
    | {"condition_number", "mode_count", "count_both_signs", "project_mean"}
    | {"k_min", "k_max", "ells", "covariance_scaling", "mock_correction", "overlap"}
    | {"type", "speed", "stop_at_error", "version", "params"}
)
_PARAMETERS = frozenset(
    {"fnl", "b1", "p_png", "b_phi", "bphi_fnl", "f_scale", "sigma_v", "shot_offset"}
    | {"b1_sigma8", "f_sigma8", "chi2_spherical", "chi2_cartesian"}
)


def added_options(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The newer options among a class's `defaults`."""
    return {name: value for name, value in defaults.items() if name not in _OPTIONS}


def added_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """The newer ones among a class's `params`. A sampled one has no value to fall back on."""
    return {
        name: info
        for name, info in params.items()
        if name not in _PARAMETERS and "prior" not in info
    }


def withheld(defaults: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """`defaults` without the newer parameters, and the newer options that are not `given`."""
    options, params = added_options(defaults), added_params(defaults["params"])
    kept = {name: value for name, value in defaults.items() if name not in options or name in given}
    kept["params"] = {name: info for name, info in defaults["params"].items() if name not in params}
    return kept
