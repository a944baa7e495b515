"""Joint moves of the factors, a file a source. Internal."""
