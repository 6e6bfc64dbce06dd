# f_NL from two overlapping samples, fitted together. The true values are f_NL = 0, red_b1 = 2.5 and
# blue_b1 = 1.2. Takes about 30 s. Needs their data directory, which `cobaya-hybrid example --joint`
# also writes:
#   cobaya-hybrid mock data/demo_joint.yaml
#   cobaya-hybrid prepare data/demo_joint.yaml --output results/joint
theory:
  camb: {stop_at_error: true}

likelihood:
  cobaya_hybrid.HybridLikelihood:
    data_dir: results/joint

params:
  H0: 70.0
  ombh2: 0.02156
  omch2: 0.11074
  As: 2.2e-9
  ns: 0.96
  mnu: 0.0
  fnl:
    prior: {min: -1000, max: 1000}
    ref: {dist: norm, loc: 0, scale: 20}
    proposal: 40
  red_b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 2.5, scale: 0.05}
    proposal: 0.05
  blue_b1:
    prior: {min: 0.1, max: 10}
    ref: {dist: norm, loc: 1.2, scale: 0.03}
    proposal: 0.03

sampler:
  mcmc:
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.1
    learn_every: 500d
    seed: 1

output: chains/joint_fnl
label: Joint
