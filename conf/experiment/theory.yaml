# @package _global_
# For qtdexp-theory: all that the theory's figures and verdicts need.
simulate: false
seeds: 200
updates: 10000
extend: false
sweeps:
  suite: >-
    env=dirichlet,garnet,cycle reward=deterministic,gaussian,exponential,t2
    algo=td,qtd,pqtd m=1,2,4,8,16,32,64,128
  rare: env=rare_reward algo=td,qtd,pqtd m=1,2,4,8,16,32,64,128
  rare_simulated: env=rare_reward algo=td,qtd m=1,4,16,128 simulate=true
  garnet_simulated: env=garnet reward=deterministic,exponential algo=td,qtd m=1,16,128 simulate=true
