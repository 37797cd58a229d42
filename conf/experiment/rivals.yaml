# @package _global_
# QTD against the strongest other estimators, on ten draws of the eleven stochastic environments.
# Each family has four settings, and every method 20 rates. qtdexp/studies/rivals.py reads them.
seeds: 80
sweeps:
  plain_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=td,qtd,model
  plain_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=td,qtd,model
  n_step_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=td,qtd n_step=2,4,8,16
  n_step_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=td,qtd n_step=2,4,8,16
  averaged_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=td,qtd average=0,1,3,9
  averaged_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=td,qtd average=0,1,3,9
  traces_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=td_lambda algo.lam=0.3,0.6,0.8,0.95
  traces_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=td_lambda algo.lam=0.3,0.6,0.8,0.95
  decaying_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=td schedule=polynomial schedule.delay=1,3,10,30
  decaying_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=td schedule=polynomial schedule.delay=1,3,10,30
  clipped_moving: >-
    env=dirichlet,garnet reward=deterministic env.seed=range(10) lr_grid.num=20
    algo=huber_td algo.kappa=0.3,1,3,10
  clipped_noisy: >-
    env=dirichlet,garnet,cycle reward=gaussian,exponential,t2 env.seed=range(10) lr_grid.num=20
    algo=huber_td algo.kappa=0.3,1,3,10
