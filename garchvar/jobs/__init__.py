"""The commands: each wires the other packages together. Internal."""
