"""Bounds on input, well above real use, so that a slip gets a refusal and not a hung machine."""

MAX_FILE_BYTES = 2 * 1024**3
MAX_COLUMNS = 50_000
MAX_CONFIG_BYTES = 5 * 1024**2
MAX_CONFIG_DEPTH = 20
MAX_CONFIG_NODES = 500_000  # counted after aliases are expanded
MAX_GRID_MODELS = 2_000  # models times windows
MAX_HORIZON = 2_520  # ten years of trading days
MAX_PATHS = 10_000_000
