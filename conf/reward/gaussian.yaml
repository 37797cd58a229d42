_target_: qtdexp.noise.gaussian.Gaussian
scale: 1.0
