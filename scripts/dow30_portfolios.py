"""Print the table of Dow 30 portfolio backtests in docs/portfolio.md.

Usage: python scripts/dow30_portfolios.py path/to/dow30_returns.csv
"""

import argparse
from collections.abc import Iterator

import pandas as pd

from garchvar.data import Market, load
from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest import roll_book
from garchvar.portfolio.book import Book
from garchvar.portfolio.spec import PortfolioSpec
from garchvar.statistics.evaluation import summarise

CASES = (
    ("filtered", "t"),
    ("filtered", "empirical"),
    ("dcc", "t"),
    ("dcc", "normal"),
    ("aggregate", "t"),
    ("aggregate", "empirical"),
)
HEADERS = (
    *("Book", "Method", "Distribution", "Hits", "Hit rate"),
    *("Kupiec p", "Independence p", "Coverage p", "Loss / CVaR"),
)


def weights(assets: list[str]) -> dict[str, dict[str, float]]:
    """The long-short book holds the tickers, in alphabetical order, long and short by turns."""
    share = 1 / len(assets)
    return {
        "Equal-weighted": dict.fromkeys(assets, share),
        "Long-short": {asset: share * (-1) ** rank for rank, asset in enumerate(sorted(assets))},
    }


def backtests(market: Market) -> Iterator[tuple[list[str], pd.DataFrame]]:
    for name, held in weights(list(market.returns.columns)).items():
        positions = [{"asset": asset, "weight": weight} for asset, weight in held.items()]
        for method, distribution in CASES:
            keys = {"method": method, "positions": positions, "value": 1_000_000}
            book = Book.of(PortfolioSpec.model_validate(keys))
            rolled = roll_book(
                book, market, Model("garch", distribution), RollSettings(levels=(0.99,))
            )
            yield [name, f"`{method}`", f"`{distribution}`"], rolled.forecasts


def cells(forecasts: pd.DataFrame) -> list[str]:
    summary, hits = summarise(forecasts).iloc[0], forecasts[forecasts["hit"]]
    tests = [summary[f"{test}_p"] for test in ("kupiec", "independence", "coverage")]
    return [
        f"{summary['hits']}",
        f"{summary['hit_rate']:.2%}",
        *(f"{p:.3f}" if p >= 0.001 else "<0.001" for p in tests),
        f"{(-hits['realized'] / hits['CVaR']).mean():.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="daily log returns, one column a stock")
    market = load(path=parser.parse_args().path, kind="log_returns")
    print(f"| {' | '.join(HEADERS)} |\n{'|---' * len(HEADERS)}|")
    for labels, forecasts in backtests(market):
        print(f"| {' | '.join(labels + cells(forecasts))} |", flush=True)
    dates = forecasts["date"]
    print(f"\n{len(dates):,} days, {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}.")


if __name__ == "__main__":
    main()
