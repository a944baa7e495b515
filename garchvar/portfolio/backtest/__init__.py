"""A book's backtest: the daily risk calculation, repeated on past days. Start at ``rolling``."""
