# The best-fit f_NL and b1 of the demo survey, at a fixed cosmology.
# Needs the demo's data directory. Takes about 5 s.
theory:
  camb: {stop_at_error: true}

likelihood:
  cobaya_hybrid.HybridLikelihood:
    data_dir: data/demo

params:
  H0: 70.0
  ombh2: 0.02156
  omch2: 0.11074
  As: 2.2e-9
  ns: 0.96
  mnu: 0.0
  fnl:
    prior: {min: -1000, max: 1000}
    ref: {dist: norm, loc: 0, scale: 50}
    proposal: 100
  b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 3.5, scale: 0.1}
    proposal: 0.2

sampler:
  minimize:
    ignore_prior: true
    best_of: 4
    seed: 1

output: chains/hybrid_minimize
