# @package _global_
# How much the comparison depends on which MRP was drawn.
seeds: 100
extend: false
sweeps:
  draws: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2 env.seed=range(30) algo=td,qtd
