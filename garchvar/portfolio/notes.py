"""Notes that stay short for a book of thousands."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

_NAMED = 5


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def gathered(notes: Iterable[tuple[str, str]]) -> list[str]:
    """From (asset, message) pairs, each message once, after the assets that it concerns."""
    assets: dict[str, dict[str, None]] = defaultdict(dict)
    for asset, message in notes:
        assets[message][asset] = None
    return [f"{listing(list(names))}: {message}" for message, names in assets.items()]
