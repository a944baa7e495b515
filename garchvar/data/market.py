"""What reading gives: returns, prices, and an account of how they were read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from garchvar.data.notes import Note, condensed
from garchvar.errors import DataError


@dataclass(frozen=True)
class Market:
    """One column an asset, NaN off the asset's own calendar."""

    returns: pd.DataFrame
    prices: pd.DataFrame | None
    every_note: list[Note]
    reading: str
    choices: dict[str, Any]
    checksums: dict[str, str]
    unusable: dict[str, str]  # the reason for each asset that was left out
    faults: Sequence[DataError] = ()  # for those of them that have a cell to be corrected

    @property
    def notes(self) -> list[Note]:
        return self.notes_on(None)

    def notes_on(self, assets: Collection[str] | None) -> list[Note]:
        """Those on these assets (None is all) and on the files, with many of a kind made one."""
        wanted = None if assets is None else {None, *assets}
        return condensed([n for n in self.every_note if wanted is None or n.asset in wanted])
