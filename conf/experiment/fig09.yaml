# @package _global_
# The best learning rate against updates.
updates: 10000
extend: false
sweeps:
  fig09: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,qtd
