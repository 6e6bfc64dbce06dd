"""The likelihoods as plain functions of linear theory and a tracer, with no sampler."""
