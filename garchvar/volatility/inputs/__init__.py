"""What a process is given: windows of returns, and the mean equation that leaves residuals."""
