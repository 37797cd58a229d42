"""The commands: the front for the shell, as `api` is for Python."""
