# The full-sky set-up of Wang et al. 2020.
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.2e-9, ns: 0.96, mnu: 0.0}
mask: full
r_range: [0, 500]
nbar: 4.75e-5
fiducial_bias: 3.5
snapshot_z: 1.0
redshift_space: false
k_hyb: 0.04
k_max: 0.08
dk: 0.01
ells: [0]
