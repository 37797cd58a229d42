_target_: qtdexp.envs.gym.from_gym
id: FrozenLake-v1
kwargs: {}  # for gymnasium.make
policy: uniform  # or epsilon_greedy, or the path of a file
epsilon: 0.1
behaviour: null  # the policy that makes the data; by default, env.policy
