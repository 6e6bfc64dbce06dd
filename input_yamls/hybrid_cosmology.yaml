# The demo survey alone, with the matter density and H0 free beside f_NL and b1. H0 has a prior, and
# the rest is fixed. Needs the demo's data directory. A slow step takes 0.6 s: allow an hour.
theory:
  camb:

likelihood:
  cobaya_hybrid.HybridLikelihood:
    data_dir: data/demo
    model: one_loop  # real galaxies need it above 0.05 h/Mpc; it samples three more parameters

params:
  H0:
    prior: {dist: norm, loc: 70, scale: 3}
    ref: {dist: norm, loc: 70, scale: 1}
    proposal: 2
    latex: H_0
  omch2:
    prior: {min: 0.04, max: 0.3}
    ref: {dist: norm, loc: 0.11, scale: 0.005}
    proposal: 0.02
    latex: \Omega_\mathrm{c} h^2
  ombh2: 0.02156
  sigma8: 0.8
  ns: 0.96
  mnu: 0.0
  omegam: {latex: '\Omega_\mathrm{m}'}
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
    drag: true
    learn_proposal_Rminus1_max: 30
    oversample_power: 0.6  # more nuisance steps in each drag
    Rminus1_stop: 0.05  # enough for a first look; lower both for a paper
    Rminus1_cl_stop: 0.4
    seed: 1

output: chains/hybrid_cosmology
