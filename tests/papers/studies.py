"""Running the papers' configs as a user does."""

from pathlib import Path

import numpy as np
import pandas as pd

import garchvar as gv
from garchvar.cli import main

CONFIGS = Path(__file__).parents[2] / "configs" / "papers"


def run(command, paper, folder, *settings):
    """Run a command on a paper's config, and return a reader of the tables that it wrote."""
    settings = [*settings, "output.report=false"]
    if command == "forecast":
        settings.append(f"output.store={folder / 'history.sqlite'}")
    arguments = [command, str(CONFIGS / f"{paper}.yaml"), "--out", str(folder / "run"), "--quiet"]
    assert main([*arguments, "--workers", "1", *(f"--set={each}" for each in settings)]) == 0

    def table(name):
        path = folder / "run" / name
        return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)

    return table


def belex_percent(reference_data, **dates):
    return 100 * gv.read_returns(reference_data / "belex15.csv", **dates).iloc[:, 0]


def static_var(forecasts, model, levels, side="long"):
    """An in-sample model's one VaR at each level, in percent."""
    rows = forecasts[(forecasts["model"] == model) & (forecasts["side"] == side)]
    by_level = rows.groupby("level")["VaR"]
    assert (by_level.nunique() == 1).all()
    return 100 * by_level.first()[list(levels)].to_numpy()


def write_prices(path, returns, start="2005-01-03"):
    dates = pd.bdate_range(start, periods=len(returns) + 1, name="Date")
    pd.Series(100 * np.exp(np.cumsum([0, *returns])), dates, name="Close").to_csv(path)
    return f"data.path={path}"
