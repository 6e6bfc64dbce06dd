dk: 0.004
fiducial:
  As: 2.04e-09
  H0: 67.6
  mnu: 0.0
  ns: 0.97
  ombh2: 0.022
  omch2: 0.119
fiducial_bias: 2.2
k_hyb: 0.0036
k_max: 0.016
mask:
  dec:
  - 0
  - 90
nbar: 0.0001
z_range:
- 0.5
- 1.0
