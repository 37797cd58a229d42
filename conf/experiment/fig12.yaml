# @package _global_
# QTD(16) over TD against updates.
updates: 10000
extend: false
sweeps:
  fig12: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,qtd m=16
