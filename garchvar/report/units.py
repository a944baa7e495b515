"""What each asset's figures are measured in: percent for log returns, else the column's own."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from garchvar.charts.theme import AS_GIVEN, PERCENT, Unit
from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt


@dataclass(frozen=True)
class Units:
    """``usual`` and ``what`` are those of every asset that is not ``absolute``."""

    usual: Unit = PERCENT
    what: str = "Log return"
    absolute: Collection[str] | bool = ()
    difference: str = "Change"

    @classmethod
    def of_run(cls, record: dict[str, Any]) -> Self:
        """The config speaks where no data was read, as for a history whose files are gone."""
        if record.get("units") == "as given":
            return cls(AS_GIVEN)
        keys = record["config"].get("data") or {}
        is_pnl = keys.get("kind") == "pnl"
        absolute = record["data"]["choices"].get("absolute", is_pnl or keys.get("absolute") or ())
        absolute = absolute is True or frozenset(absolute)
        return cls(absolute=absolute, difference="P&L" if is_pnl else "Change")

    def is_absolute(self, asset: str) -> bool:
        if isinstance(self.absolute, bool):
            return self.absolute and asset != PORTFOLIO
        return asset in self.absolute

    def absolute_rows(self, rows: pd.DataFrame) -> pd.Series:
        return rows["asset"].isin(list(filter(self.is_absolute, rows["asset"].unique())))

    def unit(self, asset: str) -> Unit:
        return AS_GIVEN if self.is_absolute(asset) else self.usual

    def name(self, asset: str) -> str:
        """What a day's figure is called."""
        return self.difference if self.is_absolute(asset) else self.what

    def plural(self, assets: Collection[str]) -> str:
        """'log returns', 'changes', 'P&L', or 'log returns and changes'."""
        names = sorted(set(map(self.name, assets)), key=lambda name: name != self.what)
        return fmt.listing([name if name == "P&L" else f"{name.lower()}s" for name in names])

    def estimated_on(self, assets: Collection[str]) -> str:
        """The units of a model's parameters."""
        absolute = list(filter(self.is_absolute, assets))
        own, logs = f"{self.plural(absolute)} in the data's own units", "log returns as fractions"
        if len(absolute) == len(assets):
            return own
        return f"{logs} ({fmt.listing(absolute)}: {own})" if absolute else logs

    def remark(self, assets: Collection[str]) -> str:
        """For a table that may hold figures in several units."""
        absolute = list(filter(self.is_absolute, dict.fromkeys(assets)))
        own = f"{self.plural(absolute)} in the data's own units"
        return f"The figures of {fmt.listing(absolute)} are {own}." if absolute else ""

    def formats(
        self,
        rows: pd.DataFrame,
        column: str,
        usual: Callable[[pd.Series], fmt.Format] = lambda _: fmt.percent,
        digits: int = 3,
    ) -> fmt.ByAsset:
        """``usual`` makes the format of the usual unit. Each absolute asset gets its own decimals.

        Both go by the size of the figures in ``column``.
        """
        absolute = self.absolute_rows(rows)
        sizes = rows[absolute].groupby("asset", observed=True)[column]
        own = {asset: fmt.scaled_to(values, digits) for asset, values in sizes}
        return fmt.ByAsset(usual(rows.loc[~absolute, column]), own)

    def amounts(self, rows: pd.DataFrame, column: str, digits: int = 3) -> fmt.ByAsset:
        return self.formats(rows, column, lambda own: fmt.amounts(self.usual, own, digits), digits)

    def show(self, asset: str, value: float) -> str:
        """One figure, for a sentence."""
        if self.is_absolute(asset):
            return fmt.scaled_to(pd.Series([value]))(value)
        return fmt.percent(value)
