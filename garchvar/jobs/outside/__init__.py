"""Reading another system's P&L and VaR file, for ``garchvar evaluate``."""
