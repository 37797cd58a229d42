_target_: qtdexp.envs.cycle.cycle
states: 10
seed: 0
