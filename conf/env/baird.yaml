# Usually run with gamma=0.99 features=own.
_target_: qtdexp.envs.baird.baird
