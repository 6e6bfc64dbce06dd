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
    - light_cone.fits
    columns:
      dec: DEC
      ra: RA
      redshift: Z
    rest_frame: cmb
  mask:
    ra:
    - 300.0
    - 140.0
    dec:
    - -20.0
    - 70.0
    min_galactic_latitude: 0.0
    min_ecliptic_latitude: 0.0
  z_range:
  - 0.1
  - 0.3
  nbar:
    file: nbar.txt
    columns:
      nbar: 1
      redshift: 0
  fkp_power: 10000.0
  systematics: []
  redshift_space: true
  integral_constraint: global
  bias_evolution: inverse_growth
  fiducial_p_png: 1.0
  k_hyb: 0.012
  concentration: 0.5
  k_min: 0.0
  k_max: 0.036
  dk: 0.006
warnings: []
geometry:
  theory:
    epochs:
      effective_z: 0.213409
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
    evolution: inverse_growth
    table: null
  fiducial_bias: 1.72
  fiducial_noise: 1.0128082911007947
  sky:
    frame: equatorial
    mask: geometry/sky.mask.npy
    radial:
      knots: geometry/sky.radial.knots.npy
      nbar: geometry/sky.radial.nbar.npy
      extra_weight: geometry/sky.radial.extra_weight.npy
      noise_ratio: geometry/sky.radial.noise_ratio.npy
      fkp_power: 10000.0
    norm: 0.018179618670258083
    shot_noise: 200508.35518423165
  spherical:
    k_hyb: 0.012
    space:
      basis:
        radius: 834.5018785401074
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
        fkp_power: 10000.0
    integral_constraint: global
    concentration: 0.5
    projection:
      vectors: geometry/spherical.projection.vectors.npy
      k_parallel_squared: geometry/spherical.projection.k_parallel_squared.npy
      multiplicity: geometry/spherical.projection.multiplicity.npy
      spectrum: geometry/spherical.projection.spectrum.npy
  cartesian:
    ells:
    - 0
    - 2
    - 4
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
      box: 3173.1692420697163
      mode_counts: geometry/cartesian.sampling.mode_counts.npy
      noise_change: geometry/cartesian.sampling.noise_change.npy
measurement:
  modes: measurement/modes.npy
  multipoles: measurement/multipoles.npy
  shot_noise: 203090.12806677492
  density: 0.9873536865630574
  noise: 1.0128082911007947
counts:
  kept: 3967
  dropped:
  - 0
  - 0
  - 0
  sky: counts/sky.npy
  edges: counts/edges.npy
  radial: counts/radial.npy
checksums:
  counts/edges.npy: c7e274655dfb7843b07c0bfa53955c6de569f2f04e9e48dc4fa5702cc1d66653
  counts/radial.npy: da4d021550118cfb4988502dc84bfa74b53517ee5daab5b6c9fb0a7d0205b85d
  counts/sky.npy: 33195714e24d4c607b7483021743ef7a6869cda9b58248df9bb17664e330e1c7
  geometry/cartesian.bins.average.npy: cc69be5fe372ca92c0bf8a7545bac7ab1863802a9bde1527ce0b955d29258f51
  geometry/cartesian.bins.edges.npy: e0d82c962f42ad1eaf59925bb22282388e89657c2b2ff05de2032429cf0b39d5
  geometry/cartesian.bins.k.npy: d562da6d7cdf590def3d39dcb973d081acebb5646156b0f036b79da99d5d122f
  geometry/cartesian.bins.nodes.npy: 5c68a6dfcd96337b03f0a9ea2005145f7654c965214c1c6af42e3cfa46551d9b
  geometry/cartesian.covariance.npy: a01a8db69494bd6e5ed424a2d8f9b9a9891810f6bc48e8831456d4f36570a185
  geometry/cartesian.sampling.mode_counts.npy: 89d49cee5ee80173db0758bf9d15abfb3d2484749a43725877d7a80dc2cf6b79
  geometry/cartesian.sampling.noise_change.npy: 732e419e74dad4aa5c40aa625d3ceb92aa83fc3e451097f13fe0f4039e9cc6de
  geometry/cartesian.variance.npy: 79d3d8e98a2263d331f715e6d0d0feebf9321157ab56d3abbcdf19d439e07efd
  geometry/cartesian.window.distances.npy: d4223e04bab6d85b1847eac696fcf829c4a5a442c7b03516d873da0f81d087ad
  geometry/cartesian.window.k.npy: b103254072891e9d0458612d6afd01ddb45782df25d06fd0ad0e3925334d5194
  geometry/cartesian.window.matrix.npy: 4875c4a997857341c1f3eb21b1764db0e552844b1779be666a215110bca52077
  geometry/cartesian.window.weights.npy: bfd8e68a58bfb242735af25c7bbfc13e16a9621becd7964db4055a9ab8d1c5e2
  geometry/cartesian.window_multipoles.npy: 0e6f7ee637e739e1915d53f245a9ed0128256ac6f45dce36c418dfe09ce77821
  geometry/sky.mask.npy: 5252b354feaeb73171f7f1ce1334262a5c3a501933345e3025aa96bbedd8ca52
  geometry/sky.radial.extra_weight.npy: a4b5995cc68939e5c04ccfd9fc710393dcadc64692e8d217e266952b262b4e58
  geometry/sky.radial.knots.npy: a8a12727b96ad28d654345617bcda9c5a000ab532c8b81c612b17ed6d7e11106
  geometry/sky.radial.nbar.npy: 62f96dbcbb11c194e8201d1ac76f89cfcc74b53d0fa785780719c91844798d86
  geometry/sky.radial.noise_ratio.npy: a4b5995cc68939e5c04ccfd9fc710393dcadc64692e8d217e266952b262b4e58
  geometry/spherical.projection.k_parallel_squared.npy: 03f63043873b31afde9d4f2af5d0481e4e5ddc8750f937875c71ebde343f8199
  geometry/spherical.projection.multiplicity.npy: f0e2758cd0470435604665535844dc008482558dbe658fd872efd04cac1651e7
  geometry/spherical.projection.spectrum.npy: 7f63ada5bf864dc22b1292f52c4905af084a72dcb8b4f0f3901ad0d581ca9e2a
  geometry/spherical.projection.vectors.npy: 32cb3834f09771eee7b2f3115a0f1715e12fa511821949f740474a2254070231
  geometry/spherical.space.basis.degree.npy: 1537b0b2e5d761e101b942ccdb74c9dd65b0a1a12fd51d22d0950872d3b3f9ae
  geometry/spherical.space.basis.k.npy: 98fc7c7854188ef756bf906fd15eaae765e25a67cd6bb7524db46d7a2309660b
  geometry/spherical.space.couplings.degrees.npy: b312f92cfc0396e68447a441aecee26c35c5b3eb40743ee1dfe89011cc664b93
  geometry/spherical.space.couplings.noise.npy: bc4e60096d3c536702a1829e0fbca0acbe2d41e317a9ebc5a782c5e6e85f9a20
  geometry/spherical.space.couplings.patterns.npy: c4355cd687978c50edd5f2cc798f4459e8169f5a29657ca8c882bbcaf1bfb4f3
  geometry/spherical.space.couplings.signal.npy: 17351f98aefa1c5f2aeb9914d7a66e3f6ee6b88e7553727dc8782062f1d3d390
  geometry/spherical.space.couplings.squared.npy: bc4e60096d3c536702a1829e0fbca0acbe2d41e317a9ebc5a782c5e6e85f9a20
  geometry/spherical.space.couplings.support.npy: bc4e60096d3c536702a1829e0fbca0acbe2d41e317a9ebc5a782c5e6e85f9a20
  geometry/spherical.space.radial.extra_weight.npy: a4b5995cc68939e5c04ccfd9fc710393dcadc64692e8d217e266952b262b4e58
  geometry/spherical.space.radial.knots.npy: a8a12727b96ad28d654345617bcda9c5a000ab532c8b81c612b17ed6d7e11106
  geometry/spherical.space.radial.nbar.npy: 62f96dbcbb11c194e8201d1ac76f89cfcc74b53d0fa785780719c91844798d86
  geometry/spherical.space.radial.noise_ratio.npy: a4b5995cc68939e5c04ccfd9fc710393dcadc64692e8d217e266952b262b4e58
  geometry/theory.background.npy: aac339555dacb1aa9917b0a5d2369f8306e343732d6188858c0c6a9d70fce137
  geometry/theory.epochs.background_z.npy: 4d4f39a9ece9606e6356c22a0c08c96aecfce381a5587cabbb58bef9058421fd
  geometry/theory.epochs.fiducial.distance.npy: cc301ba66f82f7b4154da543709077b0da122a9693c1976080552dc56d0838ba
  geometry/theory.epochs.fiducial.z.npy: f28cbd90cc6e2ca9266544fd9e3a5cfc05585b8f90654aed7f590736a5b0af89
  geometry/theory.epochs.growth_z.npy: 9e8e2ff0d74a7e125ba1950a79fbf9e49cd03635f85be6bf13efa8fc3c8edf0b
  geometry/theory.growth.npy: cecc87dcf99e7bbb887ae824a229bb37445da042c21cb4eb4e4992b57ca68821
  geometry/theory.k.npy: 6ecc2612f910b3808e95b4e4f775ebad25a757558ca69dd9067e68b5f65be8c0
  geometry/theory.power.npy: 807c95e250d2ee52b3805979395cfadb1b90c406700e0320384ef3c981f34c19
  measurement/modes.npy: 8ad5f255bbf7a4a6784440d30806eeb86b670417b8f3e319c6e496c7eea8368e
  measurement/multipoles.npy: bd0fee3f41204d28adaaf8b714ad404b12d7e54339238afea017ed26ac157017
checksum: 7ff9c35454e3b9da28590b4a9a983bde9d1414adfc9d3fd57dd5367d35e8e15e
