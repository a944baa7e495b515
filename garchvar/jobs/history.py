"""`garchvar history`: what the daily batch has issued, scored against what then happened."""

import json

import pandas as pd

from garchvar.config import Config
from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import DataError, StorageError
from garchvar.jobs.context import Context
from garchvar.jobs.daily import days, track
from garchvar.jobs.daily.identity import identify
from garchvar.jobs.daily.scoring import score
from garchvar.jobs.result import Result
from garchvar.report.terminal import common
from garchvar.statistics.evaluation import summarise
from garchvar.storage import history
from garchvar.storage.history import Ledger

_REVISION_COLUMNS = [
    *("as_of", "revision", "origin", "reason", "late", "standing", "issued_at", "version")
]


def run(context: Context, as_of: days.Day | None = None) -> Result:
    """Only reads the store: what the data scores beyond it is shown, and left to the next run."""
    config, asked = context.config, days.parse_day(as_of)
    with context.writer() as writer:
        with history.reading(config.output.store) as store:
            _require_days(config, Ledger(store, identify(config), asked), asked)
        market = _market(context, asked)
        with context.timed("history"), history.reading(config.output.store) as store:
            ledger = Ledger(store, identify(config), asked)
            editions = ledger.editions()
            rows = track.scored_rows(ledger, editions, score(ledger, market))
            revisions = _revisions(ledger, editions)
        has_portfolio = bool((rows["position"] == PORTFOLIO).any() and config.portfolio)
        followed = rows[rows["position"] == PORTFOLIO] if has_portfolio else rows
        _warn_of_gaps(context, followed)
        with context.timed("testing"):
            summary = _summary(track.last_year(followed), config.run.seed)
        writer.write("history", rows)
        writer.write("summary", summary)
        writer.write("revisions", revisions)
        facts = {"as_of": editions["as_of"].max(), "has_portfolio": has_portfolio}
        facts |= {"name": ledger.name, "store": config.output.store}
        return context.finish(writer, daily=facts)


def _require_days(config: Config, ledger: Ledger, asked: pd.Timestamp | None) -> None:
    if not ledger.editions().empty:
        return
    store, names = config.output.store, ledger.all_names()
    if not names:
        message = f"There is no history in {store} yet. Run `garchvar forecast` first."
    elif ledger.name in names:
        message = (
            f"The history of '{ledger.name}' starts after {common.day(asked)}. Name a later day."
        )
    else:
        message = (
            f"{store} has no history of '{ledger.name}', only of "
            f"{common.listing([repr(name) for name in names], 10)}. Run `garchvar forecast` first, "
            "or set portfolio.name to one of those."
        )
    raise StorageError(message, "output.store")


def _market(context: Context, asked: pd.Timestamp | None) -> Market | None:
    """An audit must not depend on the price files still being there."""
    try:
        market = days.load_until(context, asked)
    except DataError as error:
        context.warn(f"Only stored outcomes are shown, as the data cannot be read. {error}")
        return None
    if not days.is_dated(market):
        context.warn("Only stored outcomes are shown, as the data has no dates.")
        return None
    return market


def _warn_of_gaps(context: Context, rows: pd.DataFrame) -> None:
    """A day with no forecast or no outcome can have no hit, which flatters the record."""
    standing = rows[rows["standing"]]
    due = standing["as_of"] < standing.loc[standing["hit"].notna(), "as_of"].max()
    gaps = {
        "have no forecast, as an asset failed": standing["VaR"].isna(),
        "have no outcome, for want of prices": due
        & standing["VaR"].notna()
        & standing["hit"].isna(),
    }
    for why, missing in gaps.items():
        if missing.any():
            days_missing = common.count(standing.loc[missing, "as_of"].nunique(), "day")
            names = common.listing(standing.loc[missing, "position"].unique(), 3)
            context.warn(f"The tests leave out rows that {why}: {days_missing} of {names}.")


def _summary(year: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The horizon may have changed on the way, and each one is a series of its own."""
    year = year.assign(asset=year["position"])
    parts = [part for _, part in year.groupby("horizon")] or [year]
    return pd.concat([summarise(part, seed) for part in parts], ignore_index=True)


def _revisions(ledger: Ledger, editions: pd.DataFrame) -> pd.DataFrame:
    """A row for each day and revision, with the limits and the files that it was made with."""
    limits = {
        number: (ledger.document(number)["portfolio"] or {}).get("limits", {})
        for number in editions["settings"].unique()
    }
    table = editions[_REVISION_COLUMNS].copy()
    for measure in ("VaR", "CVaR"):
        amounts = [limits[number].get(measure) for number in editions["settings"]]
        table[f"limit_{measure}"] = pd.Series(amounts, table.index, float)
    files = [json.dumps(ledger.document(number)) for number in editions["checksums"]]
    return table.assign(checksums=files)
