"""Print how often `suspect` fires and what it catches, which docs/reference/daily.md sums up.

Usage: python scripts/suspect_rates.py path/to/data

The folder holds bars/us_stocks.parquet and the other files named below. Each day is screened as
the daily batch screens it. Splits and slips are planted in the numbers; cuts in a file of the
stock's prices, in cents, which is then read. The thresholds were chosen on the stocks' first ten
years and on the Dow in 1987.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from garchvar.data import Market, load
from garchvar.portfolio.book import Book
from garchvar.portfolio.screening import Screen
from garchvar.portfolio.spec import PortfolioSpec
from garchvar.portfolio.suspects import cut_lines
from garchvar.portfolio.valuation import Valuer

STOCKS = "bars/us_stocks.parquet"
#: The thresholds were settled on the first period alone.
PERIODS = (("2004-03-09", "2014-03-08"), ("2014-03-09", "2024-03-08"))
OTHER_BOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "11 ETFs": ("bars/etfs.parquet", {}),
    "25 indices": ("bars/indices.parquet", {}),
    "12 currency pairs": ("bars/fx.parquet", {}),
    "13 Treasury yields": ("ust_par_yields.csv", {"absolute": True}),
    "23 commodities": ("commodity_futures.csv", {}),
    "VIX alone": ("implied_vol.csv", {"assets": ["VIX"]}),
    "One stock alone (AAPL)": (STOCKS, {"assets": ["AAPL"]}),
}
OTHER_DAYS = 2500
FAULTS: dict[str, Callable[[float], float]] = {
    "5-for-4 split": lambda price: price * 4 / 5,
    "3-for-2 split": lambda price: price * 2 / 3,
    "2-for-1 split": lambda price: price / 2,
    "4-for-1 split": lambda price: price / 4,
    "1-for-2 reverse split": lambda price: price * 2,
    "1-for-10 reverse split": lambda price: price * 10,
    "Decimal slipped, ×100": lambda price: price * 100,
    "Decimal slipped, ÷10": lambda price: price / 10,
    "Price cut to its first digit (1 for 180)": lambda price: float(str(price)[0]),
}
#: How a file spells its prices, and how its last one ends. None has a final line end.
ENDINGS: dict[str, tuple[str, Callable[[str], str]]] = {
    "File cut at the point (18 for 18.47)": ("%.2f", lambda cell: cell.partition(".")[0]),
    "The same, where trailing zeros are dropped": ("%g", lambda cell: cell.partition(".")[0]),
    "False alarms: such a file, whole, with no line end": ("%g", str),
}
PLANT_EVERY = 5


class Desk:
    """The same amount in each column that has a year of prices."""

    def __init__(self, market: Market) -> None:
        self.market = market
        size = "quantity" if market.absolute else "value"
        positions = [{"asset": "*", size: 1e5}]
        book = Book.of(PortfolioSpec.model_validate({"positions": positions})).on(market)
        assert market.prices is not None
        filled = replace(market, prices=market.prices.bfill())
        self._valuer = Valuer(book, filled)
        self.assets = book.assets

    def suspects(self, stop: int, market: Market | None = None) -> set[str]:
        screen = Screen(market or self.market, stop)
        found = screen.outliers(self.assets)
        if found:
            found = screen.material(self._valuer.at(stop), found)
        return {each.name for each in found} | set(screen.repeated([self.assets]))

    def stops(self, first: str, last: str) -> range:
        days = self.market.returns.index
        return range(days.searchsorted(first) + 1, days.searchsorted(last, side="right") + 1)

    def rate(self, stops: range) -> str:
        count = sum(bool(self.suspects(stop)) for stop in stops)
        return f"{count / len(stops):.1%} ({count} of {len(stops):,})"

    def caught(self, stops: range) -> dict[str, str]:
        """Each fault in one stock drawn by lot, on every fifth day."""
        generator, found, tried = np.random.default_rng(0), Counter[str](), Counter[str]()
        returns, prices = self.market.returns, self.market.prices
        assert prices is not None
        for stop in stops[::PLANT_EVERY]:
            asset, day = generator.choice(self.assets), returns.index[stop - 1]
            price, year = prices.at[day, asset], returns.iloc[max(stop - 251, 0) : stop]
            for name, spoil in FAULTS.items():
                # A price below 10 has no digit to lose before its point.
                if price < 10 and name.startswith("Price cut"):
                    continue
                planted = year.copy()
                planted.at[day, asset] += np.log(spoil(price) / price)
                screen = Screen(replace(self.market, returns=planted))
                outliers = screen.material(self._valuer.at(stop), screen.outliers(self.assets))
                found[name] += asset in {each.name for each in outliers}
                tried[name] += 1
        return {name: f"{found[name] / tried[name]:.1%}" for name in FAULTS}

    def cuts_seen(self, stops: range, file: Path) -> dict[str, str]:
        generator, found, tried = np.random.default_rng(0), Counter[str](), Counter[str]()
        assert self.market.prices is not None
        for stop in stops[::PLANT_EVERY]:
            asset = generator.choice(self.assets)
            prices = self.market.prices[asset].iloc[: stop + 1].tail(300).round(2)
            for name, (spelling, end) in ENDINGS.items():
                start, _, cell = prices.to_csv(float_format=spelling).rstrip().rpartition(",")
                if end is not str and not 0 < float(end(cell)) < float(cell):
                    continue
                file.write_text(f"{start},{end(cell)}")
                market = load(file, kind="prices")
                found[name] += any(cut_lines(market, Screen(market), list(market.returns)))
                tried[name] += 1
        return {name: f"{found[name] / tried[name]:.1%}" for name in ENDINGS}


def tables(folder: Path) -> Iterator[pd.DataFrame]:
    desk, columns = Desk(load(folder / STOCKS)), {}
    for first, last in PERIODS:
        stops = desk.stops(first, last)
        with TemporaryDirectory() as scratch:
            cuts = desk.cuts_seen(stops, Path(scratch, "prices.csv"))
        figures = {"Days flagged": desk.rate(stops), **desk.caught(stops), **cuts}
        columns[f"{first[:4]} to {last[:4]}"] = figures
    yield pd.DataFrame(columns).rename_axis("50 US stocks")
    rates = {}
    for name, (file, keys) in OTHER_BOOKS.items():
        desk = Desk(load(folder / file, **keys))
        rates[name] = desk.rate(range(251, len(desk.market.returns) + 1)[-OTHER_DAYS:])
    yield pd.DataFrame({"Days flagged": rates}).rename_axis("Book")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for table in tables(parser.parse_args().folder):
        table = table.reset_index()
        for cells in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
            print(f"| {' | '.join(cells)} |")
        print(flush=True)


if __name__ == "__main__":
    main()
