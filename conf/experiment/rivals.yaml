# @package _global_
# QTD against the strongest other estimators, on ten draws of the eleven stochastic environments.
seeds: 80
lr_grid:
  num: 20
study:
  problems:
    random moves only: env=dirichlet,garnet reward=deterministic env.seed=range(10)
    Gaussian noise: env=dirichlet,garnet,cycle reward=gaussian env.seed=range(10)
    exponential noise: env=dirichlet,garnet,cycle reward=exponential env.seed=range(10)
    t2 noise: env=dirichlet,garnet,cycle reward=t2 env.seed=range(10)
  methods:
    TD: algo=td
    TD, n-step: algo=td n_step=2,4,8,16,32,64
    TD, averaged: algo=td average=0,1,3,9
    TD(λ): algo=td_lambda algo.lam=0.3,0.6,0.8,0.95,0.99,1
    TD, decaying steps: algo=td schedule=polynomial schedule.delay=1,3,10,30
    Huber TD: algo=huber_td algo.kappa=0.3,1,3,10
    Huber TD, averaged: algo=huber_td algo.kappa=0.3,1,3,10 average=0,1,3,9
    model: algo=model
    QTD: algo=qtd
    QTD, n-step: algo=qtd n_step=2,4,8,16,32,64
    QTD, averaged: algo=qtd average=0,1,3,9
