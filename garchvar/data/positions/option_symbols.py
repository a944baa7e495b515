"""An option's terms from its OCC symbol, or from a description: AAPL 06/18/2027 180.00 P."""

import re
from datetime import datetime
from typing import Any

_ROOT = r"[-+.$]?(?:O:)?(?P<root>\d?[A-Z][A-Z./]{0,5}\d??)"
_STRIKE = r"\$?(?P<strike>\d[\d,]*(?:\.\d+)?)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_OCC = re.compile(rf"{_ROOT}(?P<gap>_| *)(?P<day>\d{{6}}) ?{_RIGHT} ?{_STRIKE}")
_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_YEAR = r"'?(?:20)?(?P<y>\d\d)\b"
_DAYS = (
    r"\b20(?P<y>\d\d)-?(?P<m>\d\d)-?(?P<d>\d\d)\b",
    rf"\b(?P<m>\d\d?)/(?P<d>\d\d?)/{_YEAR}",
    rf"(?<= )(?P<d>\d\d?)[ -]?(?P<m>{_MONTH})[ -]?{_YEAR}(?! '?(?:20)?\d\d\b ?(?:\$|$))",
    rf"\b(?P<m>{_MONTH})[ -]?(?P<d>\d\d?)(?:,? |-|(?=')){_YEAR}",
)
_WITHOUT_DAY = (
    f"{_ROOT} {_STRIKE} ?{_RIGHT}",
    f"{_ROOT} {_RIGHT} ?{_STRIKE}",
    f"{_RIGHT} {_ROOT} {_STRIKE}",
)
_FILLER = re.compile(r"(?<= )(US|EQUITY|INDEX|EXP|OPTION|@|\(WEEKLYS\)|100(?= +\S+ +\S+$))(?= |$)")
_WEEKLY_ROOTS = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_EUROPEAN_ROOTS = {"SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "VIX", "DJX", "XEO"}


def contract_of(text: str) -> dict[str, Any] | None:
    """The position keys in an option's symbol or description; None if the text is not one."""
    text = text.upper()
    if len(text) < 9 or not re.search(r"\d\d", text):
        return None
    if found := _OCC.fullmatch(text):
        day = found["day"]
        day = day[4:] + day[:4] if found["gap"] == "_" else day  # the year came last
        is_padded = len(found["strike"]) == 8 and found["strike"].isdigit()
        return _contract(found, day, 1000 if is_padded else 1)
    for pattern in _DAYS:
        if date := re.search(pattern, text):
            rest = " ".join(_FILLER.sub("", text.replace(date[0], " ")).split())
            for order in _WITHOUT_DAY:
                if found := re.fullmatch(order, rest):
                    return _contract(found, f"{date['y']}{date['m']:0>2}{date['d']:0>2}", 1)
    return None


def looks_like_option(text: str) -> bool:
    """Whether a description seems to be of an option, even if its terms cannot be parsed."""
    has_terms = re.search(rf"\d/\d|\$\d|\b{_MONTH} ?'?\d", text.upper())
    return bool(has_terms and re.search(r"^(CALL|PUT)\b|\b(CALL|PUT)$", text.upper()))


def _contract(found: re.Match[str], day: str, per_unit: int) -> dict[str, Any] | None:
    """Build an option's terms from a matched symbol, whose strike is divided by ``per_unit``.

    ``day`` is the expiry, such as 270618 or 27JUN18. If it is no date, return None.
    """
    try:
        expiry = datetime.strptime(f"20{day}", "%Y%m%d" if day.isdigit() else "%Y%b%d").date()
    except ValueError:
        return None
    # A FLEX option's root has a digit before it: even for European exercise, odd for American.
    flex, root = found["root"][0], found["root"].lstrip("1234")
    root = _WEEKLY_ROOTS.get(root, root)
    is_european = flex in "24" or (root in _EUROPEAN_ROOTS and flex not in "13")
    return {
        "asset": root,
        "option": "call" if found["right"][0] == "C" else "put",
        "strike": float(found["strike"].replace(",", "")) / per_unit,
        "expiry": expiry,
        "exercise": "european" if is_european else "american",
        "on_future": root == "VIX",
    }
