"""The numba engine. Nothing outside this package imports numba."""
