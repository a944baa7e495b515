"""Pure functions on arrays: diagnostics, backtests, losses and ranking. Internal."""
