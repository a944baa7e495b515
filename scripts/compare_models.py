"""The evidence in docs/choosing-a-model.md: configs/compare.yaml on every series to hand.

    GARCHVAR_REFERENCE_DATA=folder python scripts/compare_models.py [RUNS_FOLDER]

Prints Markdown tables. It resumes from RUNS_FOLDER (default runs/compare-models).
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from benchmarks.figure import MissingInputError, reference_data

import garchvar as gv
from garchvar.config import load_config

ROOT = Path(__file__).resolve().parents[1]
BASELINE = "garch-t"
PERCENT = {"kind": "log_returns", "percent": True}
FLOATING = ["USD", "JPY", "GBP", "SEK", "NOK", "AUD", "CAD", "ZAR"]

# Every index long enough for 1,000 forecasts, without copies of the same one; only the two NASDAQ
# indices overlap. The currencies are free floats, as a peg has no volatility to model.
SOURCES: dict[str, dict[str, dict[str, Any]]] = {
    "indices": {
        "sample": {"sample": "indices", "assets": ["SP500", "NASDAQ"]},
        "SP500 to 1998": {"path": "exports/bloomberg_spx.xlsx", "end": "1998-12-31"},
        "Nasdaq-100": {"path": "exports/investing_english_nasdaq100.csv"},
        "Nikkei": {"path": "nikkei_returns.csv", **PERCENT},
        "IBEX 35": {"path": "exports/investing_spanish_ibex35.csv"},
        "JSE Top 40": {"path": "jse_top40_2014_2026.csv"},
        "BELEX15": {"path": "belex15.csv"},
        "Shanghai": {"path": "exports/netease_gbk_shanghai_composite.csv"},
    },
    "stocks": {"Dow 30": {"path": "dow30_returns.csv", "kind": "log_returns"}},
    "commodities": {
        "WTI spot": {"sample": "indices", "assets": ["WTI"]},
        "futures": {"path": "commodity_futures.csv"},
    },
    "currencies": {"euro rates": {"path": "exports/ecb_eurofxref_hist.csv", "assets": FLOATING}},
}


def backtest(name: str, data: dict[str, Any], runs: Path) -> pd.DataFrame:
    """A row for each series, model, side and level."""
    if "path" in data:
        data = data | {"path": str(reference_data() / data["path"])}
    config = load_config(ROOT / "configs" / "compare.yaml").resolved()
    settings = {key: config[key] for key in ("models", "risk")} | {"rolling": {"window": 1000}}
    output = {"directory": str(runs / name), "report": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gv.GarchvarWarning)  # they are in each run.json
        result = gv.backtest(settings | {"data": data, "output": output})
    print(f"{name}: done; failures: {result.record['failures'] or 'none'}", file=sys.stderr)
    keys = ["asset", "model", "side", "level"]
    rows = result.summary.merge(result.ranking[[*keys, "in_mcs"]], on=keys)
    baseline = rows[rows["model"] == BASELINE].set_index(["asset", "side", "level"])
    rows = rows.join(baseline["quantile_loss"].rename("baseline"), on=["asset", "side", "level"])
    return rows.assign(
        series=rows["asset"] if rows["asset"].nunique() > 1 else name,
        classic=(rows["kupiec_p"] > 0.05) & (rows["coverage_p"] > 0.05),
        passes=rows["verdict"] == "pass",
        cvar_passes=rows["cvar_verdict"] == "pass",
        extra_loss=rows["quantile_loss"] / rows["baseline"] - 1,
    )


def markdown(title: str, table: pd.DataFrame) -> None:
    table = table.reset_index()
    print(f"\n### {title}\n")
    for row in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print(f"| {' | '.join(map(str, row))} |")


def by_market(rows: pd.DataFrame, column: str, style: str) -> pd.DataFrame:
    table = rows.pivot_table(column, "model", "market", sort=False).map(style.format)
    sizes = rows.groupby("market")["series"].nunique()
    return table.rename(columns=lambda market: f"{market} ({sizes[market]})")


def main() -> None:
    runs = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "runs" / "compare-models"
    rows = pd.concat(
        backtest(name, data, runs.resolve()).assign(market=market)
        for market, sources in SOURCES.items()
        for name, data in sources.items()
    )
    main_case = rows[(rows["side"] == "long") & (rows["level"] == 0.99)]
    tables = [
        ("99% long: pass Kupiec and conditional coverage", main_case, "classic", "{:.0%}"),
        (f"99% long: quantile loss against {BASELINE}", main_case, "extra_loss", "{:+.1%}"),
        ("99% long: hit rate", main_case, "hit_rate", "{:.2%}"),
        ("All cases: the VaR verdict is pass", rows, "passes", "{:.0%}"),
        ("All cases: the CVaR verdict is pass", rows, "cvar_passes", "{:.0%}"),
        (f"All cases: quantile loss against {BASELINE}", rows, "extra_loss", "{:+.1%}"),
        ("All cases: in the model confidence set", rows, "in_mcs", "{:.0%}"),
    ]
    for title, chosen, column, style in tables:
        markdown(title, by_market(chosen, column, style))
    indices = main_case[main_case["market"] == "indices"]
    marked = indices["hits"].astype(str) + indices["classic"].map({True: "", False: " x"})
    hits = indices.assign(hits=marked).pivot(index=["series", "expected"], columns="model")["hits"]
    markdown(
        "Indices, 99% long: hits (x fails a test)", hits.rename(index="{:.1f}".format, level=1)
    )


if __name__ == "__main__":
    try:
        main()
    except MissingInputError as error:
        sys.exit(str(error))
