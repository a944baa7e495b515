"""From P&L to VaR, CVaR and their components. Internal."""
