"""Runs a sweep's jobs in tasks that submitit starts, on Slurm or on this machine."""
