"""What the headers of financial files mean, for every kind of input."""
