# eBOSS DR16 North: P0 and P2 of the LRGs, the ELGs and their cross power, at f_NL = 0.
theory:
  camb:

likelihood:
  cobaya_hybrid.CartesianLikelihood:
    data_dir: results/public/eboss_lrg_elg

params:
  H0: 67.77
  ombh2: 0.02214
  omch2: 0.11891
  sigma8: 0.8225
  ns: 0.9611
  mnu: 0.0
  fnl: 0
  lrg_b1: {prior: {min: 0.1, max: 6}, ref: 2.2, proposal: 0.05}
  elg_b1: {prior: {min: 0.1, max: 6}, ref: 1.4, proposal: 0.05}
  lrg_f_scale: {prior: {min: 0, max: 3}, ref: 1, proposal: 0.1}
  elg_f_scale: "lambda lrg_f_scale: lrg_f_scale"
  lrg_sigma_v: &sigma_v {prior: {min: 0, max: 20}, ref: 4, proposal: 1}
  lrg_shot_offset: &shot_offset {prior: {min: -5000, max: 5000}, ref: 0, proposal: 500}
  elg_sigma_v: *sigma_v
  elg_shot_offset: *shot_offset

sampler:
  mcmc: {Rminus1_stop: 0.005, learn_every: 500d, seed: 1}

output: results/public/chains/eboss_lrg_elg
