_target_: qtdexp.features.file.from_file
path: ???
encoding: null
decimal: null
weights: null
