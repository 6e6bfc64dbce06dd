# BOSS DR12 CMASS North: P0 and P2 for 0.02 < k < 0.1 h/Mpc, at f_NL = 0.
theory:
  camb:

likelihood:
  cobaya_hybrid.CartesianLikelihood:
    data_dir: results/public/boss_cmass
    k_max: 0.1

params:
  H0: 67.6
  ombh2: 0.022
  omch2: 0.119
  As: 2.1e-9
  ns: 0.96
  mnu: 0.06
  fnl: 0
  f_scale: {prior: {min: 0, max: 3}, ref: 1, proposal: 0.1}
  sigma_v: {prior: {min: 0, max: 20}, ref: 4, proposal: 1}
  shot_offset: {prior: {min: -5000, max: 5000}, ref: 0, proposal: 500}

sampler:
  mcmc: {Rminus1_stop: 0.005, learn_every: 500d, seed: 1}

output: results/public/chains/boss_cmass
