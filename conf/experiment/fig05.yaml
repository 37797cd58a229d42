# @package _global_
# The bias of few quantiles. The MRP and the values of m are ours.
updates: 10000
extend: false
sweeps:
  fig05: env=rare_reward algo=td,qtd m=1,4,16,128
