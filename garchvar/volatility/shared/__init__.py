"""What several processes build on: a traced recursion, and the GARCH family."""
