"""Writes the figures, the tables and the HTML report."""
