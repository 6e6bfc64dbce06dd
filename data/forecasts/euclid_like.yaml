# A survey like Euclid's spectroscopic one, for forecasts: 14,000 square degrees, 0.9 < z < 1.8.
# The footprint and n(z) are analytic stand-ins. Run: cobaya-hybrid forecast THIS_FILE
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {min_galactic_latitude: 25, min_ecliptic_latitude: 20}
z_range: [0.9, 1.8]
nbar:
  file: euclid_like_nz.txt
  columns: {redshift: z, nbar: nbar}
fkp_power: 10000
effective_z: 1.3
fiducial_bias: 1.7
bias_evolution: inverse_growth
magnification_bias: 0.9  # illustrative, for H-alpha emitters
interlopers:  # illustrative shares and biases, and not the mission's
  oiii: {fraction: 0.05, wavelength_ratio: 0.763, bias: 2.6}
  siii: {fraction: 0.03, wavelength_ratio: 1.452, bias: 1.2}
  noise:
    fraction: 0.10
    redshifts: {file: euclid_like_parent.txt, columns: {redshift: z, count: count}}
    bias: 1.3
k_hyb: 0.008
k_max: 0.08
dk: 0.002
