"""Numbers as people write them: decimal and thousands marks, currencies, signs and blanks."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from garchvar.conventions import Array, Flags
from garchvar.data.grid import flags, matches

# The patterns are read by both Python's re and Arrow's RE2.
_MISSING = (
    r"(?i)^(?:[-–—−.?*_/ ]*|[$€£] ?-|-+ ?[%€]|-?nan%?|n[./]? ?[adv]\.?|n\.?c\.?|k\.? ?a\.?"
    r"|s[./]d\.?|n\.[bm]\.|н/д|nat|null|none|nil|undefined|missing|<na>|\\n|#[¡¿]?[a-zа-я/0 ]+[!?]?"
    r"|#n/a.*|#+|\$\$er.*|no data|no value|not available|holiday|closed|bank holiday|suspended"
    r"|停牌|休市|休場)$"
)
_COMMON_MISSING = pa.array(["", "NA", "N/A", "#N/A", "null", "None", ".", "-"], pa.large_string())
_CURRENCY = (
    r"(?:[a-z]{0,2}[$€£¥₹₩₽₺₪₫฿₴₦₱¢]|usd|eur|gbp|gbx|chf|jpy|cny|rmb|hkd|cad|aud|nzd|sgd|inr|krw"
    r"|brl|mxn|zar|rub|try|pln|czk|huf|sek|nok|dkk|twd|rsd|rs\.?|rp|kr\.?|zł|kč|ft|tl|руб\.?"
    r"|ron|lei|bgn|лв\.?|uah|грн\.?|myr|rm|idr|thb|php|vnd|ils|aed|sar|egp|ars|clp|usdt|元|円|원)"
)
_REWRITES = (
    (r"[−–—]", "-"),
    (r"^'|^=\"|\"$", ""),
    (rf"^([-+(]?) ?{_CURRENCY} ?", r"\1"),
    (rf" ?(?:{_CURRENCY}|%)(\)?)$", r"\1"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"^\+ ?|^(-) ", r"\1"),
    (r"['’]", " "),
)


def _number(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?: \d{{3}})+)"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    return rf"^-?(?:(?:{lakhs}{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?$"


_WITH_POINT, _WITH_COMMA = _number(r"\.", ","), _number(",", r"\.")
_INFINITE = r"^-?(?:inf|infinity|∞)$"
_ANY_NUMBER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}|{_INFINITE}", re.ASCII)
_COMPILED_REWRITES = [(re.compile(pattern), new) for pattern, new in _REWRITES]


def is_missing(cell: str) -> bool:
    return re.match(_MISSING, cell) is not None


def is_number(cell: str) -> bool:
    """Whether one cell is a number under either decimal mark."""
    if _ANY_NUMBER.match(cell):
        return True
    cell = unicodedata.normalize("NFKC", cell).lower()
    for pattern, new in _COMPILED_REWRITES:
        cell = pattern.sub(new, cell)
    return _ANY_NUMBER.match(cell) is not None


@dataclass(frozen=True)
class Spellings:
    """What each cell of a block can be. ``point`` and ``comma`` are both true of 12 and 1,234."""

    bare: pa.Array  # without currency, percent sign or brackets
    missing: Flags
    point: Flags
    comma: Flags

    @classmethod
    def of(cls, text: pa.Array, width: int) -> "Spellings":
        bare = text
        if matches(text, r"[^-\d.,]|\d-$").any():
            bare = pc.utf8_lower(pc.utf8_normalize(text, "NFKC"))
            for pattern, new in _REWRITES:
                bare = pc.replace_substring_regex(bare, pattern, new)
            bare = pc.replace_substring(bare, "∞", "inf")
        missing = matches(text, _MISSING)
        point = matches(bare, f"{_WITH_POINT}|{_INFINITE}")
        comma = matches(bare, f"{_WITH_COMMA}|{_INFINITE}")
        return cls(bare, *(mask.reshape(-1, width) for mask in (missing, point, comma)))

    def proofs(self) -> tuple[Array, Array]:
        """For each column, how many cells can have only a decimal point, and only a comma."""
        return (self.point & ~self.comma).sum(axis=0), (self.comma & ~self.point).sum(axis=0)

    def values(self, decimal: str) -> Array:
        """NaN where a cell is no number with this decimal mark."""
        valid, thousands = (self.point, ",") if decimal == "." else (self.comma, ".")
        text = pc.if_else(pa.array(valid.ravel()), self.bare, None)
        for old, new in ((thousands, ""), (" ", ""), (",", ".")):
            text = pc.replace_substring(text, old, new)
        return _floats(text).reshape(valid.shape)


def _floats(text: pa.Array) -> Array:
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def plain_values(text: pa.Array, decimal: str) -> Array | None:
    """The fast path: None unless every cell is a bare number or a usual blank."""
    short = text.filter(pc.less_equal(pc.binary_length(text), 4))
    if pc.is_in(short, _COMMON_MISSING).true_count:
        text = pc.if_else(pc.is_in(text, _COMMON_MISSING), None, text)
    if decimal == ",":
        if pc.match_substring(text, ".").true_count:
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        _floats(text[:64])  # a failing cast is slow, so fail on a few cells if at all
        return _floats(text)
    except pa.ArrowInvalid:
        return None


def percent_signs(text: pa.Array) -> Flags:
    return flags(pc.match_substring(text, "%")) | flags(pc.match_substring(text, "％"))


def steadier_mark(with_point: Array, with_comma: Array) -> str | None:
    """The mark under which a column such as 998, 1.002, 1.010 does not leap a thousandfold."""
    leaps = []
    for values in (with_point, with_comma):
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes) < 10:
            return None
        leaps.append(np.abs(np.diff(np.log10(sizes))).max(initial=0))
    if min(leaps) < 0.5 and max(leaps) > 2.5:
        return "." if leaps[0] < leaps[1] else ","
    return None
