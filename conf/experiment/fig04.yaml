# @package _global_
# QTD(128) over TD against updates, under t2 rewards.
updates: 10000
extend: false
sweeps:
  fig04: env=dirichlet,garnet,cycle reward=t2 algo=td,qtd
