_target_: qtdexp.features.built_in.own
