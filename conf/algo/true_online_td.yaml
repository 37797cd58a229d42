_target_: qtdexp.algorithms.true_online_td.TrueOnlineTD
lam: 0.8
