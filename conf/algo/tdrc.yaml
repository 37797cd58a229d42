_target_: qtdexp.algorithms.tdrc.TDRC
beta: 1.0
