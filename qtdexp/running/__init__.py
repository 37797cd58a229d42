"""Checks, runs and launches a list of jobs. It prints nothing: a front listens to it."""
