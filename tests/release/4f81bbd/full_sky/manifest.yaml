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
  galaxies:
    file:
    - full_sky.fits
    columns:
      dec: DEC
      ra: RA
      redshift: Z
    rest_frame: cmb
  mask: full
  r_range:
  - 0.0
  - 300.0
  nbar: 3.0e-05
  fkp_power: 0.0
  systematics: []
  snapshot_z: 0.5
  redshift_space: false
  integral_constraint: radial
  bias_evolution: constant
  fiducial_p_png: 1.0
  k_hyb: 0.04
  concentration: 0.5
  k_min: 0.0
  k_max: 0.08
  dk: 0.02
warnings: []
geometry:
  theory:
    epochs:
      effective_z: 0.5
      snapshot: true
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
    redshift_space: false
    evolution: constant
    table: null
  fiducial_bias: 2.05
  fiducial_noise: 0.96143951994247
  sky:
    frame: equatorial
    mask: geometry/sky.mask.npy
    radial:
      knots: geometry/sky.radial.knots.npy
      nbar: geometry/sky.radial.nbar.npy
      extra_weight: geometry/sky.radial.extra_weight.npy
      noise_ratio: geometry/sky.radial.noise_ratio.npy
      fkp_power: 0.0
    norm: 0.1017876019763093
    shot_noise: 33333.333333333336
  spherical:
    k_hyb: 0.04
    space:
      basis:
        radius: 300.0
        degree: geometry/spherical.space.basis.degree.npy
        k: geometry/spherical.space.basis.k.npy
      couplings:
        degrees: geometry/spherical.space.couplings.degrees.npy
        signal: geometry/spherical.space.couplings.signal.npy
        noise: geometry/spherical.space.couplings.noise.npy
        squared: geometry/spherical.space.couplings.squared.npy
        support: geometry/spherical.space.couplings.support.npy
        patterns: geometry/spherical.space.couplings.patterns.npy
      radial:
        knots: geometry/spherical.space.radial.knots.npy
        nbar: geometry/spherical.space.radial.nbar.npy
        extra_weight: geometry/spherical.space.radial.extra_weight.npy
        noise_ratio: geometry/spherical.space.radial.noise_ratio.npy
        fkp_power: 0.0
    integral_constraint: radial
    concentration: 0.5
    projection:
      vectors: geometry/spherical.projection.vectors.npy
      k_parallel_squared: geometry/spherical.projection.k_parallel_squared.npy
      multiplicity: geometry/spherical.projection.multiplicity.npy
      spectrum: geometry/spherical.projection.spectrum.npy
  cartesian:
    ells:
    - 0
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
    mocks: null
    variance: geometry/cartesian.variance.npy
    window_multipoles: geometry/cartesian.window_multipoles.npy
    sampling:
      box: 1218.684894067174
      mode_counts: geometry/cartesian.sampling.mode_counts.npy
      noise_change: geometry/cartesian.sampling.noise_change.npy
measurement:
  modes: measurement/modes.npy
  multipoles: measurement/multipoles.npy
  shot_noise: 32047.98399808234
  density: 1.0401070262431455
  noise: 0.96143951994247
counts:
  kept: 3529
  dropped:
  - 0
  - 0
  - 0
  sky: counts/sky.npy
  edges: counts/edges.npy
  radial: counts/radial.npy
checksums:
  counts/edges.npy: 2b67654f6de111e77596a22f536437115bf9b6a03244174502ed873aed939afa
  counts/radial.npy: 4e9fbc5ecfcd26fd6e350f0cc715cc78991de730fd68070b5b06b574cdb6d678
  counts/sky.npy: 76bb066bd93c2af9b990b3d4e8a6d467d0c2d9febcf4ee06d54f0f88594c5b50
  geometry/cartesian.bins.average.npy: 104f434473efb5e4f310fbe61702decd83257d12818b6264de02daaee8c6d1de
  geometry/cartesian.bins.edges.npy: 581abc5387e0b501433812347e4b08d8559b64d773c72ca5cf1f02c4ed863d71
  geometry/cartesian.bins.k.npy: 200de30587f952aca1bb569fbb00bcb27f6f0f3d46ca8451fa36c6446b36a6f1
  geometry/cartesian.bins.nodes.npy: 17fec3d58ec82168f13a348efae83d08083d96ce25241d67be18ed92669ea820
  geometry/cartesian.covariance.npy: 7a1f73bfbb411d83a7a68bdbba2a43f74bcb110f1155375f623df9c1d18c1a8a
  geometry/cartesian.sampling.mode_counts.npy: a147dfad8aa0251a7c3f1b30cfa6a1b2d71be665d0b80bc38e91fa4818b3cf33
  geometry/cartesian.sampling.noise_change.npy: 5cb74afbfc9a65047d318ece2c8c61345ee1e9efee2a9b4b27ce08569a9ef91d
  geometry/cartesian.variance.npy: cb0f62aef665dd86a0a92fc7e7e36ce7fffa846350ea39b02d175ab93c12d55e
  geometry/cartesian.window.distances.npy: cc63b0af137f3a2d1564281036ed3aa58e0bbc3c7f4a9bc43dc6f334bf0c17e8
  geometry/cartesian.window.k.npy: 37d552f3097efd50c0f0d284a63cac6953eea0aba387d8514f2d4c2a15420ebf
  geometry/cartesian.window.matrix.npy: 00ead683b7dbf6e60a3fc025fffb1b17de62f1e391d40010656830643d7910a5
  geometry/cartesian.window.weights.npy: 23dd9625d24644656662ca7303243396e67b51e057569add945ffb4505059573
  geometry/cartesian.window_multipoles.npy: 4c6f97779954596ae0d3f4236f557aebe4823cc9711bbce03ad4ee59c53a8b49
  geometry/sky.mask.npy: 6672ab345497ee80e808cb96a713e31713b53041e38f4b906f3e6254bdfbefeb
  geometry/sky.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/sky.radial.knots.npy: 433470dc73cff4e62c17fb533034dbfbf9e704194deb3354e1b3f129cf140f73
  geometry/sky.radial.nbar.npy: 780d4aec01e316093c097d2d6401d423488e45a48fbc9ff6a9dbf50c3d261cc6
  geometry/sky.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.projection.k_parallel_squared.npy: 929732a7706394f375bfea5b32dd2ee23024e2a761a8b2720a5e491ff2440472
  geometry/spherical.projection.multiplicity.npy: 58fe2fbd40b821f9f03c6190ae02df064edce587d0ff3b287fd707056d0e4a17
  geometry/spherical.projection.spectrum.npy: 9b23eb93b8a82c07bf2c31bf02d24caa496790481cd5cd305e63f3b76ff07aaf
  geometry/spherical.projection.vectors.npy: f89f6003fb4c0f225a33c1343c9f80a492c9d4d299f07eaf15071512cf73f87c
  geometry/spherical.space.basis.degree.npy: 6191310fb50099f0d60e024b98776ce7090eb4d655c0bcb473c2ad9cdba837bb
  geometry/spherical.space.basis.k.npy: edd033cb8824e5c0e6f10eb60e6803953d3597e276dfeaa18578745f9a905095
  geometry/spherical.space.couplings.degrees.npy: 13f00e7bb2cd8bd0bb6b10f7f544211f9e1fb916222f247790400a7c4af475ef
  geometry/spherical.space.couplings.noise.npy: c309b9ddf5703f7aa0971dcfc1bd864ed7efc0a9c3701523568b1ccf36839bdd
  geometry/spherical.space.couplings.patterns.npy: 614a53e9c32015bafaaeb7de397f36226930c87299e7249dc8db1b86e45a7188
  geometry/spherical.space.couplings.signal.npy: 4f7a75ba1f30ccc5743b356949f87a030833f6d0db3402d6ce7a35e0a659fb42
  geometry/spherical.space.couplings.squared.npy: c309b9ddf5703f7aa0971dcfc1bd864ed7efc0a9c3701523568b1ccf36839bdd
  geometry/spherical.space.couplings.support.npy: c309b9ddf5703f7aa0971dcfc1bd864ed7efc0a9c3701523568b1ccf36839bdd
  geometry/spherical.space.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.space.radial.knots.npy: 433470dc73cff4e62c17fb533034dbfbf9e704194deb3354e1b3f129cf140f73
  geometry/spherical.space.radial.nbar.npy: 780d4aec01e316093c097d2d6401d423488e45a48fbc9ff6a9dbf50c3d261cc6
  geometry/spherical.space.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/theory.background.npy: c2913c9d5ba2d80eb8b5988cd2eccfa6576a54d3cde8b66afbe7b08680c2053b
  geometry/theory.epochs.background_z.npy: a3ee37cc8216c0f516e68afe97f19a9a33a9f0a6165bd900f67ad867fd4769ab
  geometry/theory.epochs.fiducial.distance.npy: cc301ba66f82f7b4154da543709077b0da122a9693c1976080552dc56d0838ba
  geometry/theory.epochs.fiducial.z.npy: f28cbd90cc6e2ca9266544fd9e3a5cfc05585b8f90654aed7f590736a5b0af89
  geometry/theory.epochs.growth_z.npy: 0040e6abf1f9e563e010c569e7102acd43209f505f5cb91b888cf9da1b07c40f
  geometry/theory.growth.npy: 43e49631ece3248ff09e7aa1416c69a45b178e9cb73de9a8692aeebb55b31f2a
  geometry/theory.k.npy: 6ecc2612f910b3808e95b4e4f775ebad25a757558ca69dd9067e68b5f65be8c0
  geometry/theory.power.npy: 33b3561f07db03c58c35b44642c5c3edc62bbced81d419fe409326ed144eb7a7
  measurement/modes.npy: b7a0209790e29ab718a9bc957f03d5d122a8344220aed0791eab1a69e71fae62
  measurement/multipoles.npy: 19057a3cf080f921cfd5d5511d4f6c76415fc1511dcab5bbb0bddffcd1ed8518
checksum: ef275ec303adc34cbdbc79abc8070832e6a1abc4f2180f203cd9ad51a6a6f5d9
