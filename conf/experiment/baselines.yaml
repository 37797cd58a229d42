# @package _global_
# The baselines that the paper leaves out, on its twelve environments, with fewer seeds and
# quantiles than the paper's.
seeds: 200
m: 32
sweeps:
  plain: env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2 algo=td,qtd,ctd
  clipped: >-
    env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2
    algo=huber_td algo.kappa=0.3,1,3
  quantile_huber: >-
    env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2 algo=qtd algo.kappa=1
  # A decaying step size starts larger, so the grid reaches further than the paper's.
  decaying: >-
    env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2
    algo=td,qtd schedule=polynomial lr_grid.min=0.015 lr_grid.max=30
