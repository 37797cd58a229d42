_target_: qtdexp.noise.exponential.Exponential
scale: 1.0
