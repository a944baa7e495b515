"""`garchvar check`: how each column and each line of the input was read. No model is fitted."""

from typing import Any

import numpy as np
import pandas as pd

from garchvar.data import Market, column_table
from garchvar.data.positions.reading import HoldingsFile
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RequiredInputs
from garchvar.jobs.shared.proxies import report_proxies
from garchvar.jobs.shared.result import Result
from garchvar.portfolio.book import Book
from garchvar.portfolio.exchanges import calendar_of, check_calendars
from garchvar.portfolio.factors.history import absent
from garchvar.portfolio.position_checks import POSITIONS, unstated_units
from garchvar.portfolio.proxying import with_proxies
from garchvar.portfolio.quotes import ecb_quotes, quote_named
from garchvar.portfolio.valuation import Valuer, mismatches, stated_values

_HOLDINGS = (
    *("line", "read_as", "asset", "position", "quantity", "multiplier", "currency", "fx"),
    *("value", "stated_value", "gap", "status", "text"),
)
#: What a plain column is called once the book gives it a role.
_HELD_AS = {"fx": "fx", "volatility": "volatility", "rates": "yield", "credit": "spread"}


def run(context: Context) -> Result:
    """Read the data and the positions, value the book, and write what each part was read as."""
    config, stated = context.config, context.book
    with context.writer() as writer:
        needs, held = RequiredInputs.of(config.build_models()), stated.assets if stated else ()
        market = context.market(None, needs, yields=stated.yields if stated else (), held=held)
        book = stated and stated.on(market)
        writer.write("columns", _columns(market, book))
        for asset, reason in () if book else market.unusable.items():
            context.fail(asset, reason)
        if stated and book:
            for each in [*book.notes, *check_calendars(book.calendars, market.returns.columns)]:
                context.warn(each)
            if units := " ".join(map(str, unstated_units(book))):
                context.fail(POSITIONS, units, "Suspect")
            writer.write("holdings", _holdings(context, stated, book, market))
        file = book and book.file
        day = file.days[0] if file and len(file.days) == 1 else None
        positions = file and {"file": file.path, "date": day}
        return context.finish(writer, positions=positions, currency=book and book.stated_currency)


def _columns(market: Market, book: Book | None) -> pd.DataFrame:
    """The rows of columns.csv: the data's columns, and then those of the positions file."""
    table, calendars = column_table(market), book.calendars if book else {}
    quotes = {
        *ecb_quotes(market),
        *filter(quote_named, market.returns),
        *(book.quotes if book else ()),
    }
    roles = dict.fromkeys(quotes, "fx") | (book.roles(market) if book else {})
    held_as = table["asset"].map(roles).map(_HELD_AS)
    is_plain = table["read_as"].isin(["price", "level"])
    table["read_as"] = held_as.where(is_plain).fillna(table["read_as"])
    table["calendar"] = table["asset"].map(
        {a: calendar_of(market.returns[a], calendars) or "" for a in market.returns}
    )
    if book and book.file:
        read_as: dict[str, str] = {}
        for columns in {row.columns: None for row in book.file.rows[::-1]}:
            used = {each.place: role for role in columns.roles for each in columns.roles[role]}
            read_as |= {
                x: used.get(c, "tag") for c, x in enumerate(columns.block.labels) if x or c in used
            }
        own = {"file": book.file.path, "column": list(read_as), "read_as": list(read_as.values())}
        table = pd.concat([table, pd.DataFrame(own)], ignore_index=True)
    return table


def _holdings(context: Context, stated: Book, book: Book, market: Market) -> pd.DataFrame:
    """The rows of holdings.csv: each position as read and as valued, and the file's other lines."""
    as_read = stated if len(stated.positions) == len(book.positions) else book  # "*" is several
    rows = [
        {
            "read_as": tied.instrument.name,
            "asset": tied.underlying,
            "position": label,
            "quantity": getattr(tied, tied.instrument.sizes[0]),
            "multiplier": own.multiplier,
            "currency": own.currency or book.currency,
            "fx": tied.fx,
            "stated_value": own.market_value,
        }
        | figures
        for own, tied, label, figures in zip(
            as_read.positions,
            book.positions,
            book.labels,
            _valued(context, book, market),
            strict=True,
        )
    ]
    if book.file and as_read is stated:
        rows = _among_lines(rows, book.file)
    numbers = dict.fromkeys(["quantity", "multiplier", "value", "stated_value", "gap"], "float")
    table = pd.DataFrame(rows, columns=_HOLDINGS)
    return table.astype(dict.fromkeys(table, "string") | numbers | {"line": "Int64"})


def _among_lines(positions: list[dict[str, Any]], file: HoldingsFile) -> list[dict[str, Any]]:
    """Return a row for every line of the file, with the positions in their places."""
    found = {
        row.line: each | ({} if row.worth is None else {"stated_value": row.worth})
        for row, each in zip(file.rows, positions, strict=True)
    }
    return [
        {"line": line, "text": ", ".join(filter(None, cells))[:200]}
        | found.get(line, {"read_as": file.remarks.lines.get(line, "note")})
        for line, cells in file.page.grid.items()
    ]


def _valued(context: Context, book: Book, market: Market) -> list[dict[str, Any]]:
    """Return each position's value, status and gap from the stated value. Report any fault."""
    stop, window = len(market.returns), context.config.rolling.windows[0]
    market, proxied = with_proxies(book, market, stop, window)
    book, failed = proxied.sized(book), absent(market, book.assets) | proxied.unsized
    for asset, reason in failed.items():
        context.fail(asset, reason)
    report_proxies(context, book, proxied, market)
    expired = book.expired(market.returns.index[-1])
    found: list[dict[str, Any]] = [
        {"status": "expired" if is_so else "failed"} for is_so in expired
    ]
    rows = [
        row
        for row, each in enumerate(book.positions)
        if not expired[row] and failed.keys().isdisjoint(each.columns)
    ]
    book = book.take(rows)
    valued = Valuer(book, market).at(stop)
    far, (ours, theirs) = mismatches(book, valued), stated_values(book, valued)
    for label, reason in far.items():
        context.fail(label, reason, "Mismatch")
    gaps = ours / np.where(theirs == 0, np.nan, theirs) - 1
    for row, each, label, value, gap in zip(
        rows, book.positions, book.labels, valued.value, gaps, strict=True
    ):
        status = "proxied" if each.underlying in proxied.assets else "ok"
        found[row] = {"value": value, "gap": gap, "status": "mismatch" if label in far else status}
    return found
