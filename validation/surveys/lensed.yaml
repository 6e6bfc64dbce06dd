# The Euclid-like survey of data/forecasts on its largest scales, with an illustrative slope.
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {min_galactic_latitude: 25, min_ecliptic_latitude: 20}
z_range: [0.9, 1.8]
nbar:
  file: ../../data/forecasts/euclid_like_nz.txt
  columns: {redshift: z, nbar: nbar}
fkp_power: 10000
effective_z: 1.3
fiducial_bias: 1.7
bias_evolution: inverse_growth
magnification_bias: 0.9
k_hyb: 0.006
k_max: 0.016
dk: 0.002
