"""A saved run's findings, stated once and drawn for the terminal or as HTML. Internal."""
