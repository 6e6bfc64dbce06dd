"""The changes of cuts and samples under which `stability` fits a survey again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.cartesian.bins import ELLS
from cobaya_hybrid.inference.contaminants import families
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.likelihoods.runs import Recipe

# An option of the likelihood and its value, or `without` and a `Family` of patterns.
Change = tuple[str, Any]


def _on_edges(targets: FloatArray, edges: FloatArray) -> list[float]:
    """Each target, or the bin edge that is within a fifth of it."""
    nearest = edges[np.abs(np.subtract.outer(targets, edges)).argmin(axis=1)]
    values = np.where(np.abs(nearest - targets) <= targets / 5, nearest, targets)
    return list(dict.fromkeys(float(f"{value:.6g}") for value in values))


def _cuts(fit: Fit) -> Iterator[Change]:
    edges = np.unique(fit.data.parts[next(iter(fit.fields)),].bins.edges)
    if fit.modes:
        members = fit.modes.members.values()
        lmax = max(each.space.basis.lmax for each in members)
        yield from (("without", family) for family in families(fit.modes))
        degrees, depths = (2, max(3, round(lmax / 4))), (2, 3)
        yield from (("l_min", degree) for degree in degrees if degree > fit.options.l_min)
        yield from (("n_min", depth) for depth in depths if depth > fit.options.n_min)
        split = min(each.k_hyb for each in members)
        lower = _on_edges(split * np.array([0.75, 0.5]), edges[edges < split * 0.99])
        yield from (("k_hyb", k) for k in lower)
    if fit.multipoles:
        spectra = fit.multipoles.spectra.values()
        inner = np.unique(np.concatenate([x.part.bins.edges[x.bins] for x in spectra]))[1:-1]
        for option, shares in (("k_min", [0.0, 0.1, 0.2] * (not fit.modes)), ("k_max", [0.6, 0.3])):
            places = dict.fromkeys(int(share * inner.size) for share in shares if inner.size)
            yield from ((option, float(f"{inner[place]:.6g}")) for place in places)


def changes(fit: Fit) -> Iterator[Change]:
    """The changes, each of which leaves out some of what `fit` takes, or takes it less finely."""
    yield from _cuts(fit)
    for name in fit.fields if len(fit.fields) > 1 else ():
        yield "samples", [other for other in fit.fields if other != name]


def narrowed(recipe: Recipe, option: str, value: Any) -> Recipe:
    """The `recipe` with one option changed. A limit on k never adds a bin to any multipole."""
    own = getattr(recipe.options, option, None)
    if option in ("k_min", "k_max") and own is not None:
        stricter = max if option == "k_min" else min
        limits = own if isinstance(own, dict) else dict.fromkeys(ELLS, own)
        value = {ell: stricter(value, limits.get(ell, value)) for ell in ELLS}
    return recipe if option == "without" else recipe.changed(**{option: value})


def describe(change: Change) -> str:
    """A change in words, as its option is written in a Cobaya input."""
    option, value = change
    if option == "without":
        return f"no {value.label}"
    return f"{option}: " + (f"[{', '.join(value)}]" if isinstance(value, list) else f"{value:g}")
