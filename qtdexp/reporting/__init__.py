"""The tables and the page that `qtdexp-plot` writes."""
