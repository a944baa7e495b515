"""Today's figures against the last run's."""

import pandas as pd

from garchvar.jobs.shared.track_record import PERIOD, previous_rows
from garchvar.storage.history import Ledger
from garchvar.storage.history.schema import ROW_KEY

_COMPARED = ["VaR", "CVaR", "VaR_amount", "CVaR_amount"]


def with_changes(table: pd.DataFrame, ledger: Ledger, day: pd.Timestamp) -> pd.DataFrame:
    """Add the figures of the last earlier day that was run, rather than filled in."""
    key = [*ROW_KEY, *PERIOD]
    previous = previous_rows(ledger, table, day).set_index(key)
    previous = previous[["as_of", *_COMPARED, "component_VaR"]]
    table = table.merge(previous.add_prefix("previous_").reset_index(), "left", key)
    changes = {f"{name}_change": table[name] - table[f"previous_{name}"] for name in _COMPARED}
    return table.assign(**changes)
