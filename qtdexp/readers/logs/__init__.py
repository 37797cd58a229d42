"""Reads a log: its steps in order, with their episodes and actions."""
