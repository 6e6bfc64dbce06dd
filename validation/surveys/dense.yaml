# The partial-sky set-up with five times the density and a lower bias, for milder lognormal tails.
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.2e-9, ns: 0.96, mnu: 0.0}
mask: {ra: [115, 260], dec: [-3, 63]}
r_range: [100, 500]
nbar: 2.5e-4
fiducial_bias: 2.5
snapshot_z: 1.0
redshift_space: false
k_hyb: 0.04
k_max: 0.08
dk: 0.01
ells: [0]
