"""The power spectrum half: estimator, window, model, covariance."""
