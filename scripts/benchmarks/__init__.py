"""One file an area; each has a ``measure()`` that yields figures."""
