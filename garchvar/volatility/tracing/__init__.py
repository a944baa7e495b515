"""From a one-step update in plain Python to machine code: likelihood, filter and simulation."""
