# The simulations of Wang et al. 2020, for a folder of periodic boxes. `--survey` gives another file
# like this one. The scripts add the boxes, their density, the sky and the bins.
fiducial: {H0: 70.0, ombh2: 0.02156, omch2: 0.11074, As: 2.143e-9, ns: 0.96, mnu: 0.0}
snapshot_z: 1.0
galaxies:
  columns: {x: X, y: Y, z: Z, vx: VX, vy: VY, vz: VZ}
  periodic: {size: 1000}
