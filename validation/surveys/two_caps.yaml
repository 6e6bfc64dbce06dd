# Two tracers in two caps, as the manual's page on several samples has them, to 0.08 h/Mpc.
fiducial: {H0: 67.7, ombh2: 0.0224, omch2: 0.119, As: 2.1e-9, ns: 0.967, mnu: 0.06}
k_hyb: 0.01
k_max: 0.08
ells: [0, 2]
samples:
  lrg_n:
    galaxies: {file: m0_lrg_n.fits, columns: &columns {ra: RA, dec: DEC, redshift: Z}}
    mask: &north {ra: [110, 260], dec: [0, 65]}
    <<: &lrg {z_range: [0.2, 0.45], nbar: 1.0e-4, fiducial_bias: 2.3}
  lrg_s:
    galaxies: {file: m0_lrg_s.fits, columns: *columns}
    mask: &south {ra: [310, 50], dec: [-20, 35]}
    <<: *lrg
  elg_n:
    galaxies: {file: m0_elg_n.fits, columns: *columns}
    mask: *north
    <<: &elg {z_range: [0.25, 0.5], nbar: 2.0e-4, fiducial_bias: 1.3}
  elg_s:
    galaxies: {file: m0_elg_s.fits, columns: *columns}
    mask: *south
    <<: *elg
