"""The public functions: the front for Python, as `cli` is for the shell."""
