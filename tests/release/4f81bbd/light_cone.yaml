bias_evolution: inverse_growth
dk: 0.006
fiducial:
  As: 2.04e-09
  H0: 67.6
  mnu: 0.0
  ns: 0.97
  ombh2: 0.022
  omch2: 0.119
fkp_power: 10000
galaxies:
  columns:
    dec: DEC
    ra: RA
    redshift: Z
  file: light_cone.fits
k_hyb: 0.012
k_max: 0.036
mask:
  dec:
  - -20
  - 70
  ra:
  - 300
  - 140
nbar:
  columns:
    nbar: 1
    redshift: 0
  file: nbar.txt
z_range:
- 0.1
- 0.3
