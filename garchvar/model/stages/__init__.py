"""The steps from returns to VaR, a file each, in the order that ``model.pipeline`` runs them."""
