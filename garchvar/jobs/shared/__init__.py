"""What several commands use: running one, its context and result, and the daily history."""
