"""Pydantic's findings, each with its file, line and key."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from garchvar.config.config import origin_of
from garchvar.config.tree import Address, Origin
from garchvar.errors import ConfigError
from garchvar.validation import reason

_SHOWN = 10


def explain(error: ValidationError, origins: dict[Address, Origin]) -> Iterator[ConfigError]:
    findings = [(_address(found, origins), found) for found in error.errors()]
    addresses = {address for address, _ in findings}
    enclosing = {address[:length] for address in addresses for length in range(len(address))}
    # Each branch of a union objects; the one that got furthest is the one that was meant.
    for address, found in findings:
        if address not in enclosing:
            enclosing.add(address)
            yield origin_of(origins, address).error(address, reason(found))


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
