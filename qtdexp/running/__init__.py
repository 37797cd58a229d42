"""Turns overrides into jobs, and runs them. It prints nothing: cli/ and api/ listen to it."""
