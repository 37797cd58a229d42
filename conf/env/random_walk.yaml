# The long walk is env.states=1000 env.jump=100 env.left_reward=-1.
_target_: qtdexp.envs.random_walk.random_walk
states: 5
jump: 1
left_reward: 0.0
