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
  mask:
    ra:
    - 0.0
    - 360.0
    dec:
    - 0.0
    - 90.0
    min_galactic_latitude: 0.0
    min_ecliptic_latitude: 0.0
  z_range:
  - 0.5
  - 1.0
  nbar: 0.0001
  fkp_power: 0.0
  systematics: []
  redshift_space: true
  integral_constraint: global
  bias_evolution: constant
  fiducial_bias: 2.2
  fiducial_p_png: 1.0
  k_hyb: 0.0036
  concentration: 0.5
  k_min: 0.0
  k_max: 0.016
  dk: 0.004
warnings: []
geometry:
  theory:
    epochs:
      effective_z: 0.781632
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
  fiducial_bias: 2.2
  fiducial_noise: 1.0
  sky:
    frame: equatorial
    mask: geometry/sky.mask.npy
    radial:
      knots: geometry/sky.radial.knots.npy
      nbar: geometry/sky.radial.nbar.npy
      extra_weight: geometry/sky.radial.extra_weight.npy
      noise_ratio: geometry/sky.radial.noise_ratio.npy
      fkp_power: 0.0
    norm: 207.14446727908853
    shot_noise: 10000.0
  spherical:
    k_hyb: 0.0036
    space:
      basis:
        radius: 2300.841175388706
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
      box: 9346.667946979924
      mode_counts: geometry/cartesian.sampling.mode_counts.npy
      noise_change: geometry/cartesian.sampling.noise_change.npy
measurement: null
counts: null
checksums:
  geometry/cartesian.bins.average.npy: 65d9bba39b21a8700221698c42c83aa285334eed4f94c4951977c468446efeba
  geometry/cartesian.bins.edges.npy: 3de2c4ae28f248f0d5f90caa125104ea47ba65a43e32ebb9f26eaee8e142f4ff
  geometry/cartesian.bins.k.npy: 63d092fe88ea7f5fbc927c34926fe283786886bb977240b6971b7773096c9878
  geometry/cartesian.bins.nodes.npy: d2c14abc549cdc1b3e80498aff54496dab38bab0bcf7aa0b2457540b7b5bc1c3
  geometry/cartesian.covariance.npy: 3a4ef949f1393a21b1736ac112a32a5d22a0dc178b38c5be3a467020aa068966
  geometry/cartesian.sampling.mode_counts.npy: 639c5e83f2e3808268c1a38639cc9a2db0227fb85694cabf7effa5e7f6d89894
  geometry/cartesian.sampling.noise_change.npy: a5a6783cbd5365c04ebe254eba3004cfb5bdb91511aaaf4cd1afbba939b693e5
  geometry/cartesian.variance.npy: 192f5ab8e37659e4bd2da2722d376c59bf41fbf2a3bab9813fd4acb8bb866eb9
  geometry/cartesian.window.distances.npy: 110ecbe556d4129e8a809a19c81a2b66a7d3302920fae4bd2a5498e8f9f30158
  geometry/cartesian.window.k.npy: 8a018482099776338bb45172c698c006b00374d612e22ee795ca2df5c5cb58de
  geometry/cartesian.window.matrix.npy: 1104c00a944b90406ffe5d5e6770d401a81b6f45c1528a3d90e5ee614644e13f
  geometry/cartesian.window.weights.npy: 90fe1fee343cccb9ae6aa6418e12cdef80e2458f13e08ff35ea800b0260f870c
  geometry/cartesian.window_multipoles.npy: 7b229ca5d4be9b6188092c4cc0182bd4490abfde998e0dcccf93395b273f73a9
  geometry/sky.mask.npy: e0bd895f2308505ebaa3b0f6ef0c89ce7470a2e94e8ea2cbb4e622a1b8d81378
  geometry/sky.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/sky.radial.knots.npy: eb98cdf4d527e99f7e072c699e514a4b6b355677fa2863209495b13b23705e91
  geometry/sky.radial.nbar.npy: 4dff9c64d32f911654dbf61ea2620b26933273922a09621e10b2b522fff0e2d6
  geometry/sky.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.projection.k_parallel_squared.npy: 6ba47aaa1f40d78b5421be5be95011d81611e738d6c072384f2f2e3def5d154a
  geometry/spherical.projection.multiplicity.npy: 3d72106dc2fbf333c902a94f9dcc86ace1a70ab3db85c7cbc5608742306f25e8
  geometry/spherical.projection.spectrum.npy: 4982bd51aad5ddf629f2645c476a48afb791c9b262f2e11defc8da791541548c
  geometry/spherical.projection.vectors.npy: a1d5269b92449c1ba78f1bc6571f10597b4c27015902bb15fd7fd9c46cd9eb82
  geometry/spherical.space.basis.degree.npy: 8b34875421653f73ab18cdeebf32a1b440f685a2096f40d760013b32b9c59f5d
  geometry/spherical.space.basis.k.npy: 0fbca0ba62c1bc98da63d608f69c1116238f4fe516ee97ad42bce5d00d2dee44
  geometry/spherical.space.couplings.degrees.npy: b312f92cfc0396e68447a441aecee26c35c5b3eb40743ee1dfe89011cc664b93
  geometry/spherical.space.couplings.noise.npy: 62275aa35a131895ef7c39ca805a529a7fca06e472458f53fa965e02e91b0a09
  geometry/spherical.space.couplings.patterns.npy: 49055ab92ce595af871b92ce9db86c9e497ac3bb24cdf7d089349506508e94ed
  geometry/spherical.space.couplings.signal.npy: 9896faaba261f855806fc90fe4099c3ba7b6857d993e9310a01827bc6fa8b61e
  geometry/spherical.space.couplings.squared.npy: 62275aa35a131895ef7c39ca805a529a7fca06e472458f53fa965e02e91b0a09
  geometry/spherical.space.couplings.support.npy: 62275aa35a131895ef7c39ca805a529a7fca06e472458f53fa965e02e91b0a09
  geometry/spherical.space.radial.extra_weight.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/spherical.space.radial.knots.npy: eb98cdf4d527e99f7e072c699e514a4b6b355677fa2863209495b13b23705e91
  geometry/spherical.space.radial.nbar.npy: 4dff9c64d32f911654dbf61ea2620b26933273922a09621e10b2b522fff0e2d6
  geometry/spherical.space.radial.noise_ratio.npy: a7fceac4334028999e5c1432a40887e3756e17a745ea2c26558dd86267102c82
  geometry/theory.background.npy: e7a4231232633d6f3e9d39f53a20d6bcc3c9b6fc9c08e8601ed886d4f3bb0099
  geometry/theory.epochs.background_z.npy: b45967b481fea051fabdf25ee6ce9d3e3482ce56cc917e46c13a7a78248ac01b
  geometry/theory.epochs.fiducial.distance.npy: cc301ba66f82f7b4154da543709077b0da122a9693c1976080552dc56d0838ba
  geometry/theory.epochs.fiducial.z.npy: f28cbd90cc6e2ca9266544fd9e3a5cfc05585b8f90654aed7f590736a5b0af89
  geometry/theory.epochs.growth_z.npy: 2c992b30ce401b3cbcf7e5b7e4c9206454620d31cdd834d46254595d6cd826ef
  geometry/theory.growth.npy: 1440887b4b877f7b0e719c784807957dcc71c1750a840a77214693a83a0cf314
  geometry/theory.k.npy: 6ecc2612f910b3808e95b4e4f775ebad25a757558ca69dd9067e68b5f65be8c0
  geometry/theory.power.npy: eb17e59686b6a8bfc1e72d746cd8672fd97878cad4323fce3294aa7c8ac3fb02
checksum: c83d073a0d3d04bde7bc33344c2f91236316c7cb130b71c8cef5ecbd06844a90
