"""Striking a stored day from the tests."""

import pandas as pd

from garchvar.conventions import check_day
from garchvar.errors import ConfigError
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.history_key import history_key
from garchvar.report import formats as fmt
from garchvar.storage import history
from garchvar.storage.history import Ledger


def day_to_void(day: str | None, why: str | None) -> pd.Timestamp | None:
    if day is None:
        if why is not None:
            raise ConfigError("--why gives the reason for --void. Add --void DAY, or leave it out.")
        return None
    if not (why or "").strip():
        raise ConfigError(
            '--void needs a reason, which is kept and shown with the day. Add --why "TEXT".'
        )
    return pd.Timestamp(check_day(str(day), "--void"))


def void_day(context: Context, day: pd.Timestamp, why: str) -> None:
    """Every series and revision that the day has by now."""
    # A shell in another encoding hands over bytes that are not text.
    why = why.strip().encode(errors="replace").decode()
    with history.writing(context.config.output.store) as store:
        ledger = Ledger(store, history_key(context.config))
        editions = ledger.editions()
        own = editions[editions["as_of"] == day]
        if own.empty:
            nearest = editions["as_of"].iloc[(editions["as_of"] - day).abs().argmin()]
            raise ConfigError(
                f"The history '{ledger.name}' has no forecast as of {fmt.day(day)}. Name the day "
                f"that it was made on, as in revisions.csv; the nearest is {fmt.day(nearest)}."
            )
        history.strike(ledger, own.index[~own["void"]], why)
    if own["void"].all():
        context.warn(f"{fmt.day(day)} was void already, and keeps the reason first given.")
    else:
        context.say(f"The forecasts as of {fmt.day(day)} are now void.")
