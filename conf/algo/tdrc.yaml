_target_: qtdexp.algorithms.tdrc.TDRC
beta: 1.0
eta: 1.0
