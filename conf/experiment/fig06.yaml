# @package _global_
# QTD(128) over TD as the noise grows. The deviations are ours.
updates: 10000
extend: false
sweeps:
  fig06: env=cycle reward=gaussian reward.scale=0.01,0.03,0.1,0.3,1,3 algo=td,qtd
