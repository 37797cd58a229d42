# @package _global_
# One long run of QTD(5), with the returns that it estimates.
updates: 10000
extend: false
sweeps:
  fig01: env=garnet reward=exponential algo=qtd m=5 lr=0.05 seeds=1 updates=100000 distributions=true
