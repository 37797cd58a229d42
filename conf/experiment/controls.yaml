# @package _global_
# Why QTD's result under exponential rewards depends on the draw: mirror the noise, and move the start.
# qtdexp/studies/controls.py reads them.
seeds: 100
sweeps:
  controls: >-
    env=dirichlet,garnet,cycle reward=exponential,exponential_mirrored env.seed=range(20)
    lr_grid.num=25 init=-5,0,5 algo=td,qtd
