# @package _global_
# QTD with linear features, off-policy, and on Baird's star.
seeds: 40
m: 32
lr_grid:
  num: 16
study:
  # The part of a name before its colon is a panel of beyond.png.
  problems:
    "linear features: table": reward=t2 env.seed=range(10)
    "linear features: 40 random": reward=t2 env.seed=range(10) features=random features.size=40
    "linear features: 20 random": reward=t2 env.seed=range(10) features=random features.size=20
    "linear features: 10 random": reward=t2 env.seed=range(10) features=random features.size=10
    "linear features: 10 groups": reward=t2 env.seed=range(10) features=aggregate
    "off-policy: ε = 1": >-
      reward=t2 env.seed=range(10)
      env.actions=4 env.policy=epsilon_greedy env.behaviour=uniform env.epsilon=1
    "off-policy: ε = 0.6": >-
      reward=t2 env.seed=range(10)
      env.actions=4 env.policy=epsilon_greedy env.behaviour=uniform env.epsilon=0.6
    "off-policy: ε = 0.3": >-
      reward=t2 env.seed=range(10)
      env.actions=4 env.policy=epsilon_greedy env.behaviour=uniform env.epsilon=0.3
    "off-policy: ε = 0": >-
      reward=t2 env.seed=range(10)
      env.actions=4 env.policy=epsilon_greedy env.behaviour=uniform env.epsilon=0
  methods:
    TD: algo=td
    QTD: algo=qtd
sweeps:
  # If a method diverges, its best rate is the least. So this grid is fixed, and all of it is shown.
  star: >-
    algo=td,qtd,tdrc env=baird features=own gamma=0.99 seeds=20 updates=50000
    lr_grid.min=1e-4 lr_grid.max=1 lr_grid.num=9
