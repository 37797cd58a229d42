"""Turns overrides into each job's checked config. Only this package composes with Hydra."""
