"""What reading gives: returns, prices, and an account of how they were read."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Note:
    """Something the user should know. ``asset`` is None when it concerns a file or many assets."""

    asset: str | None
    kind: str
    message: str


@dataclass(frozen=True)
class Market:
    """One column an asset, NaN off the asset's own calendar."""

    returns: pd.DataFrame
    prices: pd.DataFrame | None
    notes: list[Note]
    reading: str
    choices: dict[str, Any]
    checksums: dict[str, str]
    unusable: dict[str, str]
