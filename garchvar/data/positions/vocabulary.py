"""What the headers of a holdings file mean, where no layout states it."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from garchvar.data.layouts.layout import shipped_layout
from garchvar.data.positions.phrases import is_currency_code, with_currency_codes
from garchvar.data.tables.vocabulary import squeezed, words_of

NAMING = {"asset", "identifier", "description", "underlying", "holding"}
#: The roles that give a size alone. The others in SIZING may only check one.
SIZES = {"quantity", "face", "value", "weight", "dv01"}
SIZING = SIZES | {"market_value", "local_value", "notional", "share_of_account", "amount", "equity"}
IN_PERCENT = {"weight", "share_of_account", "implied_vol", "dividend_yield", "coupon"}

_SCALES = (
    (1e6, re.compile(r"(?i)\b(millions?|mm|mn|mio)\b|(?<=[$€£])m\b")),
    (1e3, re.compile(r"(?i)(\bx ?)?\$?1?,?000'?s?\b|\b(thousands?|tsd|milliers|k)\b")),
)
#: Headers that are known to affect neither the size nor the kind of a position.
HARMLESS = re.compile(
    r"cost|gain|loss|\bp ?(and |n)?l\b|pnl|chang|chn?g|return|unreali|reali[sz]ed|profit|perf"
    r"|\bavg\b|average|paid|invested|purchase|acqui|\bopen|beginning|prior|prev|trade price|buy"
    r"|account|acct|\bfund\b|portfolio|client|sector|industry|country|location|region|exch|market$"
    r"|\bdiv|income|yield|\by ?t[mwc]\b|duration|accru|rating|reinvest|date|time|\bterm\b|\bdays?\b"
    r"|\b(bid|ask|high|low|volume|beta|delta|gamma|theta|vega|dte|eps|p e|nav|id|code|figi|conid)\b"
    r"|\bfx ?rate|\biv (rank|pct)|52|\bcap\b|note|comment|outstanding|net assets|creation|as of"
    r"|margin|categor|class|voting|discretion|manager|^(sole|shared|none|security|held in|model)$"
    r"|underlying (last )?price|money market flag|intrinsic|in the money|expense|earnings|status"
    r"|short (interest|ratio)|book value|qty available|price target|\blot$|tax"
    r"|einstand|kauf|gewinn|verlust|verander|entwicklung|sektor|branche|standort|borse|datum|depot"
    r"|wechselkurs|devisenkurs|revient|\bpru\b|variation|(plus|moins) value|latente|secteur|pays"
    r"|settore|paese|carico|pais"
)
#: Words of a header that could affect the size of a position; its kind; and those of trades.
OF_SIZE = re.compile(
    r"\b(qty|quantity|shares|units?|size|lots?|contracts?|mult\w*|factor|ratio|leverage|notional"
    r"|nominal|face|par|principal|strike|expir\w*|put|call|option|currency|short|side|sign"
    r"|weight|position|scale)\b"
)
OF_KIND = re.compile(
    r"^(?!note|.*(gain|tax|term)).*\b(kind|type|class\w*|categor\w*|product|instrument|segment)\b"
)
OF_TRADES = re.compile(
    r"(?<!originating )transaction|proceeds|trade id|^t price|run date|principal amount"
    r"|^trans code|activity type"
)


class Meaning(NamedTuple):
    """What a header says: its role, such as "price"; its rank among such headers; and its units."""

    role: str | None
    rank: int = 0
    scale: float = 1.0
    #: A code, or "base" for the account's currency.
    currency: str | None = None
    is_percent: bool = False


@cache
def _roles() -> dict[str, tuple[str, int]]:
    """The role and the rank of each of the usual headers."""
    return {
        squeezed(header): (role, rank)
        for role, headers in shipped_layout("common").columns.items()
        for rank, header in enumerate(headers)
    }


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    """Return what a header's column gives, and any units in it, as in "Value (USD, 000s)"."""
    scale = 1.0
    for size, pattern in _SCALES:
        header, count = pattern.subn(" ", header)
        scale = size if count else scale
    words = spaced_header(with_currency_codes(header)).split()
    currency = next(filter(is_currency_code, map(str.upper, reversed(words))), None)
    bare = "".join(word for word in words if word.upper() not in ("IN", "EN", "BASE", currency))
    currency = currency or ("base" if "base" in words else None)
    roles = _roles()
    found = roles.get("".join(words)) or roles.get(bare)
    role, rank = found or roles.get(bare.replace("pct", ""), ("", 0))
    if found or role in IN_PERCENT:
        return Meaning(role, rank, scale, currency, "pct" in words)
    return Meaning(None)


def role_of(header: str) -> str | None:
    return meaning_of(header).role


def is_header_word(header: str) -> bool:
    """Whether a text is a known header in a table of holdings, used or not."""
    return bool(role_of(header) or HARMLESS.search(spaced_header(header)))


def spaced_header(header: str) -> str:
    """Return a header's words in lower case, joined by spaces, for the patterns above to search."""
    words = " ".join(words_of(re.sub(r"(?i)%|percent(age)?", " pct ", header)))
    return re.sub(r"\bccy\b", "currency", words)
