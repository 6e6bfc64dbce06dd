"""The spherical Fourier-Bessel half: basis, transform, couplings, covariance, compression."""
