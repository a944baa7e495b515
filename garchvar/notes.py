"""Warnings as values. A ``Note`` has a ``code`` that names its type, and the values to show.

``wording.py`` has a message template for each code. To tell notes apart, use ``code``, ``kind`` or
``key``, and never the message.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter
from string import Formatter
from typing import Any, Literal

import numpy as np

from garchvar.conventions import day_text
from garchvar.errors import listing
from garchvar.wording import WORDING

Severity = Literal["remark", "warning", "caveat", "failure"]

_COMPARED = attrgetter("code", "asset", "message")
_IDENTIFYING = re.compile(r"\{(\w+)!k")


@dataclass(frozen=True, eq=False)
class Note:
    """A warning or remark for the user, with the values in its message. Make one with ``note``.

    Two notes are equal if they have the same code, asset and message.
    """

    code: str
    #: The asset that the note is about. None if it concerns a file, a portfolio or many assets.
    asset: str | None = None
    #: The day that it is about, as 2020-12-31, or as "row 5" in data without dates.
    day: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    severity: Severity = "warning"
    #: If it sums up events on several days: a note for each of the latest of them.
    events: tuple["Note", ...] | None = None

    @property
    def kind(self) -> str:
        """The first part of the note's ``code``, such as "fit" for "fit.boundary"."""
        return self.code.partition(".")[0]

    @cached_property
    def message(self) -> str:
        """The sentence that the user sees."""
        return _render(WORDING[self.code], {"asset": self.asset, "day": self.day, **self.values})

    @cached_property
    def key(self) -> str:
        """An identifier that stays the same across daily runs while the warning's cause does.

        It holds the code, the asset, the day, and the values marked ``!k`` in the template.
        """
        marked = {name: self.values.get(name) for name in _IDENTIFYING.findall(WORDING[self.code])}
        parts = [self.code, self.asset, self.day, marked]
        return json.dumps(parts, sort_keys=True, default=lambda inner: inner.key)

    def __str__(self) -> str:
        return self.message

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Note) and _COMPARED(self) == _COMPARED(other)

    def __hash__(self) -> int:
        return hash(_COMPARED(self))


def note(
    code: str,
    asset: object = None,
    day: object = None,
    *,
    severity: Severity = "warning",
    events: Iterable[Note] | None = None,
    **values: Any,
) -> Note:
    """Make a note. ``values`` fill the template that ``wording.py`` has under ``code``.

    Give ``day`` only if the note is about an event on that day, since it is part of the key.
    A date that moves from run to run, such as the as-of day, belongs among the values.

    >>> print(note("about", "AAPL", note=note("text", text="It is late.")))
    AAPL: It is late.
    """
    return Note(
        code,
        None if asset is None else str(asset),
        None if day is None else _day(_plain(day)),
        {name: _plain(value) for name, value in values.items()},
        severity,
        None if events is None else tuple(events),
    )


def gathered(notes: Iterable[tuple[str, Note]]) -> list[Note]:
    """Merge (asset, note) pairs into one note for each distinct warning, naming its assets."""
    assets: dict[Note, dict[str, None]] = {}
    for asset, each in notes:
        assets.setdefault(each, {})[asset] = None
    return [note("about.several", assets=names, note=each) for each, names in assets.items()]


def _plain(value: Any) -> Any:
    """The value as a number, text, note or tuple of those, which can be pickled and be in a key."""
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[D]"))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, date):
        return day_text(value)
    if value is None or isinstance(value, str | int | float | Note):
        return value
    return tuple(map(_plain, value)) if isinstance(value, Iterable) else str(value)


def _day(value: Any) -> str:
    return value if isinstance(value, str) else day_text(value)


def _render(template: str, values: Mapping[str, Any]) -> str:
    """Fill a template. Values are never parsed, so a user's text may hold braces."""
    return "".join(
        text + (_show(values[name], spec or "", values) if name else "")
        for text, name, spec, _ in Formatter().parse(template)
    )


def _show(value: Any, spec: str, values: Mapping[str, Any]) -> str:
    """One value as text, by one of the format specs that ``wording.py`` lists."""
    style, _, argument = spec.partition(":")
    match style:
        case "if" | "unless":
            return _render(argument, values) if bool(value) == (style == "if") else ""
        case "count" | "plural":
            count = len(value) if isinstance(value, tuple) else value
            one, has_plural, many = argument.partition("/")
            word = one if count == 1 else many if has_plural else f"{one}s"
            return f"{count:,} {word}" if style == "count" else word
        case "list":
            return listing(value, len(value) if argument == "all" else int(argument or 5))
        case "join":
            return argument.join(map(str, value))
        case "day":
            return _day(value)
        case "level":
            return f"{100 * value:.10g}%"
        case "money":
            return f"{values.get('currency', '')} {value:z,.{2 * (0 < abs(value) < 100)}f}".lstrip()
        case "hidden":
            return ""
    return format(value, spec)
