# The hybrid likelihood beside Planck 2018, with six cosmological parameters, f_NL and b1.
# Needs Planck's data: cobaya-install input_yamls/hybrid_planck.yaml --packages-path packages
# and the same --packages-path for cobaya-run. A slow step takes 2.4 s on one core: allow
# a night on four chains (mpiexec -n 4).
theory:
  camb:
    extra_args: {lens_potential_accuracy: 1, num_massive_neutrinos: 1, nnu: 3.046, halofit_version: mead}

likelihood:
  planck_2018_highl_plik.TTTEEE_lite_native:
  planck_2018_lowl.TT:
  planck_2018_lowl.EE:
  planck_2018_lensing.native:
  cobaya_hybrid.HybridLikelihood:
    data_dir: data/demo
    model: one_loop  # real galaxies need it above 0.05 h/Mpc; it samples three more parameters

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
  sigma8: {latex: \sigma_8}
  fnl:
    prior: {min: -1000, max: 1000}
    ref: {dist: norm, loc: 0, scale: 50}
    proposal: 100
  b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 3.5, scale: 0.1}
    proposal: 0.2

sampler:
  mcmc:
    covmat: auto  # Planck's proposal matrix, from the packages path
    drag: true
    oversample_power: 0.4
    proposal_scale: 1.9
    Rminus1_stop: 0.02

output: chains/hybrid_planck
