"""Read another system's file as a table of forecasts in garchvar's conventions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, check_count, check_level, check_side
from garchvar.data.forecasts import calendar
from garchvar.data.forecasts.columns import (
    KINDS,
    Forecast,
    capital_columns,
    forecast_columns,
    holds_losses,
    horizon_in,
    is_remark,
    key_columns,
    kind_in,
    level_in,
    names_desks,
    names_each_var,
    quoted,
    with_role,
    without_kind,
    without_level,
)
from garchvar.data.forecasts.outcomes import (
    Desk,
    Outcome,
    by_kind,
    desk_in,
    kind_of_each_row,
    outcomes_by_name,
    pair,
    pairing_warnings,
    pit_of,
)
from garchvar.data.settings import Settings
from garchvar.data.tables.reading import read_table
from garchvar.data.tables.table import date_columns
from garchvar.data.tables.vocabulary import find_names
from garchvar.errors import ConfigError, DataError, did_you_mean, listing
from garchvar.limits import MAX_DAYS

_USUAL_LEVEL = 0.99
_INFINITIES = {"inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}
# A column of VaR shows its convention when this share of its figures have one sign.
_CLEAR_MAJORITY = 0.9
# Warnings, each with a place for the names of some columns.
_ASSUMED_LEVEL = "The file does not give the level of {}, so 99% is assumed. State it with --level."
_OTHER_HORIZON = (
    "CVaR is not tested where its name gives another horizon than the VaR's: {}. Give it for the "
    "same horizon."
)
_UNUSED_PIT = (
    "Not tested: {}. A PIT must be from 0 to 1, and be of a P&L that is tested: name it like "
    "PIT_actual or PIT_hypothetical."
)


@dataclass(frozen=True)
class Choices:
    """The user's options for reading a file of P&L and VaR. An empty option is detected."""

    pnl: Sequence[str] = ()
    var: Sequence[str] = ()
    cvar: Sequence[str] = ()
    pit: Sequence[str] = ()
    level: Sequence[float] = ()
    side: str | None = None
    var_sign: str | None = None
    pnl_sign: str | None = None
    horizon: int | None = None
    var_dated: str | None = None
    skip_holidays: bool = False

    def __post_init__(self) -> None:
        for option, word, allowed in (
            ("--var-sign", self.var_sign, ("positive", "negative")),
            ("--pnl-sign", self.pnl_sign, ("profit", "loss")),
            ("--var-dated", self.var_dated, ("for", "made")),
        ):
            if word is not None and word not in allowed:
                raise ConfigError(f"{option} cannot be '{word}'. {did_you_mean(word, allowed)}")


def _sentences(columns: dict[str, list[str]]) -> list[str]:
    """Each sentence that has columns, with their names in its first pair of braces."""
    return [
        sentence.replace("{}", quoted(dict.fromkeys(names)), 1)
        for sentence, names in columns.items()
        if names
    ]


class ForecastReader:
    """Reads a file of P&L and VaR.

    ``forecasts()`` gives the table. It also fills ``reading`` with what was chosen, and
    ``cautions`` with warnings.
    """

    def __init__(self, path: Path, data: Settings, choices: Choices) -> None:
        table = read_table(path, data.dialect, names_each_var)
        self.checksum = table.checksum
        self.reading: list[str] = []
        #: The text columns that only describe a desk or a kind of P&L, such as a currency.
        self.labels: list[str] = []
        #: Whether the file is a bank's, by desk; and whether each desk has columns of its own.
        self.has_desks = self.is_wide = False
        self.cautions = list(map(str, [*table.notes, *table.line_notes()]))
        # Columns that are read alike share a sentence.
        self._said: dict[str, list[str]] = defaultdict(list)
        self._doubted: dict[str, list[str]] = defaultdict(list)
        self._table, self._name, self._data, self._choices = table, path.stem, data, choices
        dated = [table.position(data.date_column)] if data.date_column else date_columns(table)
        self._date = table.names[max(dated, key=self._is_filled)] if dated else None
        #: The places of the columns of comments and other text, and the desk of a wide file's.
        self._remarks = {place: "" for place in table.used if is_remark(table, place)}
        self._keys = self._key_columns()
        if data.asset_column:
            self._keys["asset"] = self._column(data.asset_column)

    def _is_filled(self, place: int) -> bool:
        """Whether most rows have a value, as a key must. A comment or a sign-off has few."""
        cells, places = self._table.distinct(place)
        return np.array(cells, object)[places].astype(bool).mean() >= 0.5

    def _key_columns(self) -> dict[str, str]:
        """Return the columns that give each row's asset, model, side, level and horizon.

        Of two candidates, the one that best separates the rows of a day is chosen.
        """
        text, size, keys = self._table.text, len(self._table.rows), {}
        days = text(self._date) if self._date else range(size)
        for key, named in key_columns(self._table.columns).items():
            # A column named Portfolio or Level may hold figures; labels repeat.
            repeating = (name for name in named if len(set(text(name))) <= max(size / 2, 1))
            if labels := [n for n in repeating if self._is_filled(self._table.position(n))]:
                keys[key] = max(labels, key=lambda n: len(set(zip(days, text(n), strict=True))))
        return keys

    def _column(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self._table.names[self._table.position(name)]

    def forecasts(self) -> pd.DataFrame:
        """Return the file's forecasts and P&L as a table, with a row for each series and day.

        VaR is positive for a loss, and P&L is positive for a gain.

        Beside the usual columns, ``pnl`` names the P&L's column and ``kind`` its kind.
        ``theoretical`` is the risk-theoretical P&L, and ``family`` the model's name without the
        kind. ``row`` is the row of the file, and is blank for a day that the file lacks.
        """
        choices = self._choices
        found, desks = self._columns()
        if len(choices.level) not in (0, 1, len(found)):
            raise ConfigError(
                f"Give one --level, or one for each VaR column: {', '.join(f.var for f in found)}."
            )
        levels: Any = cycle([*map(check_level, choices.level)] or [None])
        shared = self._labels()
        outcomes = self._outcomes(list(desks.values()), (shared["side"] == "short").any())
        parts = [shared.assign(**self._forecast(forecast, next(levels))) for forecast in found]
        is_plain = len(found) == 1 and not self._holds_losses(next(iter(outcomes)))
        if is_plain and {"mu", "sigma"} <= set(self._table.columns):
            for name in "mu", "sigma":
                parts[0][name] = self._table.numbers(name)
                self._said["The mean and volatility are {}."].append(name)
        self._name_models(found, parts)
        wanted = self._table.rows_where(self._data.where)
        series = [
            self._against(part, desks[forecast.var], outcome, outcomes).assign(
                **self._pit(forecast, outcome, desks)
            )[wanted]
            for part, forecast in zip(parts, found, strict=True)
            for outcome in desks[forecast.var].tested
        ]
        pits = dict.fromkeys(name for forecast in found for name in forecast.pits)
        self._doubted[_UNUSED_PIT] = [n for n in pits if n not in chain(*self._said.values())]
        kinds = kind_of_each_row(self._table, self._keys.values())
        for place in self._remarks:
            cells = pd.Series(self._table.distinct(place)[1])
            is_label = cells.groupby([shared["asset"], kinds]).nunique().max() == 1
            names = self.labels if is_label else self._said["Text for the register is in {}."]
            names.append(self._table.names[place])
        self.reading += _sentences(self._said)
        self.cautions += _sentences(self._doubted)
        if len(set(desks.values())) > 1:
            pairs = [f"'{v}' with {quoted([o.column for o in d.tested])}" for v, d in desks.items()]
            self.reading.append(f"Each VaR has its own P&L: {listing(pairs, 3)}.")
        if kinds[wanted].nunique() > 1 and not any(map(kind_in, outcomes)):
            series, self.has_desks = [by_kind(rows.assign(kind=kinds)) for rows in series], True
            self.reading.append("Each row says which kind of P&L it holds.")
            if pits:
                having = pd.concat(series).dropna(subset="pit")["kind"].unique()
                self.reading.append(f"The PIT is tested on the {listing(having)} P&L.")
        forecasts = self._on_their_days(pd.concat(series, ignore_index=True))
        kept = self._asked_for(forecasts)
        if not kept.any():
            raise DataError("There is no row to test. Check the file and the data settings.")
        if not (wanted.all() and kept.all()):
            total = len(shared) * len(series)
            self.reading.append(f"The data settings keep {kept.sum():,} of {total:,} forecasts.")
        forecasts = forecasts[kept].reset_index(drop=True)
        self.cautions += calendar.doubtful_days(forecasts, self.has_desks)
        return forecasts

    def _asked_for(self, forecasts: pd.DataFrame) -> Flags:
        """For each row, whether it is within the settings ``assets``, ``start`` and ``end``.

        These are applied last, so that choosing a desk or a day does not change its result.
        """
        data, assets, kept = self._data, forecasts["asset"], np.ones(len(forecasts), bool)
        if data.assets:
            kept &= assets.isin(find_names(data.assets, assets.unique(), "No row has", "assets"))
        if self._date:
            kept &= data.in_range(forecasts["date"].to_numpy("datetime64[D]"))
        elif data.start or data.end:
            raise ConfigError("data.start and data.end need dates, and the file has none.")
        return kept

    def _columns(self) -> tuple[list[Forecast], dict[str, Desk]]:
        """Return the VaR columns to test, and a map from each to its desk's P&L columns."""
        choices, table = self._choices, self._table
        var, cvar, pit = (
            [self._column(name) for name in given]
            for given in (choices.var, choices.cvar, choices.pit)
        )
        taken = {self._date, *self._keys.values()}
        free = [table.names[place] for place in table.used if place not in self._remarks]
        free = [name for name in free if name not in taken]
        outcomes = list(map(self._outcome, choices.pnl))
        outcomes = outcomes or outcomes_by_name([n for n in free if n not in (*var, *cvar, *pit)])
        if len(pnl := {self._column(each.column) for each in outcomes}) < len(outcomes):
            raise ConfigError("--pnl names a column twice. Name each once.")
        by_desk = names_desks(self._keys.get("asset", ""))
        is_bank = by_desk or any(each.kind for each in outcomes)
        if is_bank and not var and not choices.horizon and (capital := capital_columns(free)):
            free = [name for name in free if name not in capital]
            self.reading.append(
                f"Stressed and multi-day figures are not tested: {quoted(capital)}."
            )
            self._doubted[_OTHER_HORIZON] = [
                n for n in with_role(capital, "cvar") if horizon_in(n) > 1
            ]
        found, spare = forecast_columns([name for name in free if name not in pnl], var, cvar, pit)
        self.cautions += [
            f"'{name}' is not tested: no VaR column has its level and name. Pair them with --var "
            "and --cvar or --pit."
            for name in spare
        ]
        names = [forecast.var for forecast in found]
        desks = pair(
            names, outcomes, are_chosen=bool(choices.pnl), in_order=bool(choices.pnl and var)
        )
        self.cautions += pairing_warnings(desks, outcomes)
        taken |= {*pnl, *var, *cvar, *pit}
        self._remarks = {
            place: desk_in(table.names[place], {desk.name for desk in desks.values()})
            for place in self._remarks
            if table.names[place] not in taken
        }
        self.is_wide = any(desk.name for desk in desks.values())
        self.has_desks = self.is_wide or by_desk
        self.has_desks |= any(len(desk.tested) > 1 or desk.theoretical for desk in desks.values())
        return found, desks

    def remarks(self, forecasts: pd.DataFrame) -> list[pd.Series]:
        """The file's text columns for these rows of ``forecasts()``, under their own headers.

        In a wide file, a column that names a desk is blank on the rows of the other desks.
        """
        rows, found = forecasts["row"].fillna(-1).to_numpy(int), []
        for place, desk in self._remarks.items():
            cells, places = self._table.distinct(place)
            is_own = (rows >= 0) & ((forecasts["desk"] == desk) | (not desk))
            text = np.where(is_own, np.array(cells, object)[places[rows]], "")
            found.append(pd.Series(text, forecasts.index, name=self._table.names[place]))
        return found

    @property
    def currency(self) -> str:
        """The currency, if the file has a column for it with one code on all rows; or else ""."""
        named = (p for p in self._remarks if self._table.names[p].casefold() in ("currency", "ccy"))
        codes = {code for place in named for code in self._table.distinct(place)[0]}
        return codes.pop() if len(codes) == 1 else ""

    def _outcome(self, given: str) -> Outcome:
        """The column that a --pnl option names, as NAME or KIND=NAME."""
        kind, _, name = given.partition("=")
        if not name or given in self._table.names:
            kind = name = self._column(given)
        elif not kind_in(kind):
            raise ConfigError(f"--pnl has no kind '{kind}'. {did_you_mean(kind, KINDS)}")
        return Outcome(self._column(name), kind_in(kind))

    def _labels(self) -> pd.DataFrame:
        """The date, asset and side of each row, which all the VaR columns share."""
        frame = pd.DataFrame({"row": range(len(self._table.rows))})
        if self._date:
            frame["date"] = self._table.dates(self._date, self._data.date_format)
            self._refuse_blank(self._date, frame["date"].isna())
        else:
            frame["date"] = frame["row"] + 1
            self.reading.append("There are no dates, so the rows are taken as oldest first.")
        frame["asset"] = self._text("asset") if "asset" in self._keys else self._name
        side = self._choices.side and check_side(self._choices.side)
        frame["side"] = self._setting("side", side, check_side, "long")
        if by := [column for key, column in self._keys.items() if key != "horizon"]:
            self.reading.append(f"Series are told apart by {', '.join(map(repr, by))}.")
        return frame

    def _holds_losses(self, column: str) -> bool:
        """Whether a P&L column is positive for a loss, by --pnl-sign or else by its name."""
        sign = self._choices.pnl_sign
        return sign == "loss" if sign else holds_losses(column)

    def _outcomes(self, desks: list[Desk], is_short: bool) -> dict[str, Array]:
        """Each P&L column, as positive for a gain."""
        kinds = {each.column: each.kind for desk in desks for each in desk.tested}
        kinds |= {desk.theoretical: "risk-theoretical" for desk in desks if desk.theoretical}
        losses = [column for column in kinds if self._holds_losses(column)]
        for word, own in (("gain", [c for c in kinds if c not in losses]), ("loss", losses)):
            names = [f"'{c}'" + f" ({kinds[c]})" * bool(kinds[c] and len(kinds) > 1) for c in own]
            self.reading += [f"P&L is {listing(names, 4)}, positive for a {word}."] * bool(own)
        if is_short:
            if losses:
                raise ConfigError(
                    f"'{losses[0]}' already holds the position's losses, and the short side would "
                    "reverse them. Use the long side."
                )
            self.reading.append("On the short side a rise is a loss.")
        return {name: self._table.numbers(name) * (-1) ** (name in losses) for name in kinds}

    def _against(
        self, part: pd.DataFrame, desk: Desk, outcome: Outcome, outcomes: dict[str, Array]
    ) -> pd.DataFrame:
        """Return one VaR column's rows, with the P&L from ``outcome`` added as ``realized``."""
        theoretical = outcome.kind == "hypothetical" and desk.theoretical
        rows = part.assign(
            realized=outcomes[outcome.column],
            pnl=outcome.column,
            kind=outcome.kind,
            theoretical=outcomes[theoretical] if theoretical else np.nan,
            desk=desk.name,
        )
        if desk.name:
            rows["asset"] = rows["asset"] + f" {desk.name}" if "asset" in self._keys else desk.name
        if len(desk.tested) > 1:
            kinds = [each.kind for each in desk.tested]
            is_told = outcome.kind and kinds.count(outcome.kind) == 1
            rows["model"] += f" on {outcome.kind if is_told else outcome.column}"
        return rows

    def _pit(self, forecast: Forecast, outcome: Outcome, desks: dict[str, Desk]) -> dict[str, Any]:
        """The columns ``pit`` and ``pit_kind`` for a VaR and one P&L that it is tested on."""
        own = (desk.tested for desk in desks.values() if desk.name == desks[forecast.var].name)
        is_alone = len({*chain(*own)}) == 1
        name = pit_of(outcome, forecast.pits, is_alone)
        pit: Any = self._table.numbers(name) if name else np.nan
        # A faulty PIT must not cost a desk its FRTB result.
        if not is_alone and np.any(abs(pit - 0.5) > 0.5):
            pit = np.nan
        elif name:
            whose = f"{outcome.kind} P&L".strip()
            self._said[f"The probability transform (PIT) of the {whose} is {{}}."].append(name)
        pit = 1 - pit if self._holds_losses(outcome.column) else pit
        return {"pit": pit, "pit_kind": kind_in(name) or "hypothetical"}

    def _on_their_days(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Align the forecasts with their days: drop closed days, add missing ones, shift dates.

        Only the steps of ``calendar`` that apply to this file are run.
        """
        skips = self._choices.skip_holidays
        steps = [
            *[calendar.under_one_name] * self.has_desks,
            *[calendar.from_opening_day] * self.is_wide,
            calendar.without_holidays if skips else calendar.without_weekends,
            *[calendar.with_absent_days] * bool(self.has_desks and self._date and not skips),
            *[calendar.a_day_later] * (self._choices.var_dated == "made"),
            calendar.without_tomorrow,
        ]
        for step in steps:
            if len(forecasts):
                forecasts, sentences = step(forecasts)
                self.reading += sentences
        return forecasts

    def _text(self, key: str) -> list[str]:
        """Return the cells of the column for a key such as "asset". A blank cell is refused."""
        cells = self._table.text(self._keys[key])
        self._refuse_blank(self._keys[key], np.array(cells, object) == "")
        return cells

    def _refuse_blank(self, column: str, blank: Flags) -> None:
        if blank.any():
            place = self._table.place(int(blank.argmax()))
            raise DataError(f"'{column}' is blank on {place}. Fill it in, or delete the row.")

    def _setting(self, key: str, given: Any, check: Any, default: Any) -> Any:
        """A side, level or horizon from the file's column of that name, or else as given."""
        if key not in self._keys:
            return given or default
        column = self._keys[key]
        cells = pd.Series(self._text(key) if key == "side" else self._table.numbers(column))
        checked = {}
        for row, cell in cells.drop_duplicates().items():
            try:
                checked[cell] = check(cell)
            except ConfigError as error:
                raise DataError(f"'{column}' on {self._table.place(row)}: {error}") from error
        if given and set(checked.values()) != {given}:
            raise ConfigError(
                f"--{key} {given} differs from the file's column '{column}'. Drop it, or choose "
                f"rows with --set data.where.{column}=VALUE."
            )
        return cells.map(checked)

    def _forecast(self, forecast: Forecast, level: Any) -> dict[str, Any]:
        """The level, horizon, VaR and CVaR of one forecast, as columns."""
        value_at_risk, sign = self._signed(forecast.var, self._table.numbers(forecast.var))
        level, source = self._level(forecast.var, level)
        horizon = self._horizon(forecast.var)
        columns = {"level": level, "horizon": horizon, "VaR": value_at_risk, "CVaR": np.nan}
        self._said[f"VaR is {{}}, {source}, {sign}."].append(forecast.var)
        if forecast.cvar and np.all(horizon != (horizon_in(forecast.cvar) or horizon)):
            self._doubted[_OTHER_HORIZON].append(forecast.cvar)
        elif forecast.cvar:
            columns["CVaR"], sign = self._signed(forecast.cvar, self._cvar(forecast.cvar))
            self._said[f"CVaR is {{}}, {sign}."].append(forecast.cvar)
        return columns

    def _cvar(self, column: str) -> Array:
        """A column of CVaR. Unlike other figures, it may be infinite."""
        cells = self._table.text(column)
        values = np.array([_INFINITIES.get(cell.casefold(), np.nan) for cell in cells])
        finite = np.flatnonzero(np.isnan(values))
        values[finite] = self._table.take(finite).numbers(column)
        return values

    def _signed(self, column: str, values: Array) -> tuple[Array, str]:
        """The column as positive for a loss, and its convention in words."""
        sign, how = self._choices.var_sign, ""
        if sign is None:
            negative, positive = (values < 0).sum(), (values > 0).sum()
            if max(negative, positive) < _CLEAR_MAJORITY * (negative + positive):
                raise DataError(
                    f"'{column}' has {positive:,} positive and {negative:,} negative figures, so "
                    "its sign convention is unclear. Check that it is the right column, and give "
                    "--var-sign positive or --var-sign negative."
                )
            sign, how = "negative" if negative > positive else "positive", " (detected)"
        return -values if sign == "negative" else values, f"{sign} for a loss{how}"

    def _level(self, column: str, given: float | None) -> tuple[Any, str]:
        """A VaR column's confidence level, and the words that say where it came from."""
        named = level_in(column)
        if "level" in self._keys:
            # In a column, 99 can only mean 99%.
            levels = self._setting(
                "level", given, lambda x: check_level(round(x / 100, 12) if x > 50 else x), None
            )
            return levels, f"at the levels in '{self._keys['level']}'"
        if given and named and given != named:
            self.cautions.append(
                f"'{column}' is tested at {given:g}, as asked, though its name suggests {named:g}."
            )
        if not given and not named:
            self._doubted[_ASSUMED_LEVEL].append(column)
        level = given or named or _USUAL_LEVEL
        source = "" if given else " (from its name)" if named else " (assumed)"
        return level, f"at {100 * level:.10g}%{source}"

    def _horizon(self, column: str) -> Any:
        """Return a VaR column's horizon in days: from the file's column, --horizon, or else 1.

        If only the column's name suggests a longer horizon, a ConfigError asks for --horizon.
        """

        def check(days: float) -> int:
            return check_count("horizon", days if days % 1 else int(days), most=MAX_DAYS)

        given = None if self._choices.horizon is None else check(self._choices.horizon)
        named = horizon_in(column)
        if named > 1 and not given and "horizon" not in self._keys:
            raise ConfigError(
                f"'{column}' may be a {named}-day VaR. Give --horizon {named} if each P&L figure "
                "covers as many days, or --horizon 1 if both are for one day."
            )
        return self._setting("horizon", given, check, 1)

    def _name_models(self, found: list[Forecast], parts: list[pd.DataFrame]) -> None:
        """Set ``model`` in each part: from the file's model column, or the VaR column's name."""
        labels = [without_level(forecast.var) for forecast in found]
        series = {(label, *part["level"][:1]) for label, part in zip(labels, parts, strict=True)}
        if len(series) < len(found):
            labels = [forecast.var for forecast in found]
        for label, part in zip(labels, parts, strict=True):
            part["model"] = self._text("model") if "model" in self._keys else label
            if "model" in self._keys and self.has_desks and self._date:
                part["model"] = calendar.successive_models(part)
            if "model" in self._keys and len(set(labels)) > 1:
                part["model"] += f" {label}"
            if part.groupby(["asset", "model"])["horizon"].nunique().max() > 1:
                part["model"] += ", " + part["horizon"].astype(str) + "-day"
            part["family"] = part["model"].map({m: without_kind(m) for m in set(part["model"])})
