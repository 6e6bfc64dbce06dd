# A light cone in redshift space, with the demo's footprint and a peaked n(z).
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {ra: [115, 260], dec: [-3, 63]}
z_range: [0.15, 0.4]
nbar:
  file: light_cone_nbar.txt
  columns: {redshift: z, nbar: nbar}
fkp_power: 10000
fiducial_bias: 2.0
k_hyb: 0.02
k_max: 0.06
dk: 0.01
ells: [0, 2, 4]
