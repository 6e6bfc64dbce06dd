# eBOSS DR16 quasars, NGC + SGC, with the priors of Cagliari et al.
theory:
  camb:

likelihood:
  ngc: {class: cobaya_hybrid.CartesianLikelihood, data_dir: results/public/eboss_ngc, prefix: ngc_}
  sgc: {class: cobaya_hybrid.CartesianLikelihood, data_dir: results/public/eboss_sgc, prefix: sgc_}

params:
  H0: 67.66
  ombh2: 0.022418
  omch2: 0.119341
  As: 2.0968e-9
  ns: 0.9652
  mnu: 0.06
  fnl: {prior: {min: -500, max: 500}, ref: 30, proposal: 15}
  ngc_b1: &b1 {prior: {min: 0.1, max: 6}, ref: 2.3, proposal: 0.04}
  ngc_sigma_v: &sigma_v {prior: {min: 0, max: 20}, ref: 4, proposal: 0.5}
  ngc_shot_offset: &shot_offset {prior: {min: -5000, max: 5000}, ref: 0, proposal: 100}
  sgc_b1: *b1
  sgc_sigma_v: *sigma_v
  sgc_shot_offset: *shot_offset

sampler:
  mcmc: {Rminus1_stop: 0.003, learn_every: 500d, seed: 1}

output: results/public/chains/eboss_qso
