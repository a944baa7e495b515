"""Count how often `evaluate` doubts an honest VaR or CVaR, and how often it finds a planted fault.

The forecasts are historical simulations of constant positions on the real prices in the folder
GARCHVAR_REFERENCE_DATA, cut into files of one and of three years. It takes about two minutes.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from garchvar import DataError
from garchvar.conventions import Array
from garchvar.statistics.plausibility import check_plausible
from garchvar.statistics.series import ForecastSeries, split
from garchvar.statistics.stability import frozen, placeholders


def daily_pnl(folder: Path) -> list[Array]:
    """The P&L of a million in each share, index, fund, currency, commodity and yield."""
    tables = [pd.read_csv(folder / "dow30_returns.csv").select_dtypes("number")]
    prices = pd.read_csv(folder / "commodity_futures.csv").select_dtypes("number")
    tables.append(prices.apply(lambda column: column.dropna().pct_change()))
    yields = pd.read_csv(folder / "ust_par_yields.csv").select_dtypes("number")
    tables.append(yields.apply(lambda column: -column.dropna().diff() / 100))
    for name in ("indices", "etfs", "fx"):
        bars = pd.read_parquet(folder / "bars" / f"{name}.parquet").rename(columns=str.lower)
        (key,) = bars.columns.intersection(["asset", "ticker", "symbol", "pair"])
        tables.append(pd.DataFrame({n: own.pct_change() for n, own in bars.groupby(key)["close"]}))
    return [(1e6 * table[name].dropna()).round().to_numpy() for table in tables for name in table]


def alarms(realized: Array, value_at_risk: Array, cvar: Array, level: float) -> dict[str, bool]:
    """What the checks say of one honest file, and of the same file with a fault planted."""

    def series(**changes: Array) -> ForecastSeries:
        keys = {"asset": "A", "model": "HS", "side": "long", "level": level}
        figures = {"realized": realized, "VaR": value_at_risk, "CVaR": cvar} | changes
        return split(pd.DataFrame(keys | figures | {"date": range(len(realized))}))[0]

    def is_longer(one: ForecastSeries) -> bool:
        return any(each.code == "input.cvar_horizon" for each in check_plausible(one, False))

    honest, days = series(), np.arange(len(realized))
    return {
        "false: frozen": frozen(honest).any(),
        "false: placeholder": placeholders(honest).any(),
        "false: CVaR's horizon": is_longer(honest),
        "found: 10-day CVaR": is_longer(series(CVaR=cvar * 10**0.5)),
        "found: frozen for the last 250 days": frozen(
            series(VaR=value_at_risk[np.minimum(days, len(days) - 250)])
        ).any(),
    }


def main() -> None:
    rows = []
    for pnl in daily_pnl(Path(os.environ["GARCHVAR_REFERENCE_DATA"])):
        for window in (250, 500):
            if len(pnl) < window + 250:
                continue
            worst = -np.sort(sliding_window_view(pnl, window)[:-1], axis=1)
            for level in (0.99, 0.975):
                tail = worst[:, : int(np.ceil(round(window * (1 - level), 6)))]
                figures = np.array([pnl[window:], tail[:, -1], tail.mean(axis=1)])
                for days in (250, 750):
                    for end in range(days, figures.shape[1] + 1, days):
                        try:
                            found = alarms(*figures[:, end - days : end], level)
                        except DataError:
                            continue
                        rows.append({"window": window, "days": days} | found)
    groups = pd.DataFrame(rows).groupby(["window", "days"])
    print((100 * groups.mean()).round(2).assign(files=groups.size()).T.to_string())


if __name__ == "__main__":
    main()
