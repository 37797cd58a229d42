"""Chooses which stored results to compare, and computes their ratios, curves and tables."""
