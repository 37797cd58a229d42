_target_: qtdexp.noise.exponential_mirrored.MirroredExponential
scale: 1.0
