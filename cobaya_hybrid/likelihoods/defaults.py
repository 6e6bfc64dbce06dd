"""A likelihood's default `params` from the table, and those that Cobaya must not be shown.

Cobaya resumes a chain only if the saved input and the new one, each filled with its defaults, have
the same options and parameters. A likelihood is not told that a run is a resumption, and no hook
exempts a parameter. So whatever the first release lacked stays out of the defaults that Cobaya
sees, and is saved only by a run that sets it. A run that changes one is then refused, as it should
be. Such a default is thus unrecorded: it must give the earlier ln L, and must never change.
"""

from collections.abc import Mapping
from typing import Any

from cobaya_hybrid.inference.naming import Known, Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.parameters import PARAMETERS, Parameter

ONE_SAMPLE: Known = {"": []}
BLINDED_LABEL = r"\;\mathrm{(blinded)}"
# What the first release had. Never extend these two.
FIRST_OPTIONS = frozenset(
    {"data_dir", "data_checksum", "prefix", "png", "bias_evolution", "asimov"}
    | {"k_hyb", "l_min", "n_min", "template_tolerance", "k_trunc", "compression"}
    | {"condition_number", "mode_count", "count_both_signs", "project_mean"}
    | {"k_min", "k_max", "ells", "covariance_scaling", "mock_correction", "overlap"}
    | {"type", "speed", "stop_at_error", "version", "params"}
)
_FIRST_PARAMETERS = frozenset(
    {"fnl", "b1", "p_png", "b_phi", "bphi_fnl", "f_scale", "sigma_v", "shot_offset"}
    | {"b1_sigma8", "f_sigma8", "chi2_spherical", "chi2_cartesian"}
)


def usual_prior(row: Parameter, is_blinded: bool) -> dict[str, float]:
    """The default flat prior. The blinded one holds all of the plain one, whatever the offset."""
    return {key: end * (1 + is_blinded) for key, end in row.entry["prior"].items()}


def is_recorded(row: Parameter) -> bool:
    """Whether a run's saved input lists this parameter even if the run leaves it at its default."""
    is_own = row.name not in PARAMETERS  # an interloper's, which no earlier chain has
    return is_own or row.name in _FIRST_PARAMETERS or row.limits is not None or row.role == "loop"


def documented_params(kind: str) -> dict[str, Any]:
    """The `params` of a likelihood of this `kind` with no options, for one sample."""
    rows = Naming.of(FitOptions(), ONE_SAMPLE).rows[""].values()
    return {row.name: row.entry for row in rows if row.is_in(kind)}


def _labelled(entry: Mapping[str, Any], name: str, plain: str) -> dict[str, Any]:
    """An entry of `params`, with a superscript for whatever its full `name` adds."""
    tag = "".join(filter(str.isalnum, name.removesuffix(plain)))
    base = f"({entry['latex']})" if plain.endswith("_s8") else entry["latex"]
    latex = rf"{{{base}}}^\mathrm{{{tag}}}"
    return {**entry, "latex": entry["latex"] if name == plain else latex}


def default_params(
    kind: str, options: FitOptions, known: Known, is_blinded: bool
) -> dict[str, Any]:
    """The `params` that a run starts from, for data with the samples `known`."""
    naming, params = Naming.of(options, known), {}
    for plain in dict.fromkeys(name for rows in naming.rows.values() for name in rows):
        for sample, rows in naming.rows.items():
            if (row := rows.get(plain)) is None or not (is_recorded(row) and row.is_in(kind)):
                continue
            name, entry = naming.name(sample, plain), row.entry
            if naming.has_loops and row.loop_width:
                entry = row.normal(0.0, row.loop_width, row.step)
            params[name] = _labelled(entry, name, plain)
            if is_blinded and row.is_blinded:
                params[name]["prior"] = usual_prior(row, True)
                params[name]["latex"] += BLINDED_LABEL
    for (sample, plain), (mean, width) in options.linear_priors(list(known)).items():
        if sample in naming.samples and not options.marginalise:
            row, name = PARAMETERS[plain], naming.name(sample, plain)
            entry = row.normal(mean, width, min(width, 10 * row.loop_width) / 20)
            params[name] = _labelled(entry, name, plain)
    return params
