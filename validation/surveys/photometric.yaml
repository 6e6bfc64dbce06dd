# Photometric redshifts like Quaia's, at ten times its density. The bias and slope are illustrative.
# validation.light_cone puts Quaia's selection function in place of the mask.
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {min_galactic_latitude: 10}
z_range: [0.8, 2.5]
nbar:
  file: photometric_nbar.txt
  columns: {redshift: z, nbar: nbar}
fiducial_bias: 2.5
bias_evolution: inverse_growth
magnification_bias: 0.2
redshift_error: 0.03
k_hyb: 0.005
k_max: 0.014
dk: 0.001
