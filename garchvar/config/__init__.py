"""The YAML schema and its error messages. Internal."""

from garchvar.config.config import Config
from garchvar.config.loading import load_config

__all__ = ["Config", "load_config"]
