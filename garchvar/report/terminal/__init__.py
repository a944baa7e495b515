"""What each command prints. Internal."""
