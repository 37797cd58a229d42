_target_: qtdexp.noise.deterministic.Deterministic
