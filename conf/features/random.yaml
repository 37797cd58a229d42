_target_: qtdexp.features.built_in.random
size: 10
seed: 0
