# @package _global_
# QTD(128) over TD against updates.
updates: 10000
extend: false
sweeps:
  fig03: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,qtd
