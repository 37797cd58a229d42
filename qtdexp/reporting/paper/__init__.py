"""Reproduces the figures of Rowland et al. (2023), and checks the paper's claims."""
