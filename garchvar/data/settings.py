"""The `data` keys, checked. None means that the reader finds out."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Flags
from garchvar.data.tables.dates import Days
from garchvar.data.tables.rules import Dialect
from garchvar.errors import ConfigError, did_you_mean

PRICES, LOG_RETURNS, SIMPLE_RETURNS = KINDS = ("prices", "log_returns", "simple_returns")
_MARK_NAMES = {"comma": ",", "semicolon": ";", "pipe": "|", "point": ".", "dot": ".", "\\t": "tab"}


@dataclass(frozen=True)
class Settings(Dialect):
    sample: str | None = None
    assets: list[str] | None = None
    kind: str | None = None
    percent: bool | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    column: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    date_format: str | None = None
    where: dict[str, list[str]] | None = None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Settings":
        for key in keys:
            if key not in _CHECKS:
                raise ConfigError(f"Unknown data key '{key}'. {did_you_mean(key, _CHECKS)}", key)
        given = {key: value for key, value in keys.items() if value is not None}
        settings = cls(**{key: _CHECKS[key](key, value) for key, value in given.items()})
        if (
            settings.start is not None
            and settings.end is not None
            and settings.start > settings.end
        ):
            raise ConfigError(f"start ({settings.start}) is after end ({settings.end}).", "start")
        if settings.percent and settings.kind == PRICES:
            raise ConfigError(
                "percent is for returns, and kind is prices. Remove it, or set `kind` to "
                "log_returns or simple_returns.",
                "percent",
            )
        return settings

    def in_range(self, days: Days) -> Flags:
        """False for the days before `start` and after `end`. No comparison with NaT is true."""
        start, end = np.array([self.start, self.end], "datetime64[D]")
        return np.asarray(~((days < start) | (days > end)))

    @property
    def wants_returns(self) -> bool:
        return self.kind in (LOG_RETURNS, SIMPLE_RETURNS)


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or value == "":
        raise ConfigError(f"{key} must be text; got {value!r:.80}.", key)
    return str(value).strip()


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _assets(key: str, value: Any) -> list[str]:
    if not (names := _several(value)):
        raise ConfigError("assets is empty. Name at least one, or leave it out for all.", key)
    return list(dict.fromkeys(_text(key, name) for name in names))


def _kind(key: str, value: Any) -> str:
    word = re.sub("[ -]", "_", _text(key, value).casefold())
    if word not in KINDS:
        raise ConfigError(f"kind cannot be {value!r}. Choose from: {', '.join(KINDS)}.", key)
    return word


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ConfigError(f"{key} must be true or false; got {value!r:.80}.", key)
    return bool(value)


def _day(key: str, value: Any) -> np.datetime64:
    """A year or a month stands for its first day as a start, and for its last as an end."""
    try:
        if re.fullmatch(r"\d{4}(-\d\d)?", str(value)):
            period, is_end = np.datetime64(str(value)), int(key == "end")
            return (period + is_end).astype("datetime64[D]") - is_end
        if re.match(r"\d{4}(\D\d\d?\D\d|\d{4}$)", str(value)):
            return np.datetime64(pd.Timestamp(str(value)).date().isoformat(), "D")
    except (ValueError, TypeError, OverflowError):
        pass
    raise ConfigError(f"{key} must be a date such as 2020-12-31; got {value!r:.80}.", key)


def _decimal(key: str, value: Any) -> str:
    mark = _MARK_NAMES.get(str(value).casefold(), value)
    if mark not in (".", ","):
        raise ConfigError(f"decimal must be '.' or ','; got {value!r:.80}.", key)
    return str(mark)


def _separator(key: str, value: Any) -> str:
    word = str(value).casefold()
    mark = _MARK_NAMES.get(word, word)
    if mark in ("tab", "space", "aligned", "none") or re.fullmatch(r'[^\w"\r\n\0]', mark):
        return mark
    raise ConfigError(
        f"separator must be one mark such as ';', or tab, space, aligned, none; got {value!r:.80}.",
        key,
    )


def _where(key: str, value: Any) -> dict[str, list[str]]:
    if not isinstance(value, Mapping) or not all(map(_several, value.values())):
        raise ConfigError("where maps columns to values, as in {Series: EQ}.", key)
    return {
        _text(key, column): [str(each).strip() for each in _several(wanted)]
        for column, wanted in value.items()
    }


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("sample", "column", "date_column", "asset_column"), _text),
    **dict.fromkeys(("date_format", "encoding", "sheet"), _text),
    **dict.fromkeys(("start", "end"), _day),
    "assets": _assets,
    "kind": _kind,
    "percent": _flag,
    "decimal": _decimal,
    "separator": _separator,
    "where": _where,
}
