"""Pydantic's findings in the user's words, each with its file, line and key."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from garchvar.config.config import origin_of
from garchvar.config.tree import Address, Origin
from garchvar.errors import ConfigError, did_you_mean

_SHOWN = 10
_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "list": "a list",
    "dict": "keys and values, as `key: value`",
    "model": "keys and values, as `key: value` on indented lines",
}
_BOUNDS = {
    "greater_than": "must be above {gt:,}",
    "greater_than_equal": "must be at least {ge:,}",
    "less_than": "must be below {lt:,}",
    "less_than_equal": "is above the limit of {le:,}: lower it",
}


def explain(error: ValidationError, origins: dict[Address, Origin]) -> Iterator[ConfigError]:
    findings = [(_address(found, origins), found) for found in error.errors()]
    addresses = {address for address, _ in findings}
    enclosing = {address[:length] for address in addresses for length in range(len(address))}
    # Each branch of a union objects; the one that got furthest is the one that was meant.
    for address, found in findings:
        if address not in enclosing:
            enclosing.add(address)
            yield origin_of(origins, address).error(address, _message(found))


def together(mistakes: list[ConfigError]) -> ConfigError:
    lines = [str(mistake) for mistake in mistakes[:_SHOWN]]
    if len(mistakes) > _SHOWN:
        lines.append(f"... and {len(mistakes) - _SHOWN:,} more mistakes.")
    return ConfigError("\n".join(lines), mistakes[0].key)


def _address(found: Any, origins: dict[Address, Origin]) -> Address:
    """Pydantic's location, less the names of union branches."""
    address: Address = ()
    for part in found["loc"]:
        if (*address, part) in origins:
            address = (*address, part)
    return (*address, found["loc"][-1]) if found["type"] == "missing" else address


def _message(found: Any) -> str:
    kind, given, context = found["type"], found["input"], found.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        example = " Add `data:` with `path: prices.csv` under it." * (found["loc"] == ("data",))
        return f"This key is required.{example}"
    if kind == "too_short":
        return "The list is empty. Add an entry, or leave the key out."
    if kind == "string_too_short":
        return "The value is empty. If it is a sign such as | or >, put it in quotes."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return (
            f"It cannot be {_shown(given)}. {did_you_mean(_shown(given).strip(chr(39)), choices)}"
        )
    if kind in _BOUNDS:
        return f"{_shown(given)} {_BOUNDS[kind].format(**context)}."
    if wanted := _WANTED.get(kind.partition("_")[0]):
        return f"Expected {wanted}; got {_shown(given)}."
    return f"{found['msg']}; got {_shown(given)}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys and values"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
