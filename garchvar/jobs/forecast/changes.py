"""Today's figures against the last run's, and against the limits."""

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.jobs.shared.track_record import comparable_editions
from garchvar.portfolio.spec import Limits
from garchvar.storage.history import Ledger
from garchvar.storage.history.schema import ROW_KEY

_COMPARED = ["VaR", "CVaR", "VaR_amount", "CVaR_amount"]
_LIMIT_KEYS = ["as_of", "model", "side", "level"]


def with_changes(table: pd.DataFrame, ledger: Ledger, day: pd.Timestamp) -> pd.DataFrame:
    """Add the figures of the last earlier day that was run, rather than filled in."""
    editions = comparable_editions(ledger, table)
    last = editions[(editions["origin"] == "issued") & (editions["as_of"] < day)].tail(1)
    previous = ledger.forecasts(last.index).join(last["as_of"], on="edition")
    previous = previous.set_index(list(ROW_KEY))[["as_of", *_COMPARED, "component_VaR"]]
    table = table.merge(previous.add_prefix("previous_").reset_index(), "left", list(ROW_KEY))
    changes = {f"{name}_change": table[name] - table[f"previous_{name}"] for name in _COMPARED}
    return table.assign(**changes)


def against_limits(table: pd.DataFrame, limits: Limits | None) -> pd.DataFrame:
    """Each limit beside the portfolio's figure at the highest level, for every model and side."""
    totals = table[(table["position"] == PORTFOLIO) & (table["level"] == table["level"].max())]
    rows = [
        (*(total[key] for key in _LIMIT_KEYS), measure, limit, total[f"{measure}_amount"])
        for total in totals.to_dict("records")
        for measure, limit in limits or ()
        if limit is not None
    ]
    checks = pd.DataFrame(rows, columns=[*_LIMIT_KEYS, "measure", "limit", "amount"])
    return checks.assign(
        used=checks["amount"] / checks["limit"], breached=checks["amount"] > checks["limit"]
    )
