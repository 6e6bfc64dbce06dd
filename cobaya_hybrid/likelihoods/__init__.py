"""Thin adapters between Cobaya and `cobaya_hybrid.inference`."""
