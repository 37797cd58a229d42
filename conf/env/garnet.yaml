_target_: qtdexp.envs.garnet.garnet
states: 20
successors: 6
seed: 0
