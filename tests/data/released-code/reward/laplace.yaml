_target_: my_ideas.Laplace
scale: 1.0
