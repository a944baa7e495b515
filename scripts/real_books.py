"""Backtest real books under `aggregate` and `filtered`: the table in docs/methods/portfolio.md.

Usage: python scripts/real_books.py DATA_FOLDER [--more books.json] [--only NAME ...] [--horizon H]

The model is the recommended one, refitted daily on 1,000 days. The loss is the mean 99% quantile
loss in money, for the book as it is held. A side passes if neither Kupiec's test nor that of
conditional coverage rejects at 5%. A JSON file may add books, each with its `files`, its `start`,
and its `weights` (shares of 1,000,000) or `dv01`.
"""

import argparse
import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import garchvar as gv

LEVEL = 0.99
METHODS = ("aggregate", "filtered")
CURVE = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]


class Case(NamedTuple):
    name: str
    data: dict[str, Any]
    positions: list[dict[str, Any]]
    terms: dict[str, Any] | None = None


def from_json(path: Path, folder: Path) -> Iterator[Case]:
    """Each book is taken on the days that all its assets share."""
    for name, book in json.loads(path.read_text(encoding="utf-8")).items():
        files = [folder / file for file in book["files"]]
        if "dv01" in book:
            positions = [{"asset": a, "dv01": size} for a, size in book["dv01"].items()]
            data = {"path": files, "assets": list(book["dv01"])}
        else:
            positions = [{"asset": a, "value": 1e6 * w} for a, w in book["weights"].items()]
            data = {"path": shared_bars(files, list(book["weights"]))}
        yield Case(name, data | {"start": book["start"]}, positions)


def shared_bars(files: list[Path], assets: list[str]) -> pd.DataFrame:
    bars = pd.concat(pd.read_parquet(file) for file in files)
    if "adj_close" in bars:  # only the stocks have one
        bars["adj_close"] = bars["adj_close"].fillna(bars["close"])
    bars = bars[bars["asset"].isin(assets)]
    return bars[bars.groupby("date")["asset"].transform("size") == len(assets)]


def option_books(folder: Path) -> Iterator[Case]:
    """Options of 30 days, struck at each day's price, and marked at a volatility index."""
    indices = {"SPY": "VIX", "QQQ": "VXN", "GLD": "GVZ"}
    funds = gv.read_prices(folder / "bars/etfs.parquet", assets=[*indices, "TLT"])
    prices = funds.join(gv.read_prices(folder / "implied_vol.csv", assets=list(indices.values())))
    data = {"path": prices.dropna(), "end": "2024-12-31"}

    def option(asset: str, kind: str, premium: float) -> dict[str, Any]:
        terms = {"strike": "atm", "tenor": 30 / 365, "implied_vol": indices[asset]}
        return {"asset": asset, "option": kind, "value": premium, **terms}

    def straddle(asset: str, premium: float) -> list[dict[str, Any]]:
        return [option(asset, kind, premium) for kind in ("call", "put")]

    balanced = [{"asset": "SPY", "value": 6e5}, {"asset": "TLT", "value": 4e5}]
    books = {
        "sold straddles": [*straddle("SPY", -1e4), *straddle("GLD", -1e4)],
        "straddle spread": [*straddle("SPY", 1e4), *straddle("QQQ", -1e4)],
        "bought puts": [option("SPY", "put", 1e4), option("QQQ", "put", 1e4)],
        "60/40 with puts": [*balanced, option("SPY", "put", 1e4)],
        "60/40 with sold calls": [*balanced, option("SPY", "call", -1e4)],
    }
    return (Case(name, data, positions) for name, positions in books.items())


def bond_books(folder: Path) -> Iterator[Case]:
    terms = {"type": "bond", "asset": CURVE, "face": 1e6, "coupon": 0.02}
    ladder = [terms | {"maturity": f"{year}-11-15"} for year in (2024, 2026, 2028, 2030)]
    data = {"assets": CURVE, "start": "2016-01-01", "end": "2023-12-31"}
    yield Case("bond ladder", data | {"path": folder / "ust_par_yields.csv"}, ladder)


def curve_books(folder: Path) -> Iterator[Case]:
    """Swaps, US shares in a euro book with the dollar sold forward, and a covered call."""
    treasury = folder / "ust_par_yields.csv"
    swap = {"type": "swap", "face": 1e6, "coupon": 0.03}
    ladder = [swap | {"maturity": f"{year}-11-15"} for year in (2025, 2027, 2029, 2031)]
    data = {"path": treasury, "assets": CURVE, "start": "2012-01-01"}
    yield Case("swap ladder", data, ladder, {"curves": {"USD": CURVE}})
    rate = gv.read_prices(folder / "bars/fx.parquet", assets=["EURUSD"])
    prices = gv.read_prices(folder / "bars/etfs.parquet", assets=["SPY", "TLT"]).join(rate).dropna()
    prices = prices.join(gv.read_prices(treasury, assets=CURVE[:4])).ffill()
    hedge = {"type": "forward", "currency": "USD", "strike": "atm"}
    hedge |= {"quantity": -1e6 * rate["EURUSD"].mean(), "expiry": str(prices.index[-1].date())}
    terms = {"currency": "EUR", "curves": {"USD": CURVE[:4], "EUR": 0.0}}
    share = {"asset": "SPY", "value": 1e6, "currency": "USD"}
    yield Case("hedged shares", {"path": prices}, [share, hedge], terms)
    prices = gv.read_prices(folder / "bars/etfs.parquet", assets=["SPY"])
    prices = prices.join(gv.read_prices(folder / "implied_vol.csv", assets=["VIX"])).dropna()
    prices = prices.join(gv.read_prices(treasury, assets=CURVE[:2])).ffill().dropna()
    share = {"asset": "SPY", "quantity": 1000}
    call = share | {"quantity": -1000, "option": "call", "exercise": "american", "strike": "atm"}
    call |= {"tenor": 30 / 365, "implied_vol": "VIX", "dividend_yield": 0.018}
    terms = {"currency": "USD", "curves": {"USD": CURVE[:2]}}
    yield Case("covered call", {"path": prices, "end": "2024-12-31"}, [share, call], terms)


def backtest(case: Case, method: str, horizon: int) -> pd.DataFrame:
    """The book's forecasts on both sides, beside what happened."""
    with tempfile.TemporaryDirectory() as directory:
        config = {
            "data": case.data,
            "models": [{"volatility": "blend", "distribution": "gpd"}],
            "risk": {"levels": [LEVEL], "sides": ["long", "short"], "horizon": horizon},
            "portfolio": {"positions": case.positions, "method": method} | (case.terms or {}),
            "run": {"workers": 1},
            "output": {"directory": Path(directory) / "run", "report": False},
        }
        return gv.backtest(config).forecasts.query("asset == 'PORTFOLIO'")


def score(forecasts: pd.DataFrame) -> tuple[float, float, int]:
    """The quantile loss and the hit rate as held, and the number of sides that pass."""
    held, passes = forecasts[forecasts["side"] == "long"], 0
    for side, rows in forecasts.groupby("side"):
        tests = gv.evaluate(rows["realized"], rows["VaR"], level=LEVEL, side=side)
        passes += min(tests["kupiec_p"], tests["coverage_p"]) > 0.05
    gap = held["realized_amount"] + held["VaR_amount"]
    return float(np.mean((1 - LEVEL - (gap < 0)) * gap)), held["hit"].mean(), passes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that GARCHVAR_REFERENCE_DATA names")
    parser.add_argument("--more", type=Path, help="a JSON file of more books")
    parser.add_argument("--only", nargs="+", help="the names of the books to run")
    parser.add_argument("--horizon", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gv.GarchvarWarning)
    cases = [*from_json(arguments.more, arguments.folder)] if arguments.more else []
    cases += [*option_books(arguments.folder), *bond_books(arguments.folder)]
    cases += curve_books(arguments.folder)
    print(
        "| Book | Periods | Loss over filtered's | Hit rates | Sides that pass |\n"
        + "|---" * 5
        + "|"
    )
    ratios = []
    for case in (each for each in cases if not arguments.only or each.name in arguments.only):
        runs = [backtest(case, method, arguments.horizon) for method in METHODS]
        (loss, hits, passes), (other_loss, other_hits, other_passes) = map(score, runs)
        ratios.append(loss / other_loss)
        print(
            f"| {case.name} | {len(runs[0]) // 2:,} | {ratios[-1]:.3f} | "
            f"{hits:.2%}, {other_hits:.2%} | {passes}, {other_passes} |",
            flush=True,
        )
    print(f"\nThe mean ratio is {np.mean(ratios):.3f}.")


if __name__ == "__main__":
    main()
