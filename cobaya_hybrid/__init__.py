"""Hybrid-basis likelihood for ultra-large-scale galaxy clustering (Wang et al. 2020).

The names in `__all__` are the public interface. Modules below are free to change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "CartesianLikelihood": "likelihoods.classes",
    "HybridLikelihood": "likelihoods.classes",
    "SphericalLikelihood": "likelihoods.classes",
    "PublishedLikelihood": "publishing.likelihood",
    "InputError": "base.errors",
    "load": "storage.store",
    "plot_data": "report.data.panels",
    "plot_fit": "report.chains.plot",
    "plot_triangle": "report.chains.plot",
    "prepare": "pipeline.prepare",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
