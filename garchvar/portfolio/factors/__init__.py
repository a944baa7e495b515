"""Risk factors: the columns of the data that a book depends on, and their models. Internal."""
