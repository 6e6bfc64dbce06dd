"""Readers of the files and in-memory tables that users bring: one reader per kind."""
