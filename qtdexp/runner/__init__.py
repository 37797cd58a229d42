"""Runs a simulation in batches of seeds, over several cores, and can resume it at any point."""
