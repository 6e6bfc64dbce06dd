"""Numerical building blocks that know nothing of surveys or cosmology."""
