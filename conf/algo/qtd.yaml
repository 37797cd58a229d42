_target_: qtdexp.algorithms.qtd.QTD
m: ${m}
kappa: 0.0  # above 0: the quantile Huber loss
