"""`garchvar history`: export the stored daily forecasts, and test them against realised P&L."""

import json
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from garchvar.config import Config
from garchvar.conventions import GROUP, PORTFOLIO, check_day, day_text
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, StorageError, listing
from garchvar.jobs.period import PeriodTables, stored_limits
from garchvar.jobs.shared import as_of_day, track_record
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RETURNS_ONLY, candidates_of
from garchvar.jobs.shared.result import Result
from garchvar.notes import note
from garchvar.portfolio.book import split_group_label
from garchvar.portfolio.currencies import legs_of
from garchvar.portfolio.scoring import columns_of
from garchvar.portfolio.screening import Screen
from garchvar.portfolio.suspects import cut_lines
from garchvar.statistics.evaluation import summarise
from garchvar.statistics.verdict import SIGNIFICANCE
from garchvar.storage.history import History
from garchvar.storage.recorder import limits_in
from garchvar.storage.run import RunWriter

_FEWEST = 30
_TOO_EARLY = f"too short to tell: fewer than {_FEWEST} observations"
_TESTED_COLUMNS = ["date", *track_record.SERIES, "mu", "sigma", "VaR", "CVaR", "realized"]
_REVISION_COLUMNS = [
    *("as_of", "revision", "origin", "reason", "late", "standing", "issued_at", "version"),
    *("limit_VaR", "limit_CVaR", "checksums", "horizon", "cumulative", "models", "sides", "levels"),
    *("limit_level", "limits", "void", "void_reason", "voided_at"),
]


def run(
    context: Context,
    as_of: as_of_day.Day | None = None,
    void: str | None = None,
    why: str | None = None,
    period: str | None = None,
) -> Result:
    """Export and test the stored forecasts. First mark the day ``void`` as void, if it is given.

    A void day does not count in the track record. Nothing else is written to the store. Outcomes
    that it lacks are computed from the data for this run alone, and the next forecast stores them.
    """
    config, asked = context.config, as_of_day.parse_day(as_of)
    void_day = _day_to_void(void, why)
    if void_day and period is not None:
        raise ConfigError("--void cannot be undone, so run it on its own, and then --period.")
    with context.writer() as writer:
        market = _market(context, asked, void_day)
        context.announce_new(market)
        if void_day:
            # A shell in another encoding hands over bytes that are not text.
            if context.store.void(void_day, str(why).strip().encode(errors="replace").decode()):
                context.say(f"The forecasts as of {day_text(void_day)} are now void.")
            else:
                context.warn(note("history.void_already", day=void_day))
        with context.timed("history"), context.store.reading(asked) as history:
            series, positions = history.series(), history.positions()
            has_portfolio = PORTFOLIO in positions and config.portfolio is not None
            facts = _facts(config, history, series, has_portfolio)
            writer.write("revisions", _revisions(history, series))
            fresh = track_record.score(history, market)
            batches = track_record.in_batches(history, series, fresh, positions)
            if period is not None:
                pack = PeriodTables(history, series, period, has_portfolio)
                batches = map(pack.add, batches)
            year, groups, gaps, voided = _export(writer, batches, facts["as_of"], has_portfolio)
            if period is not None:
                facts = _facts(config, history, pack.series, pack.has_book)
                facts["period"] = pack.write(writer, facts["lead"], market)
        # A day with no forecast or no outcome can have no hit, which flatters the record.
        for has_forecast, rows in gaps.groupby(gaps["VaR"].notna()):
            code = "history.no_outcome" if has_forecast else "history.no_forecast"
            context.warn(note(code, days=rows["as_of"].nunique(), names=rows["position"].unique()))
        with context.timed("testing"):
            writer.write("summary", _summary(year, config.run.seed))
            if len(groups):
                writer.write("groups", _by_tag(_summary(groups, config.run.seed)))
        if len(voided):
            writer.write("voided", voided)
        return context.finish(writer, daily=facts)


def _day_to_void(day: str | None, why: str | None) -> pd.Timestamp | None:
    """The day of --void, which must come together with --why."""
    if day is None:
        if why is not None:
            raise ConfigError("--why gives the reason for --void. Add --void DAY, or leave it out.")
        return None
    if not (why or "").strip():
        raise ConfigError(
            '--void needs a reason, which is kept and shown with the day. Add --why "TEXT".'
        )
    return pd.Timestamp(check_day(str(day), "--void"))


def _facts(
    config: Config, history: History, series: pd.DataFrame, has_portfolio: bool
) -> dict[str, Any]:
    """Return the entries of run.json for a report on these rows of ``History.series``.

    ``lead`` has the horizon, models, sides and levels of the headline. They are the config's, at
    its first horizon. For any setting that the rows lack, that of their last forecast is used.
    """
    currencies = history.attachments("book", series["edition"].tail(1))["currency"]
    risk, horizon = config.risk, config.risk.horizons[0]
    wanted = {
        "standing": [True],
        "horizon": [horizon],
        "cumulative": [risk.cumulative or horizon == 1],
        "model": [candidate.name for candidate in candidates_of(config)],
        "side": risk.sides,
        "level": risk.levels,
    }
    for name, values in wanted.items():
        if not series[name].isin(values).any():
            last = series[series["edition"] == series["edition"].iloc[-1]]
            values = last[name].tolist()
        series = series[series[name].isin(values)]
    lead = {name: series[name].unique().tolist() for name in wanted if name != "standing"}
    lead["as_of"] = series["as_of"].max()
    return {
        "as_of": lead["as_of"],
        "has_portfolio": has_portfolio,
        "lead": lead,
        "name": history.name,
        "store": config.output.store,
        "currency": "".join(currencies[:1]),
    }


def _export(
    writer: RunWriter, batches: Iterable[pd.DataFrame], last_day: pd.Timestamp, has_portfolio: bool
) -> list[pd.DataFrame]:
    """Write history.csv and the rows that the report draws, a batch of positions at a time.

    Returns four tables: the last year of the book (or of each asset, if there is no book), the
    last year of its groups, the days with no forecast or outcome, and the void days.
    """
    found = []
    for rows in batches:
        writer.append("history", rows[track_record.COLUMNS], long_format="csv")
        rows = rows[rows["standing"] | rows["voided"]]
        groups, rows = rows[rows["asset"] == GROUP], rows[rows["asset"] != GROUP]
        is_tested = (rows["position"] == PORTFOLIO) | (not has_portfolio)
        drawn, tested = rows[is_tested | (rows["as_of"] == last_day)], rows[is_tested]
        writer.append("standing", drawn[track_record.COLUMNS])
        if len(groups):
            writer.append("standing_groups", groups[track_record.COLUMNS])
        years = (track_record.last_year(each)[_TESTED_COLUMNS] for each in (tested, groups))
        gaps = track_record.gaps(tested[tested["standing"]])
        found.append([*years, gaps, tested.loc[tested["voided"], track_record.VOID_COLUMNS]])
    return [pd.concat(parts, ignore_index=True) for parts in zip(*found, strict=True)]


def _no_history(config: Config, history: History, asked: pd.Timestamp | None) -> StorageError:
    """The error for a history that has no day to show, with its likely cause."""
    store, name, names = config.output.store, history.name, history.all_names()
    if not names:
        message = f"There is no history in {store} yet. Run `garchvar forecast` first."
    elif name in names:
        message = f"The history of '{name}' starts after {day_text(asked)}. Name a later day."
    else:
        message = (
            f"{store} has no history of '{name}', only of {listing([*map(repr, names)], 10)}. Run "
            "`garchvar forecast` first, or, if the config was renamed, rename it back or set "
            "portfolio.name to the old name."
        )
    return StorageError(message, "output.store")


def _market(
    context: Context, asked: pd.Timestamp | None, void_day: pd.Timestamp | None
) -> Market | None:
    """The data to score the history with; or None, with a warning, if it is gone or in doubt.

    An audit must not depend on the price files still being there.
    """
    with context.store.reading(asked) as history:
        versions = history.versions()
        if versions.empty:
            raise _no_history(context.config, history, asked)
        held = history.document(versions["holdings"].iloc[-1])
    days = versions.loc[~versions["void"] & (versions["as_of"] != void_day), "as_of"]
    columns = {name for holding in held for name in columns_of(holding)}
    columns |= {leg for name in columns for leg in legs_of(name)}
    yields = {name for holding in held for name in holding.get("absolute", ())}
    try:
        market = as_of_day.load_until(
            context, asked, lambda _: columns, RETURNS_ONLY, yields=yields
        )
    except DataError as error:
        why = f", as the data cannot be read. {error}"
    else:
        if not as_of_day.is_dated(market):
            why = ", as the data has no dates."
        elif doubt := as_of_day.doubt(context.config, market.returns.index, asked, days):
            why = f". {doubt}"
        elif cut := next(cut_lines(market, Screen(market), columns), None):
            why = f", as {cut.reason}"
        else:
            return market
    context.warn(note("history.stored_only", why=why))
    return None


def _summary(year: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Return the VaR backtest statistics of the scored rows, separately for each horizon."""
    year = year.assign(asset=year["position"])
    parts = [
        summarise(part, seed).assign(cumulative=cumulative)
        for (_, cumulative), part in year.groupby(track_record.PERIOD)
    ]
    table = pd.concat(parts or [summarise(year, seed).assign(cumulative=True)], ignore_index=True)
    # A young history is tested again every morning, and one early hit would soon fail it. So it
    # fails only if its hits would be too many even with no more in its first 30 forecasts.
    chance = bdtrc(table["hits"].astype(int) - 1, _FEWEST, 1 - table["level"].astype(float))
    is_early = (table["observations"] < _FEWEST) & (chance > SIGNIFICANCE / 2)
    for prefix in ("", "cvar_"):
        verdict = [f"{prefix}verdict", f"{prefix}reason"]
        table.loc[is_early & (table[verdict[0]] == "fail"), verdict] = "too_short", _TOO_EARLY
    return table


def _by_tag(summary: pd.DataFrame) -> pd.DataFrame:
    """The groups' summary, with each label split into ``group_by`` and ``group``."""
    labels = summary.pop("asset")
    names = pd.DataFrame(map(split_group_label, labels), columns=["group_by", "group"])
    return names.join(summary).assign(position=labels)


def _revisions(history: History, series: pd.DataFrame) -> pd.DataFrame:
    """revisions.csv: when and why each forecast version was stored, and under what limits.

    A version has several rows if its series differ in their revision, lateness or standing.
    """
    table = (
        series.groupby(["edition", "revision", "late", "standing"], sort=False)
        .agg(models=("model", _listed), sides=("side", _listed), levels=("level", _listed))
        .reset_index()
        .join(history.versions(), on="edition")
    )
    document = cache(history.document)
    limits = cache(lambda *numbers: _limits(*map(document, numbers)))
    return table.join(pd.DataFrame(map(limits, table["settings"], table["config"]))).assign(
        reason=table["reason"].where(table["revision"] > 1, ""),
        checksums=[json.dumps(document(number)) for number in table["checksums"]],
    )[_REVISION_COLUMNS]


def _listed(values: pd.Series) -> str:
    return " ".join(map(str, dict.fromkeys(values.tolist())))


def _limits(settings: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    """Return a stored run's limits as JSON, with its lowest VaR and CVaR limits on the book.

    Those two are among the limits stated as amounts, at the run's highest level and its horizon.
    """
    checker, level = stored_limits(settings, config), max(settings["levels"])
    found = {"limit_VaR": np.nan, "limit_CVaR": np.nan, "limit_level": level}
    for limit in checker.limits:
        case = limit.level or level, limit.horizon or checker.horizon
        if limit.amount and not limit.group and case == (level, settings["horizon"]):
            name = f"limit_{limit.measure}"
            found[name] = np.fmin(found.get(name, np.nan), limit.amount)
    return found | {"limits": json.dumps(limits_in(settings)) if checker.limits else ""}
