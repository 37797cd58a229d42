_target_: qtdexp.envs.log.from_log
path: ???
encoding: null  # needed only for a code page other than Windows-1252
decimal: null  # point or comma; needed only if the file leaves it unclear
columns: {}  # the file's own names for our columns, as in env.columns.state=from_id
last_row: null  # terminal, cut or by_time: what an episode's last row is, if no column says
reward_on: null  # with no next states: is a row's reward paid on leaving its state (the default), or on arrival?
end_states: null  # names, as in [won,lost]: entering one ends the episode
rewards: null  # for a log with none: a number for each step, or a file of rewards by state
day_first: null  # true or false; needed only if dates such as 01/02/2024 leave the order unclear
resets: null  # of a vector environment: next_step, same_step or none; by default, told from the rows
policy: null  # to evaluate another than the logged one: uniform, epsilon_greedy, or a file's path
epsilon: null  # for epsilon_greedy; 0.1 by default
