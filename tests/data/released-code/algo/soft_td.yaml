_target_: my_ideas.SoftTD
reach: 1.0
