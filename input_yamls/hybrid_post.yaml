# Adds the hybrid likelihood of a second sample to an existing chain, by importance sampling.
# Needs the chain of hybrid_fnl.yaml, and results/second (see two_samples.yaml). Takes about 10 s.
# `post` cannot sample new parameters: those that the chain lacks must be given values.
output: chains/hybrid_fnl

post:
  suffix: second
  skip: 0.3
  add:
    likelihood:
      second: {class: cobaya_hybrid.HybridLikelihood, data_dir: results/second, prefix: second_}
    params:
      second_b1: 3.5
