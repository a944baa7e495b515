"""Positions, option pricing, joint scenarios and attribution. Internal."""
