# @package _global_
# MSE against learning rate for TD and QTD(128).
updates: 10000
extend: false
sweeps:
  fig02: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,qtd
