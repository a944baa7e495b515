"""What several distributions build on: abstract families, and the estimators of dof."""
