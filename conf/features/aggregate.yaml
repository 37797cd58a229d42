_target_: qtdexp.features.built_in.aggregate
groups: 10
