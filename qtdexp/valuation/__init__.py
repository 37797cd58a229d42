"""Values with error bars from one log. No learner is simulated."""
