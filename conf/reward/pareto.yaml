_target_: qtdexp.noise.pareto.Pareto
scale: 1.0
shape: 2.0
