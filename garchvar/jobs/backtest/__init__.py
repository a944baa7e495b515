"""`garchvar backtest`: job.py lists the steps. Workers import this package, so it stays empty."""
