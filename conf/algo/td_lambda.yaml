_target_: qtdexp.algorithms.td_lambda.TDLambda
lam: 0.8
