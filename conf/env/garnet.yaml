_target_: qtdexp.envs.garnet.garnet
states: 20
successors: 6
seed: 0
actions: null  # 2 or more give each state a choice
policy: null  # uniform (the default), random, epsilon_greedy, or a file's path
behaviour: null  # the policy that makes the data; by default, env.policy
epsilon: null  # for epsilon_greedy; 0.1 by default
