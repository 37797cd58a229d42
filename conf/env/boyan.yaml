# Usually run with gamma=1 features=own.
_target_: qtdexp.envs.boyan.boyan
