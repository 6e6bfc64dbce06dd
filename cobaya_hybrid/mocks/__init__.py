"""Seeded mock surveys. They share no code with the model but the definition of the tracer."""
