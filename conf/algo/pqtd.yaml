_target_: qtdexp.algorithms.pqtd.PQTD
m: ${m}
