"""Matching the assets that a user names to those in the data."""

from collections.abc import Iterable

from garchvar.data.vocabulary import plain, words_of


def _loosely(name: str) -> str:
    """Without case, accents and spacing, or the zeros that a number loses."""
    return name.lstrip("0") if name.isdigit() else " ".join(plain(name).split())


def match_names(wanted: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """For each wanted name that is present, its spelling in the data."""
    exact = set(present)
    loose: dict[str, list[str]] = {}
    for name in exact:
        loose.setdefault(_loosely(name), []).append(name)
    found = {name: [name] if name in exact else loose.get(_loosely(name), []) for name in wanted}
    return {name: spellings[0] for name, spellings in found.items() if len(spellings) == 1}


def named_in_stem(wanted: Iterable[str], stem: str) -> str | None:
    """The wanted name that is part of a file's name, as AAPL is of aapl_us_d.csv."""
    words = f" {' '.join(words_of(stem))} "
    parts = {name: f" {' '.join(words_of(name))} " for name in wanted}
    # A short one must come first: BRK-B.csv does not hold B.
    found = [
        name
        for name, part in parts.items()
        if part in (words if len(name) > 2 else words[: len(part)])
    ]
    return found[0] if len(found) == 1 else None
