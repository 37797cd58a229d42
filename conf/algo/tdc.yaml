_target_: qtdexp.algorithms.tdc.TDC
lam: 0.0
eta: 1.0
