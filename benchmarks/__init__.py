"""Timings, each beside its floor in the same run. The Makefile runs them on one thread."""
