"""The parts of a backtest: its grid, its pieces, the workers that compute them, its tables."""
