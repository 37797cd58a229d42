"""Environments. Each is a function from its config keys to an MRP."""
