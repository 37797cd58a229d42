_target_: my_ideas.random_walk
states: 5
