"""Panels and style for any results. They draw what `qtdexp.comparison` computed."""
