"""Run folders and the history database. Internal."""
