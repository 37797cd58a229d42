_target_: my_ideas.ReplacingTD
lam: 0.8
