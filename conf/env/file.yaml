_target_: qtdexp.envs.file.from_file
path: ???
encoding: null  # needed only for a code page other than Windows-1252
decimal: null  # point or comma; needed only if the file leaves it unclear
columns: {}  # the file's own names for our columns or arrays, as in env.columns.state=from_id
action_axis: null  # of a three-dimensional P; needed only if there are as many actions as states
policy: null  # where there are actions: uniform (the default), epsilon_greedy, or a file's path
epsilon: null  # for epsilon_greedy; 0.1 by default
behaviour: null  # the policy that makes the data; by default, env.policy
rewards: null  # for probabilities alone: a number for every step until absorption, or a file by state
