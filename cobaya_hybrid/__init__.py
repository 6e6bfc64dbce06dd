"""Hybrid-basis likelihood for ultra-large-scale galaxy clustering (Wang et al. 2020)."""

__version__ = "0.1.0"
