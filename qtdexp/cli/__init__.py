"""The shell commands. `api` offers the same to Python."""
