dk: 0.02
fiducial:
  As: 2.04e-09
  H0: 67.6
  mnu: 0.0
  ns: 0.97
  ombh2: 0.022
  omch2: 0.119
galaxies:
  columns:
    dec: DEC
    ra: RA
    redshift: Z
  file: full_sky.fits
integral_constraint: radial
k_hyb: 0.04
k_max: 0.08
mask: full
nbar: 3.0e-05
r_range:
- 0
- 300
redshift_space: false
snapshot_z: 0.5
