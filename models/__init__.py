"""Interference physics on NumPy arrays, with one sub-package or module per Recommendation."""
