format_version: 1
written_by: 0.1.0
units:
  length: Mpc/h
  wavenumber: h/Mpc
  power: (Mpc/h)^3
  angle: degree
survey:
  fiducial:
    H0: 70.0
    ombh2: 0.02156
    omch2: 0.11074
    As: 2.2e-09
    ns: 0.96
    mnu: 0.0
  galaxies:
    file:
    - galaxies.fits
    columns:
      ra: RA
      dec: DEC
      distance: DISTANCE
    rest_frame: cmb
  mask:
    ra:
    - 115.0
    - 260.0
    dec:
    - -3.0
    - 63.0
    min_galactic_latitude: 0.0
    min_ecliptic_latitude: 0.0
  r_range:
  - 100.0
  - 500.0
  nbar: 4.75e-05
  fkp_power: 0.0
  systematics: []
  snapshot_z: 1.0
  redshift_space: false
  integral_constraint: global
  bias_evolution: constant
  fiducial_p_png: 1.0
  k_hyb: 0.04
  concentration: 0.5
  k_min: 0.0
  k_max: 0.08
  dk: 0.01
  ells:
  - 0
warnings: []
geometry:
  theory:
    epochs:
      effective_z: 1.0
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
  fiducial_bias: 3.58
  fiducial_noise: 0.9638390821496184
  sky:
    frame: equatorial
    mask: geometry/sky.mask.npy
    radial:
      knots: geometry/sky.radial.knots.npy
      nbar: geometry/sky.radial.nbar.npy
      extra_weight: geometry/sky.radial.extra_weight.npy
      noise_ratio: geometry/sky.radial.noise_ratio.npy
      fkp_power: 0.0
    norm: 0.22263959918344575
    shot_noise: 21052.631578947367
  spherical:
    k_hyb: 0.04
    space:
      basis:
        radius: 500.0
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
      box: 1925.6421692961299
      mode_counts: geometry/cartesian.sampling.mode_counts.npy
      noise_change: geometry/cartesian.sampling.noise_change.npy
measurement:
  modes: measurement/modes.npy
  multipoles: measurement/multipoles.npy
  shot_noise: 20291.3490978867
  density: 1.0375175882780485
  noise: 0.9638390821496184
counts:
  kept: 4863
  dropped:
  - 0
  - 0
  - 0
  sky: counts/sky.npy
  edges: counts/edges.npy
  radial: counts/radial.npy
checksums:
  counts/edges.npy: 101b162159c45433cfb24d1b3c0303e628038e84290aee8e0b02aa72de97a26b
  counts/radial.npy: e17214f0a142dc89938cfe308ab7301c89660cca579978499693cbd4958bb767
  counts/sky.npy: 47332e8482126e8ad0737d61c595b198bebf468dfbd6c86227b6b35fffb1744c
  geometry/cartesian.bins.average.npy: 71229fca0b285554fe765d54427d811e757faf9e85a759e3b93e09748d0b1dd2
  geometry/cartesian.bins.edges.npy: 8bc3ea902dbc2821c1046e603a536dbce2ead96ece93f63a90f676e16d8c9749
  geometry/cartesian.bins.k.npy: f291e638fa3c1cb0a74653221042309b34471a00e6db4bda6b30675bfff89ef5
  geometry/cartesian.bins.nodes.npy: 5ece8baf70d06019c82a6bd97c8b8806e6217cd59b1cf8bc0437dcc73a1ab0ef
  geometry/cartesian.covariance.npy: 8c63eb757750d59d0a0fd96934cc50204cb4af5b2c1bfee2b6e61eeec374df1f
  geometry/cartesian.sampling.mode_counts.npy: 4f5498afdb0922fbf68d36b374ce61d6862df27524fc9f61e1a8a51aa0674427
  geometry/cartesian.sampling.noise_change.npy: 501e008b5719b731368f7a10ca27c96936a102f27baff9b27f7d046f2067be5c
  geometry/cartesian.variance.npy: ec5904cc42164260d51b43868e5869af9ca48fac77fad1480e7ba8139b77e8b5
  geometry/cartesian.window.distances.npy: c9ebd863bda0474a2cea1d135d9418e9ac29ac8640f59cb753f11554ffdb2e3f
  geometry/cartesian.window.k.npy: 37d552f3097efd50c0f0d284a63cac6953eea0aba387d8514f2d4c2a15420ebf
  geometry/cartesian.window.matrix.npy: 4086f3120929098033c58cf143f90a26f88410cba58403418f957127f690ade3
  geometry/cartesian.window.weights.npy: 23dd9625d24644656662ca7303243396e67b51e057569add945ffb4505059573
  geometry/cartesian.window_multipoles.npy: a7b7f6b7152b9ccc03f4a57c514c1f1071bb1d0d3cf6d9eabf63c2343d59a203
  geometry/sky.mask.npy: d006db28a5658d502bea4bbb49e0b29994e4ebf2f36d3f8c9916b6e55f3d7d24
  geometry/sky.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/sky.radial.knots.npy: ecbd6fbba9ff9ef527390ab019d7beedf28a6e6c5bde952af8e5c32151b39b27
  geometry/sky.radial.nbar.npy: 5af219586d29570b65306f29bf15ba2bececa4cf73c15ca95d5652e293affe3c
  geometry/sky.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.projection.k_parallel_squared.npy: 27a57c7fbff3100bf8fa34ab50cbf8b8515996f9d2d793e63cf32032dba25a54
  geometry/spherical.projection.multiplicity.npy: 63c360274b1a6e84c6d745a7c39fea141547b87b69e6d8efbb2e31569718d8e0
  geometry/spherical.projection.spectrum.npy: 406b1faf605164ecf2bd33ca1b9fe30f1150d937dfbad0cdc7b0a15af181e5c6
  geometry/spherical.projection.vectors.npy: 529cec3f129058a8b06734f3d7a810588d617c03973cf3dab9fa5c6531153da2
  geometry/spherical.space.basis.degree.npy: 8a6e7769b4b54835ac640ecc7b4dc2dbaaca1e30780abb2eb8482925264955cf
  geometry/spherical.space.basis.k.npy: e1089395dc2a7c999f8e489830c6e7594b04b90dccd2d9bb69211d3643349fa9
  geometry/spherical.space.couplings.degrees.npy: b312f92cfc0396e68447a441aecee26c35c5b3eb40743ee1dfe89011cc664b93
  geometry/spherical.space.couplings.noise.npy: 2f93ad4c58a8f59a02cab7e78e3832444569c7b38acb7c216c8602c2c6381fc2
  geometry/spherical.space.couplings.patterns.npy: 6abe30f7ddddbad22d0994d57a9a794b63d948316198b268302dc53d7c70bf67
  geometry/spherical.space.couplings.signal.npy: 0140fd4f7fd1319342a959bd63d77f73c5f9d58deefd3582075e70c79e6d82cd
  geometry/spherical.space.couplings.squared.npy: 2f93ad4c58a8f59a02cab7e78e3832444569c7b38acb7c216c8602c2c6381fc2
  geometry/spherical.space.couplings.support.npy: 2f93ad4c58a8f59a02cab7e78e3832444569c7b38acb7c216c8602c2c6381fc2
  geometry/spherical.space.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.space.radial.knots.npy: ecbd6fbba9ff9ef527390ab019d7beedf28a6e6c5bde952af8e5c32151b39b27
  geometry/spherical.space.radial.nbar.npy: 5af219586d29570b65306f29bf15ba2bececa4cf73c15ca95d5652e293affe3c
  geometry/spherical.space.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/theory.background.npy: 37c782c5e06d4872a489dedee3e106c375f4060e2b60186ceef4c32584a20fb2
  geometry/theory.epochs.background_z.npy: c404c51668d7217db2b8e04d0daca5616ae2c3b05bc0ec411b8708b9958c508f
  geometry/theory.epochs.fiducial.distance.npy: fad5a18ba3ab41f4fb6f9116082e7e362d5e586df75fe82574e9317fe3e40628
  geometry/theory.epochs.fiducial.z.npy: f28cbd90cc6e2ca9266544fd9e3a5cfc05585b8f90654aed7f590736a5b0af89
  geometry/theory.epochs.growth_z.npy: 23dd9625d24644656662ca7303243396e67b51e057569add945ffb4505059573
  geometry/theory.growth.npy: 43e49631ece3248ff09e7aa1416c69a45b178e9cb73de9a8692aeebb55b31f2a
  geometry/theory.k.npy: 82c4886951e11dbeea471923cc643cc7238045f3dbb8f70ea4dd0d3aaf333812
  geometry/theory.power.npy: 9873be399bdcc64e23bfc9be5ec950838cfa103412cda888ee819499c75482ea
  measurement/modes.npy: 51f0812f29622754d989b816d034a42e1686a2b2619dad38abf891b2bf74e3d0
  measurement/multipoles.npy: 410a3924a83022f28d9d7f808a33fcbb0c51e363e178ab0c13c85b176e9acaf8
checksum: 0c50014f738521b455289e251e1cb30f4b0fbfb0a7f8553d3e792a7e4f73ae55
