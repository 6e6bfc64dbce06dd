# The survey of the manual's tutorial.
fiducial: {H0: 67.7, ombh2: 0.0224, omch2: 0.119, As: 2.1e-9, ns: 0.967, mnu: 0.06}
mask: {ra: [110, 260], dec: [0, 65]}
z_range: [0.15, 0.4]
nbar: 2.0e-4
fiducial_bias: 2.0
k_hyb: 0.02
k_max: 0.08
ells: [0, 2]
