"""The algorithms, one a file, written as their equations. `qtdexp.engines` makes them fast."""
