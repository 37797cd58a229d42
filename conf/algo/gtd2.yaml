_target_: qtdexp.algorithms.gtd2.GTD2
lam: 0.0
eta: 1.0
