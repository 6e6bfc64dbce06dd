"""Seeded mock surveys. They share no code with the model but the list of its terms."""
