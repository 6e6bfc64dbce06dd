# Reweights an existing chain to other scale cuts, by removing its likelihood and adding it again.
# Needs the chain of hybrid_fnl.yaml. Takes about 10 s.
# The derived parameters are listed under both, or they would keep their old values.
output: chains/hybrid_fnl

post:
  suffix: cuts
  skip: 0.3
  remove:
    likelihood: [cobaya_hybrid.HybridLikelihood]
    params: [b1_sigma8, f_sigma8, chi2_spherical, chi2_cartesian]
  add:
    likelihood:
      cobaya_hybrid.HybridLikelihood: {data_dir: data/demo, k_max: 0.07}
    params:
      b1_sigma8: {latex: b_1\sigma_8}
      f_sigma8: {latex: f\sigma_8}
      chi2_spherical: {latex: '\chi^2_\mathrm{SFB}'}
      chi2_cartesian: {latex: '\chi^2_P'}
