"""Tests of VaR and CVaR forecasts. Each returns its columns of ``summary.csv``.

A test that the sample cannot support, for want of hits, returns no columns.
"""
