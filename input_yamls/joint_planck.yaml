# DESI-like LRGs and quasars, fitted together beside Planck 2018's high multipoles. Each sample has
# a prior on its response to f_NL. A slow step takes little longer than Planck's own: allow a night
# on four chains (mpiexec -n 4). It needs Planck's data, and the survey's with a drawn realisation:
#   cobaya-install input_yamls/joint_planck.yaml --packages-path packages
#   python -m benchmarks.chains desi prepare
#   cobaya-run input_yamls/joint_planck.yaml --packages-path packages
theory:
  camb:
    extra_args:
      lens_potential_accuracy: 1
      num_massive_neutrinos: 1
      nnu: 3.046
      halofit_version: mead
      Transfer.high_precision: false  # as for Planck alone; P(k) moves by 0.01% to 0.08 h/Mpc

likelihood:
  planck_2018_highl_plik.TTTEEE_lite_native:
  planck_2018_lowl.EE:
  cobaya_hybrid.HybridLikelihood:
    data_dir: results/chains/desi

params:
  ombh2:
    prior: {min: 0.005, max: 0.1}
    ref: {dist: norm, loc: 0.022383, scale: 0.00005}
    proposal: 0.0001
    latex: \Omega_\mathrm{b} h^2
  omch2:
    prior: {min: 0.001, max: 0.99}
    ref: {dist: norm, loc: 0.12011, scale: 0.0003}
    proposal: 0.0005
    latex: \Omega_\mathrm{c} h^2
  theta_MC_100:
    prior: {min: 0.5, max: 10}
    ref: {dist: norm, loc: 1.040909, scale: 0.0001}
    proposal: 0.0002
    latex: 100\theta_\mathrm{MC}
    drop: true
    renames: theta
  cosmomc_theta: {value: "lambda theta_MC_100: 0.01 * theta_MC_100", derived: false}
  logA:
    prior: {min: 1.61, max: 3.91}
    ref: {dist: norm, loc: 3.0448, scale: 0.001}
    proposal: 0.001
    latex: \log(10^{10} A_\mathrm{s})
    drop: true
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", latex: 'A_\mathrm{s}'}
  ns:
    prior: {min: 0.8, max: 1.2}
    ref: {dist: norm, loc: 0.96605, scale: 0.001}
    proposal: 0.002
    latex: n_\mathrm{s}
  tau:
    prior: {min: 0.01, max: 0.8}
    ref: {dist: norm, loc: 0.0543, scale: 0.001}
    proposal: 0.003
    latex: \tau
  mnu: 0.06
  H0: {latex: H_0}
  fnl:
    prior: {min: -1000, max: 1000}
    ref: {dist: norm, loc: 0, scale: 3}
    proposal: 5
  lrg_b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 2.1, scale: 0.005}
    proposal: 0.008
  qso_b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 2.3, scale: 0.005}
    proposal: 0.012
  lrg_p_png:
    prior: {dist: norm, loc: 1.0, scale: 0.1}
    proposal: 0.1
  qso_p_png:
    prior: {dist: norm, loc: 1.6, scale: 0.1}
    proposal: 0.1
  lrg_sigma_v: &velocity
    prior: {min: 0, max: 20}
    ref: {min: 0.5, max: 1.5}
    proposal: 0.7
  qso_sigma_v: *velocity
  lrg_shot_offset: &noise
    prior: {min: -3000, max: 3000}
    ref: {dist: norm, loc: 0, scale: 30}
    proposal: 80
  qso_shot_offset: *noise

sampler:
  mcmc:
    covmat: auto  # Planck's proposal matrix, from the packages path
    oversample_power: 0.2
    proposal_scale: 1.9
    Rminus1_stop: 0.02

output: chains/joint_planck
