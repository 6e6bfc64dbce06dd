# A cap that validation.joint splits in two.
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.2e-9, ns: 0.96, mnu: 0.0}
mask: {dec: [-10, 90]}
r_range: [200, 900]
nbar: 1.0e-4
snapshot_z: 1.0
fiducial_bias: 2.5
ells: [0, 2]
k_hyb: 0.02
k_max: 0.05
dk: 0.005
