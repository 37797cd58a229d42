# @package _global_
# QTD(1) over TD against updates.
updates: 10000
extend: false
sweeps:
  fig11: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,qtd m=1
