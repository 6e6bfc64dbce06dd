# Five samples like SPHEREx's, by redshift error, for forecasts: three quarters of the sky to z = 4.6.
# The footprint, n(z) and b(z) are analytic stand-ins. Run: cobaya-hybrid forecast THIS_FILE
fiducial: {H0: 67.66, ombh2: 0.02242, omch2: 0.11933, As: 2.105e-9, ns: 0.9665, mnu: 0.06}
mask: {min_galactic_latitude: 14.5}
z_range: [0.1, 4.6]
effective_z: 1.0
fkp_power: 30000
magnification_bias: 0.5  # illustrative
k_hyb: 0.004
k_max: 0.08
dk: 0.002
samples:
  s1:
    nbar: {file: spherex_like_nz.txt, columns: {redshift: z, nbar: n_1}}
    bias_evolution: {file: spherex_like_nz.txt, columns: {redshift: z, bias: b_1}}
    fiducial_bias: 2.15
    redshift_error: 0.003
    interlopers:
      outliers:  # illustrative, here and below, and not the mission's
        fraction: 0.005
        redshifts: &parent {file: spherex_like_parent.txt, columns: {redshift: z, count: count}}
  s2:
    nbar: {file: spherex_like_nz.txt, columns: {redshift: z, nbar: n_2}}
    bias_evolution: {file: spherex_like_nz.txt, columns: {redshift: z, bias: b_2}}
    fiducial_bias: 2.20
    redshift_error: 0.01
    interlopers: {outliers: {fraction: 0.01, redshifts: *parent}}
  s3:
    nbar: {file: spherex_like_nz.txt, columns: {redshift: z, nbar: n_3}}
    bias_evolution: {file: spherex_like_nz.txt, columns: {redshift: z, bias: b_3}}
    fiducial_bias: 1.95
    redshift_error: 0.03
    interlopers: {outliers: {fraction: 0.02, redshifts: *parent}}
  s4:
    nbar: {file: spherex_like_nz.txt, columns: {redshift: z, nbar: n_4}}
    bias_evolution: {file: spherex_like_nz.txt, columns: {redshift: z, bias: b_4}}
    fiducial_bias: 1.85
    redshift_error: 0.1
    interlopers: {outliers: {fraction: 0.05, redshifts: *parent}}
  s5:
    nbar: {file: spherex_like_nz.txt, columns: {redshift: z, nbar: n_5}}
    bias_evolution: {file: spherex_like_nz.txt, columns: {redshift: z, bias: b_5}}
    fiducial_bias: 1.90
    redshift_error: 0.2
    interlopers: {outliers: {fraction: 0.1, redshifts: *parent}}
