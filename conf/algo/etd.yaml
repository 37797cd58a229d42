_target_: qtdexp.algorithms.etd.ETD
lam: 0.0
