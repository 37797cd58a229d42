_target_: qtdexp.algorithms.ctd.CTD
atoms: 51
low: -20.0
high: 20.0
