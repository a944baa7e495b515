"""``python -m garchvar``."""

import sys

from garchvar.cli import main

if __name__ == "__main__":
    sys.exit(main())
