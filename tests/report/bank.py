"""A made-up bank of 20 desks over three years, as its risk system would export it."""

import numpy as np
import pandas as pd
from scipy import stats

from garchvar.cli import main

LONG_NAME = "Structured Credit and Correlation Trading, Europe, Middle East and Africa"
MARKUP_NAME = "<b>Repo</b> & Financing"
NAMES = [
    *("Rates Flow", "Rates Options", "Inflation", "FX Spot", "FX Options", "EM Local Markets"),
    *("Cash Equities", "Equity Derivatives", "Prime Brokerage", "Convertibles", "High Yield"),
    *("Investment Grade", "Mortgages", "Municipals", "Oil and Gas", "Metals", "Power", "0700"),
    *(LONG_NAME, MARKUP_NAME),
]
#: The desks with a planted fault.
UNDERSTATED, ONCE_UNDERSTATED, GAPS, FROZEN = "FX Options", "High Yield", "Mortgages", "Metals"
AMBER, RED = "Convertibles", LONG_NAME
COMMENTS = [
    "=1+1",
    "<b>Gap</b> at the open & no hedge",
    'Central bank surprise; "parallel" shift, 25 bp',
    "A stale mark was corrected on the next day, after the desk and product control had agreed "
    "that the broker's quote was for another maturity",
]
_DOF = 6
_UNIT = stats.t(_DOF, scale=np.sqrt((_DOF - 2) / _DOF))


def desk(name, days, rng):
    """One desk's rows. Its P&L is GARCH with t shocks, and its VaR is right but for its fault."""
    shocks, sigma = _UNIT.rvs(len(days), random_state=rng), np.ones(len(days))
    for day in range(1, len(days)):
        sigma[day] = np.sqrt(0.03 + (0.07 * shocks[day - 1] ** 2 + 0.9) * sigma[day - 1] ** 2)
    sigma *= 2e9 if name == "Rates Flow" else 10 ** rng.uniform(5.5, 8.5)
    pnl, seen = sigma * shocks, sigma.copy()
    if name == UNDERSTATED:
        seen *= 0.55
    if name == ONCE_UNDERSTATED:
        seen[:-300] *= 0.5
    if name == FROZEN:
        seen[-120:] = seen[-120]
    unexplained = {AMBER: 0.72, RED: 1.3}.get(name, 0.2)
    quantile = stats.t.ppf(0.975, _DOF)
    shortfall = stats.t.pdf(quantile, _DOF) * (_DOF + quantile**2) / ((_DOF - 1) * 0.025)
    rows = pd.DataFrame(
        {
            "Desk": name,
            "Currency": "USD",
            "APL": pnl + sigma * rng.normal(0.03, 0.15, len(days)),
            "HPL": pnl,
            "RTPL": pnl + sigma * rng.normal(0, unexplained, len(days)),
            "VaR_99": seen * _UNIT.ppf(0.99),
            "VaR_975": seen * _UNIT.ppf(0.975),
            "ES_975": seen * _UNIT.ppf(0.975) * shortfall / quantile,
        }
    ).round()
    rows.insert(0, "Date", days)
    rows["PIT"] = _UNIT.cdf(pnl / seen).round(6)
    beyond = -rows[["APL", "HPL"]].min(axis=1) > rows["VaR_99"]
    rows["Comment"] = np.where(beyond, np.resize(COMMENTS, len(days)), "")
    rows["Signed off by"] = np.where(beyond, "@risk", "")
    if name == GAPS:
        rows.loc[rows.index[-90:-87], ["VaR_99", "VaR_975", "ES_975", "PIT"]] = np.nan
        rows.loc[rows.index[-90:-87], "Comment"] = "The batch failed"
        rows = rows.drop(rows.index[-40])
    return rows


def bank(names=NAMES, start="2022-01-03", end="2024-12-31", seed=1):
    """The bank's file, with a row for each desk and day."""
    days, rng = pd.bdate_range(start, end), np.random.default_rng(seed)
    return pd.concat([desk(name, days, rng) for name in names], ignore_index=True)


def run_bank(folder, *options, names=NAMES):
    """Evaluate the bank in ``folder``, and give the folder of its results."""
    bank(names).to_csv(folder / "bank.csv", index=False)
    out = folder / "bank"
    assert main(["evaluate", str(folder / "bank.csv"), "--out", str(out), "-q", *options]) == 0
    return out
