"""A run's likelihoods as a package that others install, and the base of that package's classes."""
