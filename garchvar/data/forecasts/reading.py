"""Another system's file as a table of forecasts in our conventions, with each choice stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, check_count, check_level, check_side, several
from garchvar.data.forecasts.columns import (
    Forecast,
    forecast_columns,
    holds_losses,
    horizon_in,
    key_columns,
    level_in,
    outcome_column,
    without_level,
)
from garchvar.data.headers.date_columns import date_columns
from garchvar.data.headers.detection import DetectingRules
from garchvar.data.settings import Settings
from garchvar.data.tables.reading import read_table
from garchvar.errors import ConfigError, DataError, did_you_mean

_USUAL_LEVEL = 0.99
_INFINITIES = {"inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}
# A column of VaR shows its convention when this share of its figures have one sign.
_CLEAR_MAJORITY = 0.9


@dataclass(frozen=True)
class Choices:
    """What the user said of the file. What is left empty is detected."""

    pnl: str | None = None
    var: Sequence[str] = ()
    cvar: Sequence[str] = ()
    pit: Sequence[str] = ()
    level: Sequence[float] = ()
    side: str | None = None
    var_sign: str | None = None
    pnl_sign: str | None = None
    horizon: int | None = None

    def __post_init__(self) -> None:
        for option, word, allowed in (
            ("--var-sign", self.var_sign, ("positive", "negative")),
            ("--pnl-sign", self.pnl_sign, ("profit", "loss")),
        ):
            if word is not None and word not in allowed:
                raise ConfigError(f"{option} cannot be '{word}'. {did_you_mean(word, allowed)}")


class ForecastReader:
    """``forecasts()`` fills ``reading`` with what it chose and ``cautions`` with its doubts."""

    def __init__(self, path: Path, data: Settings, choices: Choices) -> None:
        table = read_table(path, data.dialect, DetectingRules())
        self.checksum = table.checksum
        self.reading: list[str] = []
        self.cautions = list(table.notes)
        self._table, self._name, self._data, self._choices = table, path.stem, data, choices
        # A column named Portfolio or Level may hold figures; labels repeat.
        self._keys = {
            key: column
            for key, column in key_columns(table.columns).items()
            if len(set(cells := table.text(column))) <= max(len(cells) / 2, 1)
        }
        if data.asset_column:
            self._keys["asset"] = self._column(data.asset_column)
        dated = [table.position(data.date_column)] if data.date_column else date_columns(table)
        self._date = table.names[dated[0]] if dated else None

    def _column(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self._table.names[self._table.position(name)]

    def forecasts(self) -> pd.DataFrame:
        choices = self._choices
        var, cvar, pit = (
            [self._column(name) for name in given]
            for given in (choices.var, choices.cvar, choices.pit)
        )
        taken = {self._date, *self._keys.values()}
        free = [column for column in self._table.columns if column not in taken]
        if choices.pnl is None:
            pnl = outcome_column([name for name in free if name not in (*var, *cvar, *pit)])
        else:
            pnl = self._column(choices.pnl)
        found, spare = forecast_columns([name for name in free if name != pnl], var, cvar, pit)
        self.cautions += [
            f"'{name}' is not tested: no VaR column has its level and name. Pair them with --var "
            "and --cvar or --pit."
            for name in spare
        ]
        if len(choices.level) not in (0, 1, len(found)):
            raise ConfigError(
                f"Give one --level, or one for each VaR column: {', '.join(f.var for f in found)}."
            )
        levels: list[Any] = [check_level(level) for level in choices.level] or [None]
        levels *= len(found) // len(levels)
        shared, losses = self._outcomes(pnl)
        parts = [
            shared.assign(**self._forecast(forecast, level, losses, alone=len(found) == 1))
            for forecast, level in zip(found, levels, strict=True)
        ]
        self._name_models(found, parts)
        kept = self._kept(shared)
        return pd.concat([part[kept] for part in parts], ignore_index=True)

    def _outcomes(self, pnl: str) -> tuple[pd.DataFrame, bool]:
        """The columns that every forecast shares, and whether the file holds losses."""
        sign = self._choices.pnl_sign
        losses = sign == "loss" if sign else holds_losses(pnl)
        self.reading.append(f"P&L is '{pnl}', positive for a {'loss' if losses else 'gain'}.")
        realized = self._table.numbers(pnl)
        frame = pd.DataFrame({"realized": -realized if losses else realized})
        if self._date:
            frame["date"] = self._table.dates(self._date, self._data.date_format)
            self._refuse_blank(self._date, frame["date"].isna().to_numpy())
        else:
            frame["date"] = np.arange(1, len(frame) + 1)
            self.reading.append("There are no dates, so the rows are taken as oldest first.")
        frame["asset"] = self._text("asset") if "asset" in self._keys else self._name
        side = self._choices.side and check_side(self._choices.side)
        frame["side"] = self._setting("side", side, check_side, "long")
        if (frame["side"] == "short").any():
            if losses:
                raise ConfigError(
                    f"'{pnl}' already holds the position's losses, and the short side would "
                    "reverse them. Use the long side."
                )
            self.reading.append("On the short side a rise is a loss.")
        if by := [column for key, column in self._keys.items() if key != "horizon"]:
            self.reading.append(f"Series are told apart by {', '.join(map(repr, by))}.")
        return frame, losses

    def _text(self, key: str) -> list[str]:
        cells = self._table.text(self._keys[key])
        self._refuse_blank(self._keys[key], np.array([not cell for cell in cells], dtype=bool))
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

    def _forecast(
        self, forecast: Forecast, level: Any, losses: bool, alone: bool
    ) -> dict[str, Any]:
        value_at_risk, sign = self._signed(forecast.var, self._table.numbers(forecast.var))
        level, source = self._level(forecast.var, level)
        columns = {"level": level, "horizon": self._horizon(forecast.var), "VaR": value_at_risk}
        columns |= {"CVaR": np.nan, "pit": np.nan}
        self.reading.append(f"VaR is '{forecast.var}', {source}, {sign}.")
        if forecast.cvar:
            columns["CVaR"], sign = self._signed(forecast.cvar, self._cvar(forecast.cvar))
            self.reading.append(f"Its CVaR is '{forecast.cvar}', {sign}.")
        if forecast.pit:
            pit = self._table.numbers(forecast.pit)
            columns["pit"] = 1 - pit if losses else pit
            self.reading.append(f"Its probability transform is '{forecast.pit}'.")
        if alone and not losses and {"mu", "sigma"} <= set(self._table.columns):
            columns |= {name: self._table.numbers(name) for name in ("mu", "sigma")}
            self.reading.append("Its mean and volatility are 'mu' and 'sigma'.")
        return columns

    def _cvar(self, column: str) -> Array:
        """Unlike any other figure, CVaR may rightly be infinite."""
        cells = self._table.text(column)
        values = np.array([_INFINITIES.get(cell.casefold(), np.nan) for cell in cells])
        finite = np.flatnonzero(np.isnan(values))
        values[finite] = self._table.take(finite).numbers(column)
        return values

    def _signed(self, column: str, values: Array) -> tuple[Array, str]:
        """The column as positive for a loss, and its convention in words."""
        sign, how = self._choices.var_sign, ""
        if sign is None:
            negative, positive = int((values < 0).sum()), int((values > 0).sum())
            if max(negative, positive) < _CLEAR_MAJORITY * (negative + positive):
                raise DataError(
                    f"'{column}' has {positive:,} positive and {negative:,} negative figures, so "
                    "its sign convention is unclear. Check that it is the right column, and give "
                    "--var-sign positive or --var-sign negative."
                )
            sign, how = "negative" if negative > positive else "positive", " (detected)"
        return -values if sign == "negative" else values, f"{sign} for a loss{how}"

    def _level(self, column: str, given: float | None) -> tuple[Any, str]:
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
            self.cautions.append(
                f"The file does not give the level of '{column}', so {_USUAL_LEVEL:.0%} is "
                "assumed. State it with --level."
            )
        level = given or named or _USUAL_LEVEL
        source = "" if given else " (from its name)" if named else " (assumed)"
        return level, f"at {100 * level:.10g}%{source}"

    def _horizon(self, column: str) -> Any:
        def check(days: float) -> int:
            return check_count("horizon", int(days) if float(days).is_integer() else days)

        given = None if self._choices.horizon is None else check(self._choices.horizon)
        named = horizon_in(column) or 1
        if named > 1 and given is None and "horizon" not in self._keys:
            raise ConfigError(
                f"'{column}' may be a {named}-day VaR. Give --horizon {named} if each P&L figure "
                "covers as many days, or --horizon 1 if both are for one day."
            )
        return self._setting("horizon", given, check, 1)

    def _name_models(self, found: list[Forecast], parts: list[pd.DataFrame]) -> None:
        labels = [without_level(forecast.var) for forecast in found]
        series = {(label, *part["level"][:1]) for label, part in zip(labels, parts, strict=True)}
        if len(series) < len(found):
            labels = [forecast.var for forecast in found]
        for label, part in zip(labels, parts, strict=True):
            part["model"] = self._text("model") if "model" in self._keys else label
            if "model" in self._keys and len(set(labels)) > 1:
                part["model"] += f" {label}"

    def _kept(self, frame: pd.DataFrame) -> pd.Series:
        """The rows that ``data.assets``, ``data.where``, ``data.start`` and ``data.end`` leave."""
        data, kept = self._data, pd.Series(True, frame.index)
        wanted = [("data.assets", frame["asset"], data.assets)] if data.assets else []
        for name, values in (data.where or {}).items():
            wanted.append(("data.where", pd.Series(self._table.text(name)), several(values)))
        for key, cells, values in wanted:
            present = dict.fromkeys(cells)
            if absent := [value for value in values if value not in present]:
                hint = did_you_mean(absent[0], present)
                raise ConfigError(f"{key}: no row has '{absent[0]}'. {hint}", key)
            kept &= cells.isin(values)
        if self._date:
            kept &= data.in_range(frame["date"].to_numpy("datetime64[D]"))
        elif data.start is not None or data.end is not None:
            raise ConfigError("data.start and data.end need dates, and the file has none.")
        if not kept.any():
            raise DataError("There is no row to test. Check the file and the data settings.")
        if not kept.all():
            self.reading.append(f"The data settings keep {kept.sum():,} of {len(kept):,} rows.")
        return kept
