"""A book's risk by group of positions, by class of risk factor, and by tenor."""

from dataclasses import replace
from functools import cache
from itertools import compress, repeat

import numpy as np
import pandas as pd

from garchvar.conventions import GROUP, PORTFOLIO
from garchvar.errors import listing
from garchvar.portfolio.book import Book, group_label
from garchvar.portfolio.factors.fitting import worst_status
from garchvar.portfolio.forecast import BookForecast, RiskTable
from garchvar.portfolio.instruments.base import BASIS_POINT
from garchvar.portfolio.instruments.curve import Discounted, tenor_of
from garchvar.portfolio.methods.figures import tails_of
from garchvar.portfolio.pnl import with_risk_shares
from garchvar.portfolio.spec import FACTOR_CLASSES

_SUMMED = ("value", "component_VaR", "component_CVaR", "exposure", "vega", "dv01")
_CLASS_COLUMNS = [
    *("class", "model", "side", "level", "horizon", "VaR_amount", "CVaR_amount"),
    *("component_VaR", "component_CVaR", "share_of_VaR", "factors"),
]


def group_table(risk: BookForecast, book: Book) -> pd.DataFrame:
    """Return rows as in forecast.csv for each group of positions, such as a desk or a sector.

    The columns ``group_by`` and ``group`` hold the tag and its value. A group's VaR and CVaR are
    those of a book with only its positions. Its components are the sums of its positions'
    components, so the groups of each tag add up to the book.
    """
    groups = [(tag, *each) for tag in book.group_by for each in book.groups(tag).items()]
    rows = RiskTable(
        [(GROUP, group_label(tag, group), "group") for tag, group, _ in groups], risk.context
    )
    width = len(tails_of(risk.context.settings))
    positions = risk.table[risk.table["position"] != PORTFOLIO]
    summed = {name: positions[name].to_numpy().reshape(-1, width) for name in _SUMMED}
    statuses = positions["status"].to_numpy()[::width]
    totals = risk.context.measure([book.take(members) for *_, members in groups])
    for place, ((*_, members), alone) in enumerate(zip(groups, totals, strict=True)):
        if alone:
            rows.put_total(place, alone, {name: each[members] for name, each in summed.items()})
            found = {*statuses[members], alone.fit.get("status", "ok")}
            rows.status[place] = worst_status(found - {"boundary", "proxied", "expired"})
    tags, values = np.repeat([group[:2] for group in groups], width, axis=0).T
    return rows.frame().assign(group_by=tags, group=values)


def class_table(risk: BookForecast) -> pd.DataFrame:
    """Return the rows of classes.csv: the book's risk by factor class, such as equity or rates.

    A class's VaR and CVaR are the book's with all other factors held still. Each position's
    component is split between the classes by the P&L that each class alone gives it. The rest, from
    time decay and from factors moving together, goes to the class of its first factor. So the
    components add up to the book's figure.

    The table is empty if the book has no total, or holds only cash.
    """
    total, book, context = risk.total, risk.book, risk.context
    if total is None or book is None or not book.assets:
        return pd.DataFrame()
    valued, factors, of_column = total.book, total.factors, book.classes(context.market)
    of_factor = np.array([of_column[column] for column in valued.columns])
    names = [name for name in dict.fromkeys([*FACTOR_CLASSES, *of_factor]) if name in of_factor]
    first = of_factor[valued.each(lambda part: part.first_factor, int)]
    pieces = [valued.moving_only(of_factor == name) for name in names]
    left, components = total.components(valued), np.zeros((len(names), 2, len(total.tails)))
    for place, (name, piece) in enumerate(zip(names, pieces, strict=True)):
        if (others := piece.where(first != name)).parts:
            left = left - (shares := total.components(others))
            components[place] = shares.sum(axis=1)
    components += [left[:, first == name].sum(axis=1) for name in names]
    alone, horizon = [total], context.settings.horizon
    if len(names) > 1:
        pieces = [with_risk_shares(each, factors.history, context.stop, horizon) for each in pieces]
        books = [(each, replace(factors, material=each.material.factors)) for each in pieces]
        alone = list(context.distributions(books, book.method))
    rows = []
    for name, own, shares in zip(names, alone, components, strict=True):
        columns = listing([c for c in valued.columns if of_column[c] == name])
        amounts = np.vstack([own.figures.amounts[:, 0], shares]).T + 0.0
        for tail, each, whole in zip(
            total.tails, amounts, total.figures.amounts[0, 0], strict=True
        ):
            rows.append(
                (name, risk.model.name, *tail, horizon, *each, each[2] / (whole or np.nan), columns)
            )
    return pd.DataFrame(rows, columns=_CLASS_COLUMNS)


def dv01_table(risk: BookForecast) -> pd.DataFrame:
    """Return the rows of dv01.csv: what the book and each position lose per basis point.

    There is a row for each yield and each spread. A spread that is given as a number has the
    factor ``spread``, and a flat curve has none.
    """
    if risk.valued is None or risk.book is None:
        return pd.DataFrame()
    book, columns, found = risk.book, np.array(risk.valued.columns, object), list[tuple]()
    for part in risk.valued.parts:
        for factor, slope in compress(part.sensitivities(), part.yield_rows):
            found += zip(part.rows, columns[factor], -slope * BASIS_POINT, strict=True)
        fixed = [isinstance(vars(book.positions[row])["spread"], float) for row in part.rows]
        if isinstance(part.instrument, Discounted) and any(fixed):
            dv01 = part.instrument.rate_dv01(part.levels[..., None])[:, 0] * part.units
            found += compress(zip(part.rows, repeat("spread"), dv01), fixed)
    if not found:
        return pd.DataFrame()
    rows = pd.DataFrame(found, columns=["row", "factor", "dv01"])
    totals = rows.groupby("factor", as_index=False)["dv01"].sum().assign(row=-1)
    rows = pd.concat([totals, rows[rows["dv01"] != 0]])
    rows["position"] = rows["row"].map(dict(enumerate([PORTFOLIO, *book.labels], -1)))
    rows["class"] = rows["factor"].map(book.roles(risk.context.market) | {"spread": "credit"})
    rows["tenor"] = rows["factor"].map(cache(tenor_of)).astype(float)
    rows = rows.sort_values(
        ["row", "class", "tenor", "factor"], ascending=[True, False, True, True]
    )
    return rows[["position", "factor", "class", "tenor", "dv01"]]
