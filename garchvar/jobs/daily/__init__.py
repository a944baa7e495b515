"""The steps of the daily batch, shared by `forecast` and `history`. Internal."""
