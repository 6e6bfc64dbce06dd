# Two dense tracers on a light cone, whose masks and depths partly overlap.
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
k_hyb: 0.015
k_max: 0.04
dk: 0.005
samples:
  near:
    mask: {dec: [0, 90]}
    r_range: [400, 1200]
    nbar: 4.0e-4
    fiducial_bias: 2.8
  far:
    mask: {dec: [-10, 60]}
    r_range: [600, 1350]
    nbar: 6.0e-4
    fiducial_bias: 2.0
