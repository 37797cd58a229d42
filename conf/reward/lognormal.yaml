_target_: qtdexp.noise.lognormal.LogNormal
scale: 1.0
sigma: 1.5
