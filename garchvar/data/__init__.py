"""Files in; clean prices, returns and quality notes out. Internal."""
