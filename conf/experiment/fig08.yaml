# @package _global_
# PQTD(128) over TD against updates.
updates: 10000
extend: false
sweeps:
  fig08: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential algo=td,pqtd
