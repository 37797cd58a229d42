"""Reads and writes results on disk. docs/results.md describes the format."""
