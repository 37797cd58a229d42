_target_: qtdexp.algorithms.huber_td.HuberTD
kappa: 1.0
