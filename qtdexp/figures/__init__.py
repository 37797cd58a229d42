"""Figures. Only this package knows matplotlib, and it draws what `qtdexp.stats` computed."""
