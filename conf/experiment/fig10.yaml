# @package _global_
# MSE against learning rate, under t2 rewards.
updates: 10000
extend: false
sweeps:
  fig10: env=dirichlet,garnet,cycle reward=t2 algo=td,qtd
