"""The risk of a book, or of each asset, as of one day."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, SIDES, Array, Indices
from garchvar.data import Market
from garchvar.errors import ConfigError, GarchvarError
from garchvar.model import DayForecast, Model, RollSettings
from garchvar.portfolio.book import Book, columns_of
from garchvar.portfolio.day import BookOutlook, Day, tails_of
from garchvar.portfolio.fitting import fit_latest, fit_row, for_each, gravest
from garchvar.portfolio.methods import check_method, outlook_of, stand_alone
from garchvar.portfolio.notes import gathered, listing
from garchvar.portfolio.panel import Panel, absent, day_text, known_rows
from garchvar.portfolio.positions_file import KEY
from garchvar.portfolio.table import Rows
from garchvar.portfolio.valuation import Valuer

_KEPT_SCENARIOS = 10_000


@dataclass
class Risk:
    """The forecast made on the evening of ``as_of``."""

    as_of: Any
    model: Model
    #: The rows of forecast.csv.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The positions as valued, in the form that ``realized`` scores.
    holdings: list[dict[str, Any]] = field(default_factory=list)
    #: Equally likely values of the whole book's P&L, in rising order.
    scenario_pnl: Array | None = None
    failed: dict[str, str] = field(default_factory=dict)
    stale: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    states: dict[str, DayForecast] = field(default_factory=dict)
    #: What was estimated for the book as a whole.
    book_fit: dict[str, Any] = field(default_factory=dict)

    @property
    def fits(self) -> pd.DataFrame:
        rows = {asset: fit_row(state) for asset, state in self.states.items()}
        if self.book_fit:
            rows[PORTFOLIO] = self.book_fit
        records = [{"asset": a, "model": self.model.name, **row} for a, row in rows.items()]
        leading = ["asset", "model", "status", "loglikelihood", "observations"]
        columns = dict.fromkeys([*leading, *(key for record in records for key in record)])
        return pd.DataFrame(records, columns=list(columns))

    def term_structure(self, days: int = 20) -> pd.DataFrame:
        """Each fitted series' sigma on each of the coming days."""
        return pd.DataFrame(
            {
                "asset": [asset for asset in self.states for _ in range(days)],
                "model": self.model.name,
                "day": np.tile(np.arange(1, days + 1), len(self.states)),
                "sigma": np.ravel([state.sigmas(days) for state in self.states.values()]),
            }
        )


def forecast_risk(
    market: Market,
    model: Model,
    plan: RollSettings,
    book: Book | None = None,
    *,
    as_of: Any = None,
    workers: int = 1,
) -> Risk:
    """Nothing dated after ``as_of`` is seen. With no book, each asset is measured on its own.

    An asset that cannot be used is named in ``failed``; a book that holds it gets no total.
    """
    is_portfolio = book is not None
    if book is None:
        book = Book.each(market)
    else:
        check_method(book.method, model, plan)
        book = book.on(market)
    stop = known_rows(market, as_of)
    risk = Risk(market.returns.index[stop - 1 : stop].tolist()[0], model, notes=list(book.notes))
    assets = [position.asset for position in book.positions]
    head = [PORTFOLIO] if is_portfolio else []
    rows = Rows(head + assets, head + book.labels, tails_of(plan))
    places = np.arange(len(assets)) + len(head)
    if (expired := book.expired(risk.as_of)).any():
        risk.notes.append(_expiry_note(book, np.flatnonzero(expired), risk.as_of))
        rows.expire(places[expired])
        book, places = book.take(np.flatnonzero(~expired)), places[~expired]
    panel = _fit_assets(risk, market, book, stop, plan, workers, is_portfolio)
    usable = [risk.failed.keys().isdisjoint(columns_of(p)) for p in book.positions]
    if any(usable):
        book = book.take(np.flatnonzero(usable))
        if panel.assets != book.assets:
            panel = Panel(market, book.assets, stop)
        _measure(risk, rows, places[usable], book, panel, plan, is_portfolio)
    period = {"horizon": plan.horizon, "cumulative": plan.cumulative or plan.horizon == 1}
    risk.table = rows.frame(is_portfolio, as_of=risk.as_of, model=model.name, **period)
    return risk


def _expiry_note(book: Book, expired: Indices, day: Any) -> str:
    if len(expired) == len(book.positions):
        raise ConfigError(
            f"Every position has expired by {day_text(day)}: update the positions.", KEY
        )
    return (
        f"Expired, and counted as worth nothing: {listing(book.take(expired).labels)}. Remove "
        "them from the positions, and add whatever they were exercised into."
    )


def _fit_assets(
    risk: Risk, market: Market, book: Book, stop: int, plan: RollSettings, workers: int, joint: bool
) -> Panel:
    """Sort the book's assets into ``risk.states`` and ``risk.failed``."""
    risk.failed |= absent(market, book.assets)
    panel = Panel(market, [asset for asset in book.assets if asset not in risk.failed], stop)
    if joint:
        risk.failed |= panel.abandoned(stop, plan.window)
    wanted = [column for column, asset in enumerate(panel.assets) if asset not in risk.failed]
    outcomes = for_each(
        lambda column: fit_latest(risk.model, panel.series(column), plan.window), wanted, workers
    )
    notes = []
    for column, outcome in zip(wanted, outcomes, strict=True):
        asset = panel.assets[column]
        if isinstance(outcome, GarchvarError):
            risk.failed[asset] = str(outcome)
        else:
            risk.states[asset] = outcome[0]
            notes += [(asset, note) for note in outcome[1]]
    stale = panel.stale(stop, book.stale_after)
    risk.stale = {asset: reason for asset, reason in stale.items() if asset in risk.states}
    risk.notes += gathered(notes)
    return panel


def _measure(
    risk: Risk,
    rows: Rows,
    places: Indices,
    book: Book,
    panel: Panel,
    plan: RollSettings,
    joint: bool,
) -> None:
    """Fill in the ``places`` of the table that belong to this book, all of whose data is usable."""
    stop = len(panel.dates)
    states = [risk.states[asset] for asset in panel.assets]
    holdings = Valuer(book, panel).at(stop)
    day = Day(panel, stop, holdings, risk.model, plan, states, [s.residuals for s in states])
    risk.notes += _notes(day, joint)
    risk.holdings = holdings.records(book.labels, panel.assets)
    for place, position in zip(places, book.positions, strict=True):
        rows.status[place] = _gravest(risk, columns_of(position))
    if not joint:
        rows.figures.put(places, stand_alone(day, None))
        for record in risk.holdings:
            record["value"] = None
        return
    if risk.failed:
        risk.holdings = [record | {"partial": True} for record in risk.holdings]
    outlook = None if risk.failed else outlook_of(day, book.method)
    rows.figures.put(places, stand_alone(day, outlook))
    rows.amounts["value"][places] = holdings.value[:, None]
    rows.amounts["gross"][places] = np.abs(holdings.value[:, None])
    if outlook is not None:
        _add_total(risk, rows, places, outlook)


def _add_total(risk: Risk, rows: Rows, places: Indices, outlook: BookOutlook) -> None:
    holdings, amounts = outlook.day.holdings, rows.amounts
    rows.figures.put(slice(0, 1), outlook.figures)
    amounts["value"][0] = holdings.value.sum()
    amounts["gross"][0] = holdings.exposure.gross.item()
    for measure, components in zip(("VaR", "CVaR"), outlook.components(), strict=True):
        amounts[f"component_{measure}"][places] = components
        total, *alone = amounts[f"{measure}_amount"]
        amounts[f"diversification_{measure}"][0] = np.sum(alone, axis=0) - total
    if outlook.state is not None:
        risk.states[PORTFOLIO] = outlook.state
    status = _gravest(risk, tuple(risk.states))
    rows.status[0] = "ok" if status == "boundary" else status
    ordered = np.sort(outlook.sample())
    step = -(-len(ordered) // _KEPT_SCENARIOS)
    risk.scenario_pnl = ordered[step // 2 :: step]
    risk.book_fit = outlook.fit
    risk.notes += outlook.notes


def _gravest(risk: Risk, assets: tuple[str, ...]) -> str:
    return gravest("stale" if a in risk.stale else risk.states[a].status for a in assets)


def _notes(day: Day, joint: bool) -> list[str]:
    panel, window = day.panel, day.plan.window
    notes = []
    counts = panel.traded.sum(axis=1)
    if isinstance(window, int) and (short := np.flatnonzero(counts < window)).size:
        named = [f"{panel.assets[column]} ({counts[column]:,})" for column in short]
        notes.append(
            f"Fewer returns than the window of {window:,}, so fitted on all there are: "
            f"{listing(named)}."
        )
    if joint and (late := np.flatnonzero(panel.last_traded[:, day.rows[0]] < 0)).size:
        notes.append(
            "Listed after the window opens, so their earlier days are made up from the assets "
            f"that move most like them: {listing([panel.assets[column] for column in late])}."
        )
    cautions = [
        (panel.assets[column], message)
        for tail in day.tails
        for side in {tail.side, *(SIDES if (day.holdings.direction < 0).any() else ())}
        for message, columns in day.margins.cautions(tail.probability, side).items()
        for column in columns
    ]
    return notes + gathered(sorted(cautions))
