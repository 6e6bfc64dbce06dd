# Two tracers of one small, partly shared volume, which `cobaya-hybrid mock` draws from one field.
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.2e-9, ns: 0.96, mnu: 0.0}
snapshot_z: 1.0
ells: [0, 2]
k_hyb: 0.02
k_max: 0.06
samples:
  red:
    galaxies: {file: red.fits, columns: &columns {ra: RA, dec: DEC, redshift: Z}}
    mask: {dec: [0, 90]}
    r_range: [200, 700]
    nbar: 1.0e-4
    fiducial_bias: 2.5
  blue:
    galaxies: {file: blue.fits, columns: *columns}
    mask: {dec: [-15, 70]}
    r_range: [300, 800]
    nbar: 2.0e-4
    fiducial_bias: 1.2
