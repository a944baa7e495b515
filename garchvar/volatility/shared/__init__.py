"""What several processes build on: estimation by the compiled kernels, or by arch."""
