"""A made-up fund to look at reports with: 70 positions on 7 desks, and billions of dollars.

It has long names, text that looks like a formula or markup, limits at several levels and horizons,
and stress tests. Its prices are simulated from a seed. To write it and run it on two days::

    python -m tests.report.fund FOLDER
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from garchvar.cli import main

DAYS = pd.bdate_range("2019-01-01", "2021-06-30", name="Date")
FORMULA, MARKUP = "=1+1", "<b>Special</b> situations"
LONG_DESK = "Emerging markets and frontier equity (long and short)"
LONG_NAME = "Consolidated Intercontinental Shipping and Logistics Holdings, class B"
SHARE_DESKS = ["US equity", "European equity", LONG_DESK, MARKUP, FORMULA]
DESKS = [*SHARE_DESKS, "Rates", "Macro"]
SHARES = [LONG_NAME, "=2+2", "<b>Bold</b> & Co", "0700", *(f"STOCK{n:02}" for n in range(51))]
TENORS = ["2Y", "5Y", "10Y", "30Y"]
NET_ASSETS = 12e9
LIMITS = [
    {"measure": "VaR", "share": 0.20, "level": 0.99, "horizon": 20},
    {"measure": "VaR", "amount": 250e6, "level": 0.99, "horizon": 1},
    {"measure": "VaR", "amount": 120e6, "level": 0.95, "horizon": 1},
    {"measure": "CVaR", "amount": 1.2e9, "level": 0.975, "horizon": 10},
    {"measure": "VaR", "times_benchmark": 2, "level": 0.99, "horizon": 20},
    {"measure": "VaR", "amount": 60e6, "group": {"desk": "US equity"}},
    {"measure": "VaR", "amount": 42e6, "group": {"desk": LONG_DESK}},
    {"measure": "VaR", "amount": 150e6, "horizon": 10, "group": {"desk": FORMULA}},
    {"measure": "VaR", "amount": 80e6, "group": {"desk": "Rates"}},
    {"measure": "stress", "share": 0.25},
]
STRESS = [
    {"name": "Equities fall 20% and yields rise 1 point", "classes": {"equity": -0.2, "rates": 1}},
    {"name": "=SUM(A1) <i>index crash</i>", "shocks": {"INDEX": -0.1}},
    {"name": "The dollar rises 10%", "classes": {"fx": -0.1}},
    {"name": "Autumn 2020", "start": "2020-09-01", "end": "2020-10-30"},
]


def prices():
    """Shares that move with one index, in calm and stormy spells; yields, a currency and oil."""
    rng, count = np.random.default_rng(26), len(DAYS)
    storms = 1 + 0.4 * np.sin(np.arange(count) / 45)
    storms += 2.5 * np.exp(-(((np.arange(count) - DAYS.get_loc("2020-03-16")) / 15) ** 2))

    def moves(size, columns=1):
        return size * storms[:, None] * rng.standard_t(5, (count, columns)) / np.sqrt(5 / 3)

    index = moves(0.009)
    index[(DAYS > "2020-02-19") & (DAYS <= "2020-03-23")] -= 0.012
    shares = index * rng.uniform(0.6, 1.4, len(SHARES)) + moves(0.011, len(SHARES))
    returns = np.hstack([index, shares, moves(0.004), 0.4 * index + moves(0.016, 2)])
    names = ["INDEX", *SHARES, "EURUSD", "OIL", "GOLD"]
    first = [3000, *rng.uniform(20, 300, len(SHARES)), 1.15, 60, 1500]
    table = pd.DataFrame(first * np.exp(returns.cumsum(axis=0)), DAYS, names)
    steps = moves(0.03) + moves(0.008, len(TENORS))
    table[TENORS] = steps.cumsum(axis=0) + np.array([2.5, 2.8, 3.1, 3.5])
    return table.round(4)


def positions(last):
    """The 70 positions. ``last`` has the last day's prices, which size them."""
    rng, held = np.random.default_rng(70), []
    for number, name in enumerate(SHARES):
        desk = SHARE_DESKS[number % len(SHARE_DESKS)]
        value = rng.uniform(80e6, 330e6) * (-0.6 if number % 7 == 6 else 1)
        held.append(({"asset": name, "quantity": round(value / last[name])}, desk))
        if desk == "European equity":
            held[-1][0]["currency"] = "EUR"
    for year in (2023, 2024, 2026, 2028, 2031, 2036, 2041, 2050):
        bond = {"type": "bond", "face": 350e6, "coupon": 0.03, "maturity": f"{year}-05-15"}
        held.append((bond, "Rates"))
    held.append(({"type": "swap", "face": -8e8, "coupon": 0.03, "maturity": "2031-03-17"}, "Rates"))
    put = {"option": "put", "strike": round(0.95 * last["INDEX"], -1), "expiry": "2022-06-17"}
    macro = [
        {"type": "future", "asset": "INDEX", "quantity": -9000, "multiplier": 50},
        {"type": "future", "asset": "OIL", "quantity": 6000, "multiplier": 1000},
        {"type": "future", "asset": "GOLD", "quantity": 2000, "multiplier": 100},
        {"asset": "INDEX", "quantity": 200_000, "implied_vol": 0.22, **put},
        {"type": "cash", "currency": "EUR", "quantity": 2e8},
        {"type": "cash", "value": 4e8},
    ]
    held += [(position, "Macro") for position in macro]
    return [position | {"tags": {"desk": desk}} for position, desk in held]


def write_fund(folder, **changes):
    """Write the prices, a what-if's trade.csv and the config, and give the config's path.

    ``changes`` replace sections of the config, or add to the section ``portfolio``.
    """
    table = prices()
    table.to_csv(folder / "prices.csv")
    # The sale cures the breach of one desk's limit, and the purchase breaches another's.
    trade = [(SHARES[2], -250e6, LONG_DESK), (SHARES[7], -250e6, LONG_DESK)]
    trade.append((SHARES[5], 900e6, "US equity"))
    trade = pd.DataFrame(trade, columns=["asset", "value", "desk"])
    trade.to_csv(folder / "trade.csv", index=False)
    portfolio = {
        "name": "Global multi-strategy fund",
        "currency": "USD",
        "value": NET_ASSETS,
        "positions": positions(table.iloc[-1]),
        "curves": {"USD": TENORS},
        "factor_classes": {"commodity": ["OIL", "GOLD"]},
        "group_by": ["desk"],
        "benchmark": [{"asset": "INDEX", "weight": 1}],
        "limits": LIMITS,
        "stress": STRESS,
        "stressed_var": True,
    }
    config = {
        "data": {"path": "prices.csv"},
        "models": [{"volatility": "garch", "distribution": "t"}],
        "rolling": {"window": 500},
        "risk": {"levels": [0.95, 0.99], "horizon": [1, 10, 20], "paths": 2000},
        "portfolio": portfolio | changes.pop("portfolio", {}),
        "run": {"workers": 1},
        "output": {"store": "fund.sqlite", "workbook": True},
    }
    (folder / "fund.yaml").write_text(json.dumps(config | changes, indent=1))
    return folder / "fund.yaml"


def run_fund(folder, command, *arguments, out=None):
    """Run a command on the fund that was written to ``folder``, and give its results' folder."""
    target = folder / (out or command)
    code = main([command, str(folder / "fund.yaml"), "--out", str(target), "-q", *arguments])
    assert code in (0, 3, 4)
    return target


def daily_fund(folder, days=2):
    """Write the fund and keep ``days`` days of its history. Gives the last day's results."""
    write_fund(folder)
    quietly = ("--set=output.report=false", "--set=output.workbook=false")
    run_fund(folder, "forecast", "--as-of", f"{DAYS[-days]:%Y-%m-%d}", *quietly)
    return run_fund(folder, "forecast", "--as-of", f"{DAYS[-1]:%Y-%m-%d}")


if __name__ == "__main__":
    (home := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    daily_fund(home)
