"""The tables of `garchvar history --period`: risk, limits, stress and corrections in a period.

A day belongs to the period if its as-of day does. Every figure is from the revision that counts
for its day, and void days are left out. The other revisions are only in the tables of corrections.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import GROUP, PORTFOLIO, fold
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.jobs.shared.track_record import SERIES
from garchvar.portfolio.limits import LimitChecker
from garchvar.portfolio.spec import Limit
from garchvar.report import formats as fmt
from garchvar.report.findings.limits import measure_name
from garchvar.report.findings.outcomes import as_forecasts
from garchvar.storage.history import History
from garchvar.storage.recorder import limits_in
from garchvar.storage.run import RunWriter
from garchvar.storage.schema import CASE

_PERIOD = re.compile(r"[12]\d{3}(-(0[1-9]|1[0-2])|-?Q[1-4])?")
_CASE = [*CASE, "horizon"]
#: The columns that a limit shares with the row of period.csv that it is on.
_ROW = ["row", *_CASE]
#: The columns that identify a limit's check from day to day.
_LIMIT = ["name", "model", "side"]
_TROUBLES = {"breaches": ("breached", "sum"), "unchecked": ("unchecked", "sum")}
_DAY_COLUMNS = [
    *("as_of", "date", "kind", *SERIES, "VaR", "CVaR", "share"),
    *("realized", "hit", "counted", "status", "origin", "revision"),
]
_CHECK_COLUMNS = [
    *("as_of", "name", *CASE, "horizon", "measure", "group", "basis", "limit", "amount"),
    *("used", "breached", "revision", "standing", "void"),
]
_CORRECTION_COLUMNS = [
    *("as_of", "correction", "revision", *SERIES, "VaR_before", "VaR", "hit", "standing"),
    *("reason", "void_reason", "issued_at"),
]
_BASES = {"share": "on net assets", "times_benchmark": "against the benchmark"}


def _parse(given: str, series: pd.DataFrame) -> pd.Period:
    """The period that the user named, if it holds a forecast that is not void."""
    text = given.strip().upper()
    fault = f"'{given}' is not a month, a quarter or a year."
    if _PERIOD.fullmatch(text):
        period, fault = pd.Period(text), f"No forecast that counts was made in {text}."
        if _within(series, period)["standing"].any():
            return period
    first, last = series["as_of"].iloc[[0, -1]]
    raise ConfigError(
        f"{fault} The history holds forecasts as of {fmt.span(first, last)}: name a period with "
        f"some of those days, such as {last:%Y-%m}, {last.year}Q{last.quarter} or {last.year}.",
        "period",
    )


def _within(rows: pd.DataFrame, period: pd.Period) -> pd.DataFrame:
    return rows[rows["as_of"].between(period.start_time, period.end_time)]


class PeriodTables:
    """Builds a period's tables. Give `add` every batch of history.csv, and then call `write`.

    ``given`` is the month, quarter or year that the user named. It must hold a forecast that is
    not void. ``series`` is from ``History.series``.
    """

    def __init__(self, history: History, series: pd.DataFrame, given: str, has_book: bool) -> None:
        self._history, self._period = history, _parse(given, series)
        #: The rows of ``series`` in the period.
        self.series = _within(series, self._period)
        counted = self.series.query("standing")
        self._days = counted["as_of"].unique()
        #: The period may be from before the config had a portfolio.
        self.has_book = has_book and len(history.forecasts(counted["edition"], [PORTFOLIO])) > 0
        self._versions = _within(history.versions(), self._period)
        self._net_assets = history.net_assets(self._versions.index)
        self._summaries, self._charted = list[pd.DataFrame](), list[pd.DataFrame]()

    def add(self, batch: pd.DataFrame) -> pd.DataFrame:
        """Take in some positions' rows of history.csv, with all their days, and hand them on."""
        rows = _within(batch, self._period)
        is_book, is_group = rows["position"] == PORTFOLIO, rows["asset"] == GROUP
        rows = rows.assign(kind=np.select([is_book, is_group], ["book", "group"], "position"))
        self._add(as_forecasts(rows, self.has_book))
        return batch

    def _add(self, rows: pd.DataFrame) -> None:
        """Summarise the rows, and keep all but those of a book's positions for the charts."""
        rows = rows.assign(
            share=rows["VaR"] / rows["edition"].map(self._net_assets),
            hits=rows["counted"] & rows["hit"],
        )
        more = {
            "VaR_first": ("VaR", "first"),
            "observations": ("counted", "sum"),
            "hits": ("hits", "sum"),
        }
        self._summaries.append(
            self._ranges(rows, ["kind", *SERIES], "VaR", "CVaR", "share", **more)
        )
        self._charted.append(rows.query("kind != 'position'") if self.has_book else rows)

    def _ranges(
        self, rows: pd.DataFrame, keys: list[str], *figures: str, **more: tuple
    ) -> pd.DataFrame:
        """The lowest, mean and highest of each figure for each key, as in ``VaR_min``.

        ``VaR_last`` is the figure on the period's last day, so a desk that has closed has none.
        ``days`` counts the values of the first figure. ``more`` are further named aggregations.
        """
        rows, ranges = rows.query("standing"), {"days": (figures[0], "count")}
        for name in figures:
            rows[f"{name}_last"] = rows[name].where(rows["as_of"] == self._days[-1])
            ranges |= {f"{name}_{how}": (name, how) for how in ("min", "mean", "max")}
            ranges[f"{name}_last"] = f"{name}_last", "last"
        return rows.groupby(keys, sort=False, as_index=False).agg(**ranges, **more)

    def write(self, writer: RunWriter, lead: dict, market: Market | None) -> dict[str, Any]:
        """Save the tables, and return the entries for run.json.

        ``lead`` has the models, sides, levels and horizon that the report leads with.
        """
        self.series = self.series.assign(leads=self.series[_CASE].isin(lead).all(axis=1))
        classes, stress = self._attached("classes", _CASE), self._attached("stress", [])
        self._add(
            classes.rename(columns={"VaR_amount": "VaR", "CVaR_amount": "CVaR"})
            .assign(kind="class", position="factor class: " + classes["class"], counted=False)
            .assign(hit=pd.Series(dtype="boolean"))
            .astype({"horizon": int})
        )
        rows, checks = pd.concat(self._charted, ignore_index=True), self._checks()
        stress = stress.assign(loss=-stress["pnl"], unreliable=stress["status"] == "unreliable")
        losses = self._ranges(stress, ["scenario"], "loss", unreliable=("unreliable", "sum"))
        use = self._ranges(checks, _LIMIT, "used", limit=("limit", "last"), **_TROUBLES)
        writer.write("period", _with_breaches(pd.concat(self._summaries), checks))
        writer.write("period_days", rows.loc[rows["standing"], _DAY_COLUMNS])
        writer.write("period_checks", checks[_CHECK_COLUMNS].astype({"horizon": "Int64"}))
        writer.write("period_limits", use.sort_values("used_max", ascending=False))
        writer.write("period_stress", losses.sort_values("loss_max", ascending=False))
        writer.write("corrections", self._corrections(rows))
        # With no such figure on any day, the book has none, unless an earlier release kept none.
        lacking = {
            name: len(self._days) - table.query("standing")["as_of"].nunique()
            for name, table in {"classes": classes, "stress": stress}.items()
            if self.has_book and (len(table) or not self._versions["attached"].all())
        }
        missing = self._missing_days(rows, market)
        return {"name": self._period, "days": self._days, "lacking": lacking, "missing": missing}

    def _attached(self, name: str, keys: list[str], *more: pd.DataFrame) -> pd.DataFrame:
        """The period's stored rows of the table ``name``, with ``standing`` where they count.

        A day may have the table under several forecasts that count, such as those of two horizons.
        For each value of ``keys``, the latest under a leading series is taken, or else the latest.
        """
        order = ["standing", "leads", "edition"]
        owners = self.series.sort_values(order).drop_duplicates(["edition", *keys], keep="last")
        rows = (
            pd.concat([self._history.attachments(name, self._versions.index), *more])
            .merge(owners[[*keys, *order, "as_of", "revision", "void", "cumulative"]])
            .sort_values(["as_of", *order, "run"], kind="stable")
        )
        source = ["edition", "run"]
        is_best = rows[source] == rows.groupby(["as_of", *keys])[source].transform("last")
        return rows.assign(standing=rows["standing"] & is_best.all(axis=1))

    def _checks(self) -> pd.DataFrame:
        """Each limit's check on each day, and then the breaches on forecasts that do not count."""
        old = self._versions.query("attached == 0").groupby(["as_of", "run"])
        rows = self._attached("limits", ["model"], *(self._rechecked(each) for _, each in old))
        # A stress loss depends on no model.
        rows.loc[rows["measure"] == "stress", ["model", "side"]] = ""
        rows["name"] = pd.Series(map(_limit_name, rows.to_dict("records")), rows.index, str)
        # Two limits on one figure, such as a warning level and a hard limit, are numbered.
        nth = rows.groupby(["edition", "run", *_LIMIT]).cumcount() + 1
        rows["name"] += (" (" + nth.astype(str) + ")").where(nth > 1, "")
        used, key = rows["amount"] / rows["limit"], ["as_of", *_LIMIT]
        rows = rows.assign(used=used, breached=used > 1, unchecked=used.isna())
        counted = rows.query("standing").drop_duplicates(key, keep="last")
        others = rows.query("breached and not standing")
        return pd.concat([counted, others]).drop_duplicates([*key, "limit", "amount"])

    def _rechecked(self, versions: pd.DataFrame) -> pd.DataFrame:
        """Check the limits of one run and day that were stored without their checks.

        A limit stays unchecked unless the figure that it limits is among the stored forecasts.
        """
        settings, config = map(self._history.document, versions[["settings", "config"]].iloc[0])
        rows = self._history.forecasts(versions.index).join(
            versions[["as_of", "horizon"]], "edition"
        )
        checks = stored_limits(settings, config).check(rows).drop(columns="as_of")
        checks = checks.astype(dict.fromkeys(("level", "horizon", "limit", "amount"), float))
        groups = _keyed(rows[rows["asset"] == GROUP], "position").drop_duplicates(_ROW, keep=False)
        found = _keyed(checks, "group").merge(groups, "left", _ROW)
        own = found["VaR_amount"].where(found["measure"] == "VaR", found["CVaR_amount"])
        checks = checks.assign(amount=checks["amount"].fillna(own), run=0)
        return checks.merge(versions.index.to_frame(), "cross")

    def _corrections(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The book's forecasts (or each asset's) that are void, revisions, or were filled in."""
        rows = rows.query("kind in ['book', 'position']")
        found = [rows["void"], rows["revision"] > 1, rows["origin"] == "filled"]
        return rows.assign(
            correction=np.select(found, ["void", "revised", "filled"], ""),
            VaR_before=rows.groupby(["as_of", *SERIES])["VaR"].shift(),
            reason=rows["edition"].map(self._versions["reason"]).where(found[1], ""),
        ).query("correction != ''")[_CORRECTION_COLUMNS]

    def _missing_days(self, rows: pd.DataFrame, market: Market | None) -> pd.Index:
        """The period's trading days that have no stored forecast, not even a void one.

        Where the data does not reach, every weekday is taken for a trading day. The days between a
        forecast and the start of its outcome are the book's holidays.
        """
        days = pd.bdate_range(self._period.start_time, self._period.end_time)
        if market is not None:
            known = market.returns.index
            days = days[days.isin(known) | (days > known[-1])]
        ends = rows.query("cumulative").groupby("as_of")["date"].min().reindex(days).ffill()
        return days[~(days < ends) & ~days.isin(self.series["as_of"])]


def stored_limits(settings: dict[str, Any], config: dict[str, Any]) -> LimitChecker:
    """The checker of the limits that were in force in a stored run."""
    risk, limits = config["risk"], [Limit(**limit) for limit in limits_in(settings)]
    net_assets = settings["portfolio"] and settings["portfolio"]["value"]
    return LimitChecker(limits, max(risk["levels"]), np.ravel(risk["horizon"])[0], net_assets)


def _keyed(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """The rows with ``row``: a group's label as limits match it, or "" for the book."""
    return rows.assign(row=rows[label].replace(PORTFOLIO, "").map(fold).astype(str))


def _with_breaches(summary: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """period.csv: each row with the days on which a limit on it was breached, or not checked."""
    days = _keyed(checks, "group").query("standing").groupby([*_ROW, "as_of"])
    counts = days[["breached", "unchecked"]].any().groupby(_ROW).agg(**_TROUBLES)
    rows = _keyed(summary.sort_values("kind", kind="stable"), "position").join(counts, _ROW)
    # A class of factor has no P&L of its own.
    rows["hits"] = rows["hits"].mask(rows["kind"] == "class")
    rows[list(counts)] = rows[list(counts)].fillna(0).astype(int)
    return rows.drop(columns="row")


def _limit_name(check: dict[str, Any]) -> str:
    """A name that stays the same when the limit's size changes: '1-day 99% VaR, desk: Macro'."""
    measure = "Worst stress loss" if check["measure"] == "stress" else measure_name(check)
    return ", ".join(filter(None, [measure, check["group"], _BASES.get(check["basis"])]))
