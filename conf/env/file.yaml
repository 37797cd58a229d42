_target_: qtdexp.envs.file.from_file
path: ???
encoding: null  # needed only for a code page other than Windows-1252
decimal: null  # point or comma; needed only if the file leaves it unclear
