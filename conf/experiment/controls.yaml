# @package _global_
# Why QTD's result under exponential rewards depends on the draw: mirror the noise, and move the start.
seeds: 100
lr_grid:
  num: 25
study:
  problems:
    exponential, from -5: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential init=-5
    exponential, from 0: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential init=0
    exponential, from 5: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential init=5
    mirrored, from -5: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential_mirrored init=-5
    mirrored, from 0: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential_mirrored init=0
    mirrored, from 5: env=dirichlet,garnet,cycle env.seed=range(20) reward=exponential_mirrored init=5
  methods:
    TD: algo=td
    QTD: algo=qtd
