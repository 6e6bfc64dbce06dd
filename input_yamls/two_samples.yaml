# Two independent samples that share f_NL, each with its own bias. Takes about 20 s.
# Needs the demo's data directory, and a second mock measured with the same geometry:
#   cobaya-hybrid mock data/demo.yaml --b1 3.5 --seed 2 --output results/second.fits
#   cobaya-hybrid prepare data/demo.yaml --galaxies results/second.fits --geometry data/demo -o results/second
theory:
  camb: {stop_at_error: true}

likelihood:
  ngc: {class: cobaya_hybrid.HybridLikelihood, data_dir: data/demo, prefix: ngc_}
  sgc: {class: cobaya_hybrid.HybridLikelihood, data_dir: results/second, prefix: sgc_}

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
  ngc_b1: &bias
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 3.5, scale: 0.1}
    proposal: 0.2
  sgc_b1: *bias

sampler:
  mcmc:
    Rminus1_stop: 0.005
    Rminus1_cl_stop: 0.1
    learn_every: 500d
    seed: 1

output: chains/two_samples
