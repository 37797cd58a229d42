"""Draws what `qtdexp.analysis` computed, for any results, in one style."""
