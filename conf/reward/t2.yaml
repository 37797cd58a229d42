_target_: qtdexp.noise.t2.StudentT2
scale: 1.0
