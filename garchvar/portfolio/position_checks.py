"""Reasons to doubt the positions: their date, their units, a sudden fall, or a tag off its limit.

Each is a ``Note``. Its key tells whether the user has confirmed the same thing before.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from garchvar.conventions import fold
from garchvar.currency_codes import MINOR_UNITS
from garchvar.data.tables.numbers import is_missing
from garchvar.notes import Note, note
from garchvar.portfolio.book import UNTAGGED, Book, labels_of
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.exchanges import currency_of
from garchvar.portfolio.explanation import LastRun
from garchvar.portfolio.scoring import Scorer
from garchvar.portfolio.spec import Limit, Position
from garchvar.portfolio.suspects import with_suspect_status

POSITIONS = "positions"
FALL, ESCAPE = "positions.fall", "positions.escape"
#: The positions may be this many trading days from the prices: a day's lag, and a long weekend at
#: the fund's administrator.
LAG_DAYS = 3
#: A fall is sudden if it takes this share of the value, or of the lines and at least two of them.
SUDDEN = 0.25
#: A fall in net value counts only if the gross value falls by this share too. A short sale lowers
#: the one and raises the other, and a hedged book's net value may be next to nothing.
LEAST_FALL = 0.1
#: Words this alike are taken for two spellings of one, as Equity and Equities are.
ALIKE = 0.7


def wrong_date(today: DailyRisk) -> Iterator[Note]:
    """Yield a note if the positions file is dated well before or after the as-of day."""
    file = today.book and today.book.file
    if file and file.days and isinstance(as_of := today.as_of, pd.Timestamp):
        dated = min(map(pd.Timestamp, file.days), key=lambda day: abs(day - as_of))
        first, last = sorted([dated, as_of])
        is_far = len(pd.bdate_range(first, last)) > LAG_DAYS + 1
        if is_far and (days := today.sessions.between(first, last)) > LAG_DAYS:
            way = "before" if last == today.as_of else "after"
            yield note("positions.date", dated=dated.date(), days=days, way=way)


def unstated_units(book: Book) -> Iterator[Note]:
    """Yield a note for each foreign currency that tickers imply, where a quantity states none.

    The ticker only suggests it, as the prices may have been converted.
    """
    names = defaultdict(list)
    for label, position in book.items():
        if book.currency and position.quantity and not (position.currency or position.fx):
            unit = currency_of(position.underlying) or book.currency
            # A multiplier may turn pence into pounds, and a stated value shows if it does not.
            is_unchecked = position.multiplier == 1 and position.market_value is None
            if book.currency != (unit if is_unchecked else MINOR_UNITS.get(unit, unit)):
                names[unit].append(label)
    for unit, labels in names.items():
        yield note("positions.unit", names=labels, currency=unit, home=book.currency)


def sudden_fall(today: DailyRisk, last: LastRun, is_typed: bool) -> Iterator[Note]:
    """Yield a note if the book has lost many of its lines, or much of its value, since ``last``.

    What has expired since, or cannot be valued today, is left out. The value must have fallen at
    today's prices, so that a crash is no alarm; and also at the earlier ones, as a position given
    by value or weight does not grow in a rally. If the book ``is_typed`` in the config, taking one
    line out is a deliberate edit.
    """
    assert today.book is not None
    now = {record["position"]: record["value"] for record in today.holdings}
    expired = np.array(labels_of(last.held))[Book(last.held).expired(today.as_of)]
    left_out = {*expired, *today.book.labels} - now.keys()
    earlier = [record for record in last.holdings if record["position"] not in left_out]
    then, values = np.array([record["value"] for record in earlier]), np.array([*now.values()])

    def has_fallen(before: np.ndarray) -> bool:
        kept, net = np.abs(values).sum(), before.sum()
        least = LEAST_FALL if net - values.sum() > SUDDEN * abs(net) else SUDDEN
        return kept < (1 - least) * np.abs(before).sum()

    is_shorter = (lost := len(then) - len(values)) >= max(SUDDEN * len(then), 2)
    if is_shorter or (has_fallen(then) and not (is_typed and lost == 1)):
        made = Scorer(today.sessions.history.market, last.day).since(earlier, last.day)
        # A future's gain is paid out, and leaves its value at zero.
        repriced = then + (then != 0) * [made.get(each["position"], 0) for each in earlier]
        # An option may have been marked at another volatility.
        marks = {
            each["position"]: each["value"] / each["units"]
            for each in today.holdings
            if each.get("type") == "option" and each["units"]
        }
        for row, each in enumerate(earlier):
            if each["position"] in marks and "units" in each:
                repriced[row] = marks[each["position"]] * each["units"]
        if is_shorter or has_fallen(repriced):
            yield note(
                FALL,
                since=last.day,
                currency=today.currency,
                lines=len(values),
                net=values.sum(),
                gross=np.abs(values).sum(),
                had=len(then),
                net_was=repriced.sum(),
                gross_was=np.abs(repriced).sum(),
            )


def escapes(book: Book, limits: Sequence[Limit]) -> dict[Note, set[int]]:
    """Return a note for each tag that is blank or misspelt, with the limits that it may escape.

    Limits are numbered from 1. Cash is exempt, and so is a position with no size.
    """
    limited = {(fold(tag), fold(text)) for limit in limits for tag, text in limit.group.items()}
    names, rules = defaultdict[tuple, dict](dict), defaultdict(set)
    for label, position in book.items():
        for rule, limit in enumerate(limits, 1):
            for slip in _slips(position, limit.group, limited):
                names[slip][label] = None
                rules[slip].add(rule)
    return {
        # A misspelling stays the same one whichever positions have it.
        note(ESCAPE, tag=tag, given=given, meant=meant, names=labels, blank=not given and labels): (
            rules[tag, given, meant]
        )
        for (tag, given, meant), labels in names.items()
    }


def _slips(position: Position, group: dict[str, str], limited: Collection[tuple]) -> list[tuple]:
    """The (tag, given, meant) slips that may be all that keeps a position out of a group."""
    slips: list[tuple] = []
    for tag, meant in group.items():
        given, key = position.tag(tag), fold(tag)
        if fold(given or UNTAGGED) == fold(meant):
            continue
        has_own_limit = (key, fold(given or UNTAGGED)) in limited
        if has_own_limit or key in Position.model_fields or not _may_mean(given, meant, tag):
            return []
        slips.append((tag, given, given and meant))
    return slips if position.size and position.instrument.name != "cash" else []


def _may_mean(given: str | None, meant: str, tag: str) -> bool:
    """Whether a tag is blank or a misspelling. Rates 1 and Rates 2, or Desk A and B, are not."""
    if not given or given.casefold() == "none":
        return not given
    one, other = (re.findall(r"[^\W\d_]+|\d+", fold(text)) for text in (given, meant))
    shared = {*one} & {*other} | {fold(tag)}  # "Macro Desk" is the desk Macro
    own, others = ("".join(w for w in words if w not in shared) for words in (one, other))
    # NA may be North America.
    is_blank = is_missing(given) and not given.isalpha()
    return is_blank or SequenceMatcher(None, own, others).ratio() >= ALIKE


def with_doubts(today: DailyRisk, doubts: Collection[Note]) -> DailyRisk:
    """The day's risk with the doubts' codes in its stored holdings, and its total suspect.

    A position that escapes a limit leaves the total right, and so leaves its status alone.
    """
    if not (codes := sorted({each.code for each in doubts})):
        return today
    risks = {}
    for key, risk in today.risks.items():
        risk = replace(risk, holdings=[record | {"doubts": codes} for record in risk.holdings])
        risks[key] = risk if codes == [ESCAPE] else with_suspect_status(risk, ())
    return replace(today, risks=risks)
