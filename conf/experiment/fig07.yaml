# @package _global_
# MSE against learning rate for TD and PQTD(128).
updates: 10000
extend: false
sweeps:
  fig07: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,pqtd
