"""Figures, tables and pages that show a data directory or a chain."""
