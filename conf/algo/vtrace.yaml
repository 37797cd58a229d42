_target_: qtdexp.algorithms.vtrace.VTrace
lam: 0.8
rho_max: 1.0
