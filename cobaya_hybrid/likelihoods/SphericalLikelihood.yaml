# The directory that `cobaya-hybrid prepare` wrote
data_dir:
# Its checksum. It is filled in for you, so that a chain is not resumed on other data
data_checksum:
# Filled in too: it marks a run on blinded data
blinded:
# Put before every parameter but fnl, so that several samples can share a run, as in ngc_
prefix:
# For a survey with `samples`: those to fit, as in [lrg, qso]. Default: all
samples:
# The f_NL response. universal: b_phi = 2 delta_c (b1 - p_png); free: sample b_phi and fnl;
# product: sample bphi_fnl
png: universal
# b1(z): constant or inverse_growth. Default: as prepared
bias_evolution:
# Light-cone terms: true, false or a list of doppler, lensing and potential. Default: all of them
# if the survey has a magnification_bias
relativistic:
# For forecasts, fit the expected data of these true values, as in {b1: 2, fnl: 0}
asimov:

# Use SFB modes only up to this wavenumber [h/Mpc]. Default: as prepared
k_hyb:
# Drop the modes below this degree l, or below this radial index n
l_min: 0
n_min: 1
# A large survey's basis may err in ln L by up to 150 times this (rms); 0: as exact
template_tolerance: 1.0e-4
# Do the full calculation at every step, with no such shortcut for large surveys
exact: false

# The paper's method, for comparison with it. The defaults are the correct form.
# Replace the integral over the matter field by a discrete series up to this wavenumber [h/Mpc]
k_trunc:
# concentration, or pca with one of condition_number and mode_count
compression: concentration
condition_number:
mode_count:
# Count m and -m as independent, which doubles ln L
count_both_signs: false
# Project the integral constraint out of the modes
project_mean: true

type: LSS
speed: 3000
stop_at_error: true
