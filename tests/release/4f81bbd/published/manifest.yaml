format_version: 1
written_by: 0.1.0
units:
  length: Mpc/h
  wavenumber: h/Mpc
  power: (Mpc/h)^3
  angle: degree
survey:
  fiducial:
    As: 2.04e-09
    H0: 67.6
    mnu: 0.0
    ns: 0.97
    ombh2: 0.022
    omch2: 0.119
  fkp_power: 0.0
  systematics: []
  redshift_space: true
  integral_constraint: global
  bias_evolution: constant
  fiducial_p_png: 1.0
  concentration: 0.5
  k_min: 0.0
  dk: 0.01
  multipoles:
    file: multipoles.txt
    shot_noise: subtracted
  covariance:
    file: covariance.txt
    mocks: 100
    seed: 0
  window:
    file: window.txt
    ells:
    - 0
    - 2
    - 4
  effective_z: 0.6
warnings: []
geometry:
  theory:
    epochs:
      effective_z: 0.6
      snapshot: false
      growth_z: geometry/theory.epochs.growth_z.npy
      background_z: geometry/theory.epochs.background_z.npy
      fiducial:
        z: geometry/theory.epochs.fiducial.z.npy
        distance: geometry/theory.epochs.fiducial.distance.npy
    k: geometry/theory.k.npy
    power: geometry/theory.power.npy
    growth: geometry/theory.growth.npy
    background: geometry/theory.background.npy
  population:
    redshift_space: true
    evolution: constant
    table: null
  fiducial_bias: 1.88
  fiducial_noise: 1.0
  sky: null
  spherical: null
  cartesian:
    ells:
    - 0
    - 2
    bins:
      edges: geometry/cartesian.bins.edges.npy
      k: geometry/cartesian.bins.k.npy
      nodes: geometry/cartesian.bins.nodes.npy
      average: geometry/cartesian.bins.average.npy
    window:
      ells:
      - 0
      - 2
      - 4
      k: geometry/cartesian.window.k.npy
      matrix: geometry/cartesian.window.matrix.npy
      distances: geometry/cartesian.window.distances.npy
      weights: geometry/cartesian.window.weights.npy
    covariance: geometry/cartesian.covariance.npy
    mocks: 100
    variance: null
    window_multipoles: geometry/cartesian.window_multipoles.npy
    sampling: null
measurement:
  modes: null
  multipoles: measurement/multipoles.npy
  shot_noise: 0.0
  density: 1.0
  noise: 1.0
counts: null
checksums:
  geometry/cartesian.bins.average.npy: a751d3581a39fccaa45c85187f9d6416ff9d8761588f2f9306cbb773c9f2541d
  geometry/cartesian.bins.edges.npy: 3563a561af1aed15971ba8d5948ca396aaa33f2716699eead3e2b19204001dfd
  geometry/cartesian.bins.k.npy: bd444e31802d8c8a58d0dc99ea379b139e1eb793c2e69f490c840c3e31494ac4
  geometry/cartesian.bins.nodes.npy: bd444e31802d8c8a58d0dc99ea379b139e1eb793c2e69f490c840c3e31494ac4
  geometry/cartesian.covariance.npy: 12b587a371ac4b1b5a68981212effce21ceb18fc879beb014c02354d11a3fb82
  geometry/cartesian.window.distances.npy: dc85f4de12eceb9db2f0ac2dcb3ec8b2491b198fe2e657297183ada6d49e568e
  geometry/cartesian.window.k.npy: e0a4d6e3f7166db80a184f341ae362f6a5f70ae1f15c537e04a07ad12188ec98
  geometry/cartesian.window.matrix.npy: 19442827e1f911d4432790c4a9e2c17ead345d7746821dbc15077044e7bfba9e
  geometry/cartesian.window.weights.npy: 23dd9625d24644656662ca7303243396e67b51e057569add945ffb4505059573
  geometry/cartesian.window_multipoles.npy: c19c15ccfa9f2a1c6e8a917a9cdae2361accf99fc357d5e81e932a6f1b25e907
  geometry/theory.background.npy: 4348ca3efe22e538e9e571a68bb4ccf0d875614d05a896a23239d60885663ddb
  geometry/theory.epochs.background_z.npy: 347cd24de00485a226ce25c27b486100b790d67398102482607ebe2778133159
  geometry/theory.epochs.fiducial.distance.npy: cc301ba66f82f7b4154da543709077b0da122a9693c1976080552dc56d0838ba
  geometry/theory.epochs.fiducial.z.npy: f28cbd90cc6e2ca9266544fd9e3a5cfc05585b8f90654aed7f590736a5b0af89
  geometry/theory.epochs.growth_z.npy: 561d74fab41ac03d84815b4aacd63a24434d94fee47cd88cf6d86035dc96d573
  geometry/theory.growth.npy: 43e49631ece3248ff09e7aa1416c69a45b178e9cb73de9a8692aeebb55b31f2a
  geometry/theory.k.npy: 6ecc2612f910b3808e95b4e4f775ebad25a757558ca69dd9067e68b5f65be8c0
  geometry/theory.power.npy: fdabf7868bed17aa2501d3903453a844a3bdbdf270a63f50dafeeff2e3d695d5
  measurement/multipoles.npy: 4e46ea4513b626a075e274d9df1253d20149f398d38c737b4114834460f6ddf4
checksum: ebf952d403acc8232f7d2bd31641e2fadf8fede5fc070ae2ba498019ae833c5b
