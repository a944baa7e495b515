"""Compare today's figures with the last run's, and build change.csv and groups.csv."""

from dataclasses import replace
from functools import cache, partial

import pandas as pd

from garchvar import data
from garchvar.conventions import PORTFOLIO
from garchvar.errors import GarchvarError
from garchvar.jobs.forecast.forecaster import Forecaster
from garchvar.jobs.shared import track_record
from garchvar.jobs.shared.as_of_day import checksum
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RequiredInputs
from garchvar.jobs.shared.track_record import PERIOD, previous_rows
from garchvar.notes import note
from garchvar.portfolio.book import Book
from garchvar.portfolio.currencies import with_crosses
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.explanation import (
    ChangeExplainer,
    LastRun,
    changes_by_cause,
    earlier_labels,
    model_in,
)
from garchvar.portfolio.factors.fitting import Fitter
from garchvar.portfolio.proxying import with_proxies
from garchvar.storage.history import History
from garchvar.storage.recorder import same_data
from garchvar.storage.schema import ROW_KEY

_COMPARED = ["VaR", "CVaR", "VaR_amount", "CVaR_amount"]
_KEY = [*ROW_KEY, *PERIOD]
_GROUP_COLUMNS = [
    *("as_of", "group_by", "group", "model", "side", "level", "horizon", "value", "gross"),
    *("VaR_amount", "CVaR_amount", "component_VaR", "component_CVaR", "VaR_error", "CVaR_error"),
    *("exposure", "vega", "dv01", "status", "VaR_amount_change", "CVaR_amount_change"),
]
_CHANGE_COLUMNS = [
    *("model", "side", "level", "horizon", "cause"),
    *("VaR_amount_change", "CVaR_amount_change", "previous_as_of"),
]
_RECORD = ["observations", "hits", "expected", "zone", "last_date", "last_hit"]


def with_changes(
    table: pd.DataFrame, today: DailyRisk, history: History, day: pd.Timestamp
) -> pd.DataFrame:
    """Return the table with the previous run's figures, and the changes since, as new columns.

    A day that was only filled in later does not count as a run.
    """
    previous = previous_rows(history, table, day)
    if today.book is not None and len(previous):
        versions = previous.groupby("edition", sort=False)
        previous = pd.concat(_relabelled(rows, today, history) for _, rows in versions)
    previous = previous.set_index(_KEY)[["as_of", *_COMPARED, "component_VaR"]]
    table = table.merge(previous.add_prefix("previous_").reset_index(), "left", _KEY)
    changes = {f"{name}_change": table[name] - table[f"previous_{name}"] for name in _COMPARED}
    return table.assign(**changes)


def _relabelled(rows: pd.DataFrame, today: DailyRisk, history: History) -> pd.DataFrame:
    """Return one stored forecast's rows under today's labels, without positions that are gone."""
    earlier = history.holdings(rows["edition"].iloc[0])
    labels = dict.fromkeys(record["position"] for record in earlier)
    labels |= {before: now for now, before in earlier_labels(earlier, today.holdings).items()}
    rows = rows.assign(position=[labels.get(label, label) for label in rows["position"]])
    return rows.dropna(subset="position").drop_duplicates(_KEY)


def groups_table(
    today: DailyRisk, history: History, outcomes: pd.DataFrame, day: pd.Timestamp
) -> pd.DataFrame:
    """Return the rows of groups.csv: each group's figures, their change, and its VaR's hits."""
    recent = track_record.recent_rows(history, outcomes, today.groups)
    record = track_record.tally(track_record.last_year(recent))[[*_KEY, *_RECORD]]
    rows = with_changes(today.groups, today, history, day).merge(record, "left", _KEY)
    return rows[[*_GROUP_COLUMNS, *_RECORD]].fillna(dict.fromkeys(_RECORD[:3], 0))


def change_table(context: Context, forecaster: Forecaster, today: DailyRisk) -> pd.DataFrame:
    """Return the rows of change.csv: the change in the book's VaR and CVaR, split by cause.

    It covers each model, side, level and horizon that the last run also had.
    """
    totals = today.table[today.table["position"] == PORTFOLIO].dropna(subset="VaR_amount")
    with context.store.reading(until=today.as_of) as history:
        previous = previous_rows(history, totals, today.as_of)
        previous = previous[previous["position"] == PORTFOLIO].dropna(subset="VaR_amount")
        runs = {number: last_run(history, number) for number in previous["edition"].unique()}

    @cache
    def reread(yields: frozenset[str], needs: RequiredInputs) -> data.Market:
        keys = context.config.data.keys() | needs.keys(context.config)
        keys["end"] = str(today.as_of.date())
        market = data.load(**keys, yields=yields, held=forecaster.held)
        return with_crosses(market, today.lead.context.market.returns)

    rows, fitters = [], dict[str, Fitter]()
    for (name, horizon, number), own in previous.groupby(["model", "horizon", "edition"]):
        if not ((risk := today.risks.get((name, horizon))) and risk.total and today.book):
            continue
        last, now = runs[number], risk.context
        try:
            model = model_in(last.settings, name)
            # Once the last bond on a yield is sold, today's run reads that column as a price.
            sold = Book(last.held).yields - now.market.absolute
            needs = RequiredInputs.of([risk.model, model])
            real = now.proxied.real or now.market
            if sold or needs != RequiredInputs.of([risk.model]):
                real = reread(frozenset(sold | today.book.yields), needs)
                stop = len(real.returns)
                market, proxied = with_proxies(today.book, real, stop, now.settings.window)
                now = replace(now, market=market, stop=stop, proxied=proxied)
            steps = ChangeExplainer(now, today.book, last, name, fitters).steps(
                risk.total.figures.amounts[:, 0],
                forecaster.settings(horizon),
                partial(_was_restated, real, last, RequiredInputs.of([model])),
            )
        except GarchvarError as error:
            # An error in the earlier book must not stop today's figures and limit checks.
            context.warn(note("daily.unexplained", error=str(error)))
            continue
        earlier = own.set_index(["side", "level"])[["VaR_amount", "CVaR_amount"]]
        for column, tail in enumerate(risk.total.tails):
            if tail in earlier.index:
                changes = changes_by_cause(earlier.loc[tuple(tail)].to_numpy(), steps, column)
                rows += [(name, *tail, horizon, why, *by, last.day) for why, by in changes.items()]
    return pd.DataFrame(rows, columns=_CHANGE_COLUMNS)


def last_run(history: History, number: int) -> LastRun:
    """Read the settings, positions and holdings of one stored forecast."""
    version = history.versions().loc[number]
    documents = {k: history.document(version[k]) for k in ("settings", "positions", "holdings")}
    return LastRun(version["as_of"], data_checksum=version["data_checksum"], **documents)


def _was_restated(
    market: data.Market, last: LastRun, needs: RequiredInputs, assets: list[str]
) -> bool:
    return not same_data(last.data_checksum, checksum(market, last.day, assets, needs))
