# The partial-sky set-up of Wang et al. 2020, with a box on the sky for the BOSS footprint.
# Its catalogue is a mock: cobaya-hybrid mock THIS_FILE --b1 3.5 --fnl 0 --seed 0
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.2e-9, ns: 0.96, mnu: 0.0}
galaxies:
  file: galaxies.fits
  columns: {ra: RA, dec: DEC, distance: DISTANCE}
mask: {ra: [115, 260], dec: [-3, 63]}  # f_sky = 0.19
r_range: [100, 500]                    # Mpc/h
nbar: 4.75e-5                          # (h/Mpc)^3
snapshot_z: 1.0
redshift_space: false
k_hyb: 0.04                            # h/Mpc
k_max: 0.08
dk: 0.01
ells: [0]
