_target_: qtdexp.envs.dirichlet.dirichlet
states: 20
seed: 0
