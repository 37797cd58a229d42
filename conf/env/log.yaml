_target_: qtdexp.envs.log.from_log
path: ???
encoding: null  # needed only for a code page other than Windows-1252
decimal: null  # point or comma; needed only if the file leaves it unclear
columns: {}  # the file's own names for our columns, as in env.columns.state=from_id
