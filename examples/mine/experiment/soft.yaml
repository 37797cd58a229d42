# @package _global_
seeds: 80
study:
  problems:
    light tails: env=garnet reward=gaussian env.seed=range(5)
    heavy tails: env=garnet reward=t2 env.seed=range(5)
  methods:
    TD: algo=td
    QTD: algo=qtd m=32
    soft TD: algo=soft_td algo.reach=0.1,0.3,1,3,10
