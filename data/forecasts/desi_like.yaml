# A survey like DESI's quasars, for forecasts: 14,000 square degrees, 0.8 < z < 3.1.
# The footprint and n(z) are analytic stand-ins. Run: cobaya-hybrid forecast THIS_FILE
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {dec: [-15, 80], min_galactic_latitude: 27}
z_range: [0.8, 3.1]
nbar:
  file: desi_like_nz.txt
  columns: {redshift_min: z_min, redshift_max: z_max, per_square_degree: count}
fkp_power: 30000
effective_z: 1.5
fiducial_bias: 2.3
bias_evolution: inverse_growth
magnification_bias: 0.2  # illustrative, for faint quasars
p_png: 1.6
k_hyb: 0.006
k_max: 0.08
dk: 0.002
