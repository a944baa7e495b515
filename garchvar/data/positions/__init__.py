"""A file of positions to plain records."""
