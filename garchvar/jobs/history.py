"""`garchvar history`: what the daily batch has issued, scored against what then happened."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from garchvar.config import Config
from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import DataError, StorageError
from garchvar.jobs.shared import as_of_day, track_record
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.history_key import history_key
from garchvar.jobs.shared.result import Result
from garchvar.portfolio.scoring import columns_of
from garchvar.report import formats as fmt
from garchvar.statistics.evaluation import summarise
from garchvar.storage import history
from garchvar.storage.history import Ledger
from garchvar.storage.run_folder import RunWriter

_TESTED_COLUMNS = ["date", *track_record.SERIES, "mu", "sigma", "VaR", "CVaR", "realized"]
_REVISION_COLUMNS = [
    *("as_of", "revision", "origin", "reason", "late", "standing", "issued_at", "version")
]


def run(context: Context, as_of: as_of_day.Day | None = None) -> Result:
    """Only reads the store: what the data scores beyond it is shown, and left to the next run."""
    config, asked = context.config, as_of_day.parse_day(as_of)
    with context.writer() as writer:
        with history.reading(config.output.store) as store:
            ledger = Ledger(store, history_key(config), asked)
            _require_days(config, ledger, asked)
            held = _last_holdings(ledger)
        market = _market(context, asked, held)
        with context.timed("history"), history.reading(config.output.store) as store:
            ledger = Ledger(store, history_key(config), asked)
            editions = ledger.editions()
            restated = market is not None and track_record.was_restated(ledger, market)
            fresh = track_record.score(ledger, market, again=restated)
            positions = ledger.positions()
            has_portfolio = PORTFOLIO in positions and config.portfolio is not None
            writer.write("revisions", _revisions(ledger, editions))
            batches = track_record.in_batches(ledger, editions, fresh, positions)
            year, gaps = _export(writer, batches, editions["as_of"].max(), has_portfolio)
        _warn_of_gaps(context, gaps)
        with context.timed("testing"):
            writer.write("summary", _summary(year, config.run.seed))
        facts = {"as_of": editions["as_of"].max(), "has_portfolio": has_portfolio}
        facts |= {"name": ledger.name, "store": config.output.store}
        return context.finish(writer, daily=facts)


def _export(
    writer: RunWriter, batches: Iterable[pd.DataFrame], last_day: pd.Timestamp, has_portfolio: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Save the rows, and give back those to test and those that the tests must do without."""
    years, gaps = [], []
    for rows in batches:
        writer.append("history", rows, long_format="csv")
        rows = rows[rows["standing"]]
        followed = (rows["position"] == PORTFOLIO) | (not has_portfolio)
        writer.append("standing", rows[followed | (rows["as_of"] == last_day)])
        years.append(track_record.last_year(rows[followed])[_TESTED_COLUMNS])
        gaps.append(track_record.gaps(rows[followed]))
    return pd.concat(years, ignore_index=True), pd.concat(gaps, ignore_index=True)


def _require_days(config: Config, ledger: Ledger, asked: pd.Timestamp | None) -> None:
    if not ledger.editions().empty:
        return
    store, names = config.output.store, ledger.all_names()
    if not names:
        message = f"There is no history in {store} yet. Run `garchvar forecast` first."
    elif ledger.name in names:
        message = f"The history of '{ledger.name}' starts after {fmt.day(asked)}. Name a later day."
    else:
        message = (
            f"{store} has no history of '{ledger.name}', only of "
            f"{fmt.listing([repr(name) for name in names], 10)}. Run `garchvar forecast` first, "
            "or, if the config was renamed, rename it back or set portfolio.name to the old name."
        )
    raise StorageError(message, "output.store")


def _last_holdings(ledger: Ledger) -> list[dict[str, Any]]:
    return ledger.document(ledger.editions()["holdings"].iloc[-1])


def _market(
    context: Context, asked: pd.Timestamp | None, held: list[dict[str, Any]]
) -> Market | None:
    """An audit must not depend on the price files still being there."""
    columns = {name for holding in held for name in columns_of(holding)}
    yields = {name for holding in held for name in holding.get("absolute", ())}
    try:
        market = as_of_day.load_until(context, asked, lambda _: columns, yields)
    except DataError as error:
        context.warn(f"Only stored outcomes are shown, as the data cannot be read. {error}")
        return None
    if not as_of_day.is_dated(market):
        context.warn("Only stored outcomes are shown, as the data has no dates.")
        return None
    return market


def _warn_of_gaps(context: Context, gaps: pd.DataFrame) -> None:
    """A day with no forecast or no outcome can have no hit, which flatters the record."""
    causes = {
        "have no forecast, as an asset failed": gaps[gaps["VaR"].isna()],
        "have no outcome, for want of prices": gaps[gaps["VaR"].notna()],
    }
    for why, rows in causes.items():
        if len(rows):
            span = fmt.count(rows["as_of"].nunique(), "day")
            names = fmt.listing(rows["position"].unique(), 3)
            context.warn(f"The tests leave out rows that {why}: {span} of {names}.")


def _summary(year: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The horizon may have changed on the way, and each one is a series of its own."""
    year = year.assign(asset=year["position"])
    parts = [
        summarise(part, seed).assign(cumulative=cumulative)
        for (_, cumulative), part in year.groupby(track_record.PERIOD)
    ]
    return pd.concat(parts or [summarise(year, seed).assign(cumulative=True)], ignore_index=True)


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
