"""Statistics, linear solvers and sorting, on plain arrays."""
