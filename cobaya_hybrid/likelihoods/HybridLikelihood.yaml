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

# Limits on a bin's mean wavenumber [h/Mpc]: one number, or one per multipole as in {0: 0.1, 2: 0.08}
k_min:
k_max:
# The spectra to fit, as in [[lrg, lrg], [lrg, qso]]. Default: all of the chosen samples'
pairs:
# The multipoles to fit. Default: all that were prepared
ells:
# Let the covariance follow the parameters. A published covariance is always fixed
covariance_scaling: true
# For a covariance from mocks: hartlap, percival, sellentin_heavens or none
mock_correction: hartlap
# linear, or one_loop, which also samples b2_s8, bs_s8 and shot_offset
model: linear
# For one_loop: integrate over b3_s8, alpha0, alpha2, alpha4, sn2 and sn4, or else sample them
marginalise: true
# Other normal priors for those, as in {alpha0: {loc: 0, scale: 30}}
priors:
# condition: remove from the first bins what the modes already measure; ignore: a plain product
overlap: condition

type: LSS
speed: 3000
stop_at_error: true
