"""Saved tables in; terminal text and HTML out. Internal."""
