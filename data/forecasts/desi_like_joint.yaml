# Three samples like DESI's LRGs, ELGs and quasars, for forecasts, on 14,000 square degrees.
# The footprint and n(z) are analytic stand-ins, and the biases and slopes are illustrative.
# Run: cobaya-hybrid forecast THIS_FILE
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {dec: [-15, 80], min_galactic_latitude: 27}
bias_evolution: inverse_growth
k_hyb: 0.006
k_max: 0.08
dk: 0.002
samples:
  lrg:
    z_range: [0.4, 1.1]
    nbar:
      file: desi_like_lrg_nz.txt
      columns: &counts {redshift_min: z_min, redshift_max: z_max, per_square_degree: count}
    fkp_power: 10000
    effective_z: 0.8
    fiducial_bias: 2.1
    magnification_bias: 1.0
  elg:
    z_range: [0.8, 1.6]
    nbar: {file: desi_like_elg_nz.txt, columns: *counts}
    fkp_power: 4000
    effective_z: 1.2
    fiducial_bias: 1.4
    magnification_bias: 0.8
  qso: desi_like.yaml
