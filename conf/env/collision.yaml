# Usually run with features=own error=rmsve.
_target_: qtdexp.envs.collision.collision
seed: 0
