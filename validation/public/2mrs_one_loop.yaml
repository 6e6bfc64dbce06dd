# The 2MASS Redshift Survey at f_NL = 0: modes to 0.05 h/Mpc, and a one-loop monopole to 0.2.
theory:
  camb:

likelihood:
  cobaya_hybrid.HybridLikelihood:
    data_dir: results/public/2mrs
    model: one_loop
    k_hyb: 0.05

params:
  H0: 67.5
  ombh2: 0.0224
  omch2: 0.12
  As: 2.05e-9
  ns: 0.965
  mnu: 0.0
  fnl: 0
  f_scale: {prior: {min: 0, max: 3}, ref: 1, proposal: 0.3}

sampler:
  mcmc: {Rminus1_stop: 0.005, learn_every: 500d, seed: 1}

output: results/public/chains/2mrs_one_loop
