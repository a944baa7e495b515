"""Numerical methods behind the distributions, each for a batch of rows at once."""
