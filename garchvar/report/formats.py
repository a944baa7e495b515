"""Numbers, dates and lists as text, so that they are rounded alike wherever they are shown."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import day_text
from garchvar.errors import listing

Format = Callable[[Any], str]
#: A format for each asset, where assets may have units of their own.
ByAsset = dict[str, Format]

MISSING = "-"


def number(value: Any, decimals: int = 2, style: str = "f") -> str:
    """A number as text, such as '1,234.57'. ``style`` is a type in Python's format spec."""
    if pd.isna(value):
        return MISSING
    return "infinite" if value == math.inf else f"{value:z,.{decimals}{style}}"


#: 0.0123 as '1.23%'.
percent = partial(number, style="%")
#: 1234.5 as '1,234'.
whole = partial(number, decimals=0)


def level(fraction: float) -> str:
    """0.975 as '97.5%', and a missing level as nothing."""
    return "" if pd.isna(fraction) else f"{100 * fraction:.10g}%"


def money(amount: Any) -> str:
    """An amount in whole units, or with cents if it is below 100."""
    return number(amount, 2 if pd.notna(amount) and 0 < abs(amount) < 100 else 0)


def priced(currency: str, amount: float, show: Format = money) -> str:
    """An amount after its currency, if that is known: 'USD 1,234'."""
    return paragraph(currency * pd.notna(amount), show(amount))


def p_value(value: Any) -> str:
    """A p-value as text: '0.049', or '<0.001'."""
    return "<0.001" if pd.notna(value) and value < 0.001 else number(value, 3)


def significant(value: Any, digits: int = 4) -> str:
    """A number to that many significant digits. A large one keeps all its whole digits."""
    return f"{value:z.{digits}g}" if pd.notna(value) and abs(value) < 10**digits else whole(value)


def _decimals_for(values: pd.Series, digits: int) -> int:
    """The decimals that show ``digits`` significant digits of the median absolute value."""
    sizes = np.abs(values.to_numpy(float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    usual = np.median(sizes) if len(sizes) else 1.0
    return min(max(digits - 1 - math.floor(math.log10(usual)), 0), 12)


def scaled_to(values: pd.Series, digits: int = 3) -> Format:
    """A format for a whole column, which shows ``digits`` digits of its typical value."""
    return partial(number, decimals=_decimals_for(values, digits))


def money_like(values: pd.Series) -> Format:
    """A format for amounts of this size. It has cents if all of them are below 100."""
    cents = 2 if values.abs().max() < 100 else 0
    return partial(number, decimals=max(_decimals_for(values, 3), cents))


def percent_like(values: pd.Series, digits: int = 3) -> Format:
    """A percent format with ``digits - 1`` decimals, or more if the values are tiny."""
    return partial(percent, decimals=max(_decimals_for(100 * values, digits - 1), digits - 1))


def signed(show: Format) -> Format:
    """Wrap a format so that positive values get a plus sign, unless they round to zero."""

    def with_sign(value: Any) -> str:
        shown = show(value)
        return f"+{shown}" if pd.notna(value) and value > 0 and shown.strip("0.,%") else shown

    return with_sign


#: 1200.4 as '+1,200'.
money_change = signed(money)


def text(value: Any) -> str:
    """The value as text, and a missing one as nothing."""
    return "" if pd.isna(value) else str(value)


def sentence(value: Any) -> str:
    """The text with a capital first letter."""
    words = text(value)
    return words[:1].upper() + words[1:]


def day(date: Any) -> str:
    """A date as text, '2020-12-31', or the row number in data without dates."""
    return MISSING if pd.isna(date) else day_text(date, undated="{}")


def span(first: Any, last: Any) -> str:
    """'2020-01-02 to 2020-03-31', or the one day if both are the same."""
    return " to ".join(dict.fromkeys([day(first), day(last)]))


def days(horizon: float) -> str:
    """A horizon as text: '1 day', '10 days'."""
    return count(int(horizon), "day")


def horizon_words(days: int, cumulative: bool = True) -> str:
    """'10-day VaR', or '1-day VaR 10 days ahead' for the last day's return alone."""
    return f"{days}-day VaR" if cumulative or days == 1 else f"1-day VaR {days} days ahead"


def var_name(row: Any) -> str:
    """The full name of a row's VaR: '10-day 99% VaR', or '1-day 99% VaR 10 days ahead'."""
    name = f"{level(row['level'])}{' short-side' * (row['side'] == 'short')} VaR"
    if row["cumulative"]:
        return f"{row['horizon']}-day {name}"
    return f"1-day {name} {row['horizon']} days ahead"


def count(amount: int, noun: str, plural: str = "") -> str:
    """A number with its noun in the singular or plural: '1 asset', '1,200 assets'."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def some(names: Sequence[str], noun: str) -> str:
    """The names as a phrase if there are at most three, or else their count: '5 assets'."""
    return listing(names) if len(names) <= 3 else count(len(names), noun)


def paragraph(*sentences: str) -> str:
    """The sentences that are not empty, joined by spaces."""
    return " ".join(filter(None, sentences))
