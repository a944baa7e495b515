"""`garchvar forecast`, the daily batch: job.py lists the steps."""
