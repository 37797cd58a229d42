# @package _global_
# How much the comparison depends on which MRP was drawn.
seeds: 100
extend: false
study:
  problems:
    Dirichlet, deterministic: env=dirichlet reward=deterministic env.seed=range(30)
    Dirichlet, Gaussian: env=dirichlet reward=gaussian env.seed=range(30)
    Dirichlet, exponential: env=dirichlet reward=exponential env.seed=range(30)
    Dirichlet, t2: env=dirichlet reward=t2 env.seed=range(30)
    Garnet, deterministic: env=garnet reward=deterministic env.seed=range(30)
    Garnet, Gaussian: env=garnet reward=gaussian env.seed=range(30)
    Garnet, exponential: env=garnet reward=exponential env.seed=range(30)
    Garnet, t2: env=garnet reward=t2 env.seed=range(30)
    cycle, deterministic: env=cycle reward=deterministic env.seed=range(30)
    cycle, Gaussian: env=cycle reward=gaussian env.seed=range(30)
    cycle, exponential: env=cycle reward=exponential env.seed=range(30)
    cycle, t2: env=cycle reward=t2 env.seed=range(30)
  methods:
    TD: algo=td
    QTD: algo=qtd
