# A deep, sparse light cone over a third of the sky, whose f_NL comes from its largest scales.
fiducial: {H0: 67.6, ombh2: 0.022, omch2: 0.119, As: 2.04e-9, ns: 0.97, mnu: 0.0}
mask: {ra: [90, 300], dec: [-15, 70]}
z_range: [0.8, 2.2]
nbar: 1.0e-5
fiducial_bias: 2.5
k_hyb: 0.006
k_max: 0.018
dk: 0.002
ells: [0, 2]
