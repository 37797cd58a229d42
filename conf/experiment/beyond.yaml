# @package _global_
# QTD with linear features, off-policy, and on Baird's star. qtdexp/studies/beyond.py reads them.
seeds: 40
m: 32
sweeps:
  table: algo=td,qtd reward=t2 env.seed=range(10) lr_grid.num=16
  random: algo=td,qtd reward=t2 env.seed=range(10) lr_grid.num=16 features=random features.size=10,20,40
  groups: algo=td,qtd reward=t2 env.seed=range(10) lr_grid.num=16 features=aggregate
  off_policy: >-
    algo=td,qtd reward=t2 env.seed=range(10) lr_grid.num=16
    env.actions=4 env.policy=epsilon_greedy env.behaviour=uniform env.epsilon=1,0.6,0.3,0
  # If a method diverges, its best rate is the least. So this grid is fixed, and all of it is shown.
  star: >-
    algo=td,qtd,tdrc env=baird features=own gamma=0.99 seeds=20 updates=50000
    lr_grid.min=1e-4 lr_grid.max=1 lr_grid.num=9
