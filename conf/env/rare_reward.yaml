_target_: qtdexp.envs.rare_reward.rare_reward
chance: 0.1
prize: 10.0
