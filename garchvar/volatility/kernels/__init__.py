"""The compiled likelihoods and their optimiser. Internal."""
