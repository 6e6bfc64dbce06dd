# A sparse, deep light cone of 260,000 objects over 6,800 square degrees.
fiducial: {H0: 67.6, ombh2: 0.022, omch2: 0.119, As: 2.04e-9, ns: 0.97, mnu: 0.0}
mask: {ra: [300, 60], dec: [-20, 40]}
z_range: [0.8, 2.2]
nbar: 8.0e-6
fiducial_bias: 2.5
k_hyb: 0.004
k_max: 0.024
dk: 0.004
ells: [0]
