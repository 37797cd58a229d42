"""Which stored results are compared, and their curves and tables."""
