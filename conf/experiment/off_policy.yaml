# @package _global_
# Off-policy methods on the Collision task, tuned by the area under the learning curve.
seeds: 4
m: 16
updates: 20000
auc: 100
error: rmsve
# The powers of two from 2^-13 to 2^-1.
lr: [0.0001220703125, 0.000244140625, 0.00048828125, 0.0009765625, 0.001953125, 0.00390625,
  0.0078125, 0.015625, 0.03125, 0.0625, 0.125, 0.25, 0.5]
study:
  problems:
    Collision: env=collision features=own env.seed=range(50)
  methods:
    TD: algo=td
    TD(λ): algo=td_lambda algo.lam=0.5,0.8,0.9,0.95,1
    TDRC: algo=tdrc algo.eta=0.0625,1,16
    TDC: algo=tdc algo.eta=0.0625,1,16
    GTD2: algo=gtd2 algo.eta=0.0625,1,16
    ETD: algo=etd algo.lam=0,0.9
    V-trace: algo=vtrace algo.lam=0.9,1 algo.rho_max=null
    QTD: {algo: qtd, lr: [0.00390625, 0.0078125, 0.015625, 0.03125, 0.0625, 0.125, 0.25, 0.5, 1, 2, 4]}
    # No episode is longer than eight steps, so these two are Monte Carlo.
    8-step TD: algo=td n_step=8
    8-step QTD: algo=qtd n_step=8
