"""Estimates values and confidence intervals from one log, by fitting a model to it."""
