"""Headers that name something with no log return: P&L, a spread or a yield."""

import re
from enum import Enum

from garchvar.data.tables.words import words_of


class Named(Enum):
    PNL = "P&L"
    SPREAD = "a spread"
    YIELD = "a yield"


_TENOR = r"\d\d?(?: \d)? ?(?:y|yrs?|years?|m|mo|mos|months?|w|wk|weeks?)"
_PATTERNS = {
    Named.PNL: r"\b(?:pn ?l|p n l|p l|p and l|profit (?:and )?loss)\b",
    Named.SPREAD: r"\b(?:spreads?|oas|cds|t\d+y\d+[ym]|\d+s\d+s)\b",
    Named.YIELD: (
        r"\b(?:yields?|ytm|sofr|libor|euribor|sonia|estr|fedfunds|(?:dgs|dtb|dfii)\d+(?:mo|wk)?)\b"
        rf"|^(?:{_TENOR}|[a-z]{{2,4}} ?\d\d? ?(?:y|yr|yt rr))$"
    ),
}
# A high-yield fund has a price, and P&L in percent is a return.
_OTHERWISE = r"\b(?:high|dividend|etf|fund|index|futures?|price|nav|returns?|pct|percent)\b"


def named_by(header: str) -> Named | None:
    words = " ".join(words_of(header))
    if re.search(_OTHERWISE, words):
        return None
    found = next((what for what, pattern in _PATTERNS.items() if re.search(pattern, words)), None)
    return None if found is Named.PNL and "%" in header else found
