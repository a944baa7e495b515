"""Adds one run's forecasts and outcomes to the history database. It never replaces a row.

A rerun of a stored day adds a revision if its prices, positions, settings or figures differ. The
functions at the end of this file decide that. The order of the positions never matters.
"""

import hashlib
import json
import sqlite3
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import count, repeat
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import GROUP, day_text
from garchvar.notes import Note
from garchvar.storage.history import OUTCOME_COLUMNS, History, HistoryKey
from garchvar.storage.schema import ATTACHED, CASE, FIGURES, ROW_KEY, SENSITIVITIES, SERIES
from garchvar.storage.tables import jsonable
from garchvar.version import __version__

#: A model, a side, a level, a horizon, and whether the forecast is cumulative.
Series = tuple[str, str, float, int, bool]

_REASONS = ("prices", "positions", "settings", "figures")
_FIT_COLUMNS = ["asset", "model", "status", "loglikelihood", "observations"]
# Another processor or library may move the last digits, and that is no revision.
_TOLERANCE: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-9, "equal_nan": True}


@dataclass(frozen=True)
class ForecastVersion:
    """One day's forecast for one horizon, as it is to be stored."""

    as_of: pd.Timestamp
    #: The rows of forecast.csv, and those of the groups.
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    #: The positions as valued on the day, from which their outcomes are later computed.
    holdings: list[dict[str, Any]]
    data_checksum: str
    #: The settings that the figures depend on. Other settings make a revision.
    settings: dict[str, Any]
    #: The day's classes, limit checks and stress losses, by their names in ``ATTACHED``.
    attachments: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def series(self) -> list[Series]:
        """The distinct series in the forecast."""
        return list(dict.fromkeys(_tuples(self.forecasts, SERIES)))

    def only(self, series: Collection[Series]) -> "ForecastVersion":
        """The forecast with only the rows and fits of these series."""
        if set(series) >= set(self.series):
            return self
        rows = _in_series(self.forecasts, series)
        return replace(self, forecasts=rows, fits=self.fits[self.fits["model"].isin(rows["model"])])


@dataclass(frozen=True)
class Provenance:
    """The positions, config and data checksums of a run.

    They are stored with the run's own forecast, and with those of the missed days that it fills in.
    """

    as_of: pd.Timestamp
    #: As the user gave them. Other positions make a revision.
    positions: Any
    config: dict[str, Any]
    #: The SHA-256 of each file that was read.
    checksums: dict[str, str]
    warnings: list[Note]
    #: The checksum of all the data up to ``as_of``.
    market_checksum: str


@dataclass(frozen=True)
class Recorded:
    """The result of storing a day's forecast: whether it was new, a revision or unchanged."""

    #: issued, revised, unchanged, or void if it is unchanged and the stored one is void.
    action: str
    revision: int
    #: What a revision changed: some of prices, positions, settings and figures.
    reason: str = ""
    #: Whether this revision counts in the track record.
    standing: bool = True


class Recorder:
    """Adds one run to the history database in one transaction. It writes only what is new.

    Get one from ``HistoryStore.recording``.
    """

    def __init__(self, connection: sqlite3.Connection, key: HistoryKey, given: Provenance) -> None:
        self._connection, self._key, self._given = connection, key, given
        #: The history up to the run's day, with whatever has been added so far.
        self.history = History(connection, key, given.as_of)
        self._whole = History(connection, key)
        self._stored = stored = self._whole.series()
        self._stored_days = set(_tuples(stored, ["as_of", *SERIES]))
        valid = stored[~stored["void"]]
        self._last_days = dict(zip(_tuples(valid, SERIES), valid["as_of"], strict=True))

    def fill(self, version: ForecastVersion) -> int | None:
        """Store a missed day's forecast, and return its number: None if another run stored it."""
        missed = [
            each for each in version.series if (version.as_of, *each) not in self._stored_days
        ]
        return self._add(version.only(missed), "filled", reason="") if missed else None

    def issue(self, version: ForecastVersion) -> Recorded:
        """Store the forecast of the run's own day, and return what was done.

        Only the models, sides and levels that are new, or differ from those stored, are added.
        """
        earlier = self._last_revisions(version, self._stored)
        changes = self._changes(earlier, version)
        revised = [each for each, why in changes.items() if why]
        new = [each for each in version.series if each not in changes]
        reason = ", ".join(why for why in _REASONS if any(why in each for each in changes.values()))
        # Other stress tests or classes make no revision, but count until a later day is stored.
        for number in () if revised or self._is_late(version) else set(earlier["edition"]):
            config = self._versions.at[number, "attached"]
            if config and _scenarios(self._whole.document(config)) != _scenarios(
                self._given.config
            ):
                self._attach(number, version)
        if revised or new:
            self._add(version.only(revised + new), "issued", reason)
        if revised:
            now = self._last_revisions(version.only(revised), self._whole.series())
            return Recorded("revised", int(now["revision"].max()), reason, all(now["standing"]))
        if new:
            return Recorded("issued", 1)
        last = earlier.loc[earlier["revision"].idxmax()]
        reason = self._versions.at[last["edition"], "reason"] if last["revision"] > 1 else ""
        action = "void" if last["void"] else "unchanged"
        return Recorded(action, int(last["revision"]), reason, bool(last["standing"]))

    def score(self, outcomes: pd.DataFrame) -> None:
        """Store the realised outcomes that are new, or differ from those stored.

        A series with forecasts after the run's day is skipped, as its later runs had more data.
        """
        if ahead := {each for each, day in self._last_days.items() if day > self._given.as_of}:
            closed = _in_series(self._whole.series(), ahead)["edition"]
            outcomes = outcomes[~outcomes["edition"].isin(closed)]
        if outcomes.empty:
            return
        kept = self._whole.outcomes(outcomes["edition"].unique(), of_any_run=True)
        old = outcomes[["edition", "position"]].merge(kept, how="left").set_axis(outcomes.index)
        same = (old["end_date"] == outcomes["end_date"]) & (old["stale"] == outcomes["stale"])
        for name in ("realized", "realized_amount"):
            same &= np.isclose(old[name], outcomes[name], **_TOLERANCE)
        if len(new := outcomes[~same]):
            days = {name: new[name].dt.strftime("%Y-%m-%d") for name in ("date", "end_date")}
            self._insert_all("outcomes", new.assign(**days)[OUTCOME_COLUMNS], run=repeat(self._run))

    def _last_revisions(self, version: ForecastVersion, stored: pd.DataFrame) -> pd.DataFrame:
        """The last revision of the version's day, in each of its series that has one."""
        rows = _in_series(stored[stored["as_of"] == version.as_of], version.series)
        return rows.drop_duplicates(SERIES, keep="last")

    def _changes(self, earlier: pd.DataFrame, version: ForecastVersion) -> dict[Series, list[str]]:
        """For each series already stored, a list of what has changed since.

        The list may hold "prices", "positions", "settings" or "figures", or be empty.
        """
        history, given, changes = self._whole, self._given, {}
        for number, rows in earlier.groupby("edition"):
            last = self._versions.loc[number]
            settings = history.document(last["settings"])
            positions = _sorted(history.document(last["positions"])) != _sorted(given.positions)
            # Other positions may need other assets, whose checksum is bound to differ.
            prices = not same_data(last["data_checksum"], version.data_checksum) and not (
                positions and self.history.last_market() == (given.as_of, given.market_checksum)
            )
            figures = history.forecasts([number]).groupby(CASE)
            # A confirmation must be stored, even if no status changes.
            is_settled = doubts_in(history.holdings(number)) == doubts_in(version.holdings)
            for series in _tuples(rows, SERIES):
                why = ["prices"] * prices + ["positions"] * positions
                if not _same_settings(settings, jsonable(version.settings), model=series[0]):
                    why.append("settings")
                stored, fresh = figures.get_group(series[:3]), version.only([series]).forecasts
                changes[series] = why or ["figures"] * (
                    not (is_settled and _same_figures(stored, fresh))
                )
        return changes

    def _add(self, version: ForecastVersion, origin: str, reason: str) -> int:
        """Insert a forecast version with its rows, sensitivities and fits. Return its number."""
        day, (*_, horizon, cumulative) = day_text(version.as_of), version.series[0]
        (revision,) = self._connection.execute(
            "SELECT count(*) + 1 FROM editions WHERE portfolio = ? AND as_of = ?",
            (self._portfolio, day),
        ).fetchone()
        number = self._insert(
            "editions",
            portfolio=self._portfolio,
            as_of=day,
            revision=revision,
            run=self._run,
            origin=origin,
            late=self._is_late(version),
            reason=reason,
            horizon=horizon,
            cumulative=cumulative,
            data_checksum=version.data_checksum,
            holdings=self._document(version.holdings),
            settings=self._document(version.settings),
            positions=self._positions,
        )
        self._attach(number, version)
        rows, fits, edition = version.forecasts, version.fits, repeat(number)
        figures = rows[["asset", *ROW_KEY, *FIGURES, "status"]]
        self._insert_all("forecasts", figures, edition=edition, line=count())
        held = rows.dropna(subset="exposure").drop_duplicates("position")
        self._insert_all(
            "sensitivities", held[["position", "type", *SENSITIVITIES]], edition=edition
        )
        self._insert_all("fits", fits[_FIT_COLUMNS], edition=edition, parameters=_parameters(fits))
        return number

    def _is_late(self, version: ForecastVersion) -> bool:
        """Whether a later day is stored in one of the version's series."""
        day = version.as_of
        return any(self._last_days.get(each, day) > day for each in version.series)

    def _attach(self, edition: int, version: ForecastVersion) -> None:
        """Store the day's classes, limit checks and stress losses with a stored version."""
        for name, rows in version.attachments.items():
            kept = self._document(rows.reindex(columns=ATTACHED[name]).to_dict("list"))
            self._insert("attachments", edition=edition, name=name, run=self._run, document=kept)

    @cached_property
    def _versions(self) -> pd.DataFrame:
        return self._whole.versions()

    @cached_property
    def _positions(self) -> int:
        """The number of the positions' document. Thousands of positions are slow to hash."""
        return self._document(self._given.positions)

    @cached_property
    def _portfolio(self) -> int:
        """The portfolio's number. A new portfolio is inserted on first use."""
        return self._whole.portfolio or self._insert("portfolios", **vars(self._key))

    @cached_property
    def _run(self) -> int:
        """The run's number. It is inserted on first use, so a run that adds nothing has no row."""
        given = self._given
        number = self._insert(
            "runs",
            portfolio=self._portfolio,
            as_of=day_text(given.as_of),
            issued_at=utc_now(),
            version=__version__,
            market_checksum=given.market_checksum,
            config=self._document(given.config),
            checksums=self._document(given.checksums),
            warnings=self._document([each.message for each in given.warnings]),
        )
        keys = self._document([each.key for each in given.warnings])
        self._insert("warning_keys", run=number, keys=keys)
        return number

    def _document(self, value: Any) -> int:
        """The number of the value's JSON document, which is inserted unless it is there."""
        text = _json(value)
        digest = hashlib.sha256(text.encode()).hexdigest()
        query = "SELECT id FROM documents WHERE sha256 = ?"
        found = self._connection.execute(query, (digest,)).fetchone()
        return found[0] if found else self._insert("documents", sha256=digest, json=text)

    def _insert(self, table: str, **row: Any) -> Any:
        """Insert one row, and return its number."""
        return self._connection.execute(_statement(table, row), [*row.values()]).lastrowid

    def _insert_all(self, table: str, frame: pd.DataFrame, **more: Iterable[Any]) -> None:
        """Insert a frame's rows, with ``more`` columns. SQLite stores a NaN as NULL."""
        rows = zip(*(frame[name].tolist() for name in frame), *more.values(), strict=False)
        self._connection.executemany(_statement(table, [*frame, *more]), rows)


def utc_now() -> str:
    """The time as the store keeps it: 2018-12-28T06:30:00+00:00."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def _tuples(rows: pd.DataFrame, columns: Sequence[str]) -> Iterable[Any]:
    return zip(*(rows[name].tolist() for name in columns), strict=True)


def _in_series(rows: pd.DataFrame, series: Collection[tuple]) -> pd.DataFrame:
    return rows.loc[[each in series for each in _tuples(rows, SERIES)]]


def _statement(table: str, columns: Collection[str]) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _json(value: Any) -> str:
    return json.dumps(jsonable(value), sort_keys=True, separators=(",", ":"), allow_nan=False)


def _parameters(fits: pd.DataFrame) -> Iterable[str]:
    """Each fit's parameters as JSON, without the NaNs that stand for other models' parameters."""
    names = fits.columns.difference(_FIT_COLUMNS, sort=False)
    for row in fits[names].to_numpy(float).tolist():
        yield _json({name: x for name, x in zip(names, row, strict=True) if x == x})


def doubts_in(holdings: list[dict[str, Any]]) -> list[str]:
    """The codes of the doubts about a day's positions that the user had not confirmed."""
    return holdings[0].get("doubts", []) if holdings else []


def same_data(earlier: str, later: str) -> bool:
    """Whether two data checksums agree on the inputs that both cover.

    Each checksum is a text with one line, "name hash", for each input.
    """
    first, second = (
        dict(line.rpartition(" ")[::2] for line in each.split("\n")) for each in (earlier, later)
    )
    return all(first[name] == second[name] for name in first.keys() & second.keys())


def _sorted(positions: list[Any]) -> list[str]:
    """Positions in a form that ignores their order, and whether a number is written 1 or 1.0."""
    return sorted(map(repr, json.loads(_json(positions), parse_int=float)))


def _same_settings(stored: dict[str, Any], given: dict[str, Any], model: str) -> bool:
    """Whether one model's series was made the same way, and under the same limits.

    Levels, sides and horizons only choose which series a run has. A run of other series spells out
    the level and horizon that a limit left to the config, so those count only if both state them.
    """

    def method(settings: dict[str, Any]) -> dict[str, Any]:
        portfolio = settings["portfolio"] and settings["portfolio"] | {"limits": None}
        own = {"models": settings["models"].get(model), "portfolio": portfolio}
        return settings | dict.fromkeys(("levels", "sides", "horizon", "cumulative")) | own

    def same_limit(one: dict[str, Any], other: dict[str, Any]) -> bool:
        unstated = (one.keys() ^ other.keys()) & {"level", "horizon"}
        return all(one.get(key) == other.get(key) for key in (one | other).keys() - unstated)

    old, new = limits_in(stored), limits_in(given)
    same_limits = len(old) == len(new) and all(map(same_limit, old, new))
    return same_limits and method(stored) == method(given)


def _scenarios(config: dict[str, Any]) -> list[Any]:
    """The settings that change a day's attachments, but not its forecasts."""
    return [config["portfolio"].get(key) for key in ("stress", "factor_classes")]


def limits_in(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The limits in stored settings, as a list, each with only the keys that are set."""
    limits = (settings["portfolio"] or {}).get("limits") or []
    if isinstance(limits, dict):
        limits = [{"measure": m, "amount": limits[m]} for m in ("VaR", "CVaR") if limits.get(m)]
    return [{key: value for key, value in limit.items() if value} for limit in limits]


def _same_figures(stored: pd.DataFrame, fresh: pd.DataFrame) -> bool:
    """Whether the stored and new rows of a model, side and level agree within `_TOLERANCE`."""
    labels = ["asset", "position", "status"]

    def in_order(rows: pd.DataFrame) -> pd.DataFrame:
        # Failed rows are left out: a file that has grown may name assets that were listed later.
        rows = rows[rows["status"] != "failed"]
        # Positions in one asset may be labelled in the order of the file, so they go by their size.
        rows = rows.assign(position=rows["position"].where(rows["asset"] == GROUP, ""))
        return rows.sort_values([*labels, "value", "VaR_amount", "mu"])

    old, new = in_order(stored), in_order(fresh)
    return list(_tuples(old, labels)) == list(_tuples(new, labels)) and np.allclose(
        old[FIGURES].to_numpy(float), new[FIGURES].to_numpy(float), **_TOLERANCE
    )
