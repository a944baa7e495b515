"""Why VaR changed since the last run: the steps from that run's figure to today's.

Each step changes one thing and measures the book again, so the causes add up exactly.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.model import Model
from garchvar.portfolio.book import Book, labels_of, with_curves
from garchvar.portfolio.context import RiskContext
from garchvar.portfolio.factors.fitting import Fitter
from garchvar.portfolio.factors.history import rows_through
from garchvar.portfolio.holdings import Record
from garchvar.portfolio.scoring import quoted_options
from garchvar.portfolio.spec import Position

CAUSES = ("restatement", "settings", "volatility", "prices", "positions")
#: A run's settings, as the history store keeps them.
Settings = dict[str, Any]
_REPEAT = re.compile(r" #\d+$")


@dataclass(frozen=True)
class LastRun:
    """An earlier run's settings, positions and valued holdings, read from the history store."""

    day: pd.Timestamp
    settings: Settings
    positions: list[dict[str, Any]]
    holdings: list[Record]
    data_checksum: str

    @cached_property
    def held(self) -> list[Position]:
        positions, terms = map(Position.model_validate, self.positions), self.settings["portfolio"]
        return with_curves(list(positions), terms.get("curves"), terms.get("currency"))


def model_in(settings: Settings, name: str) -> Model:
    """Build the model with this name from a run's stored settings."""
    return Model(
        **{key: value for key, value in settings["models"][name].items() if key != "window"}
    )


@dataclass(frozen=True)
class ChangeExplainer:
    """Splits the change in one model's VaR and CVaR since the last run into its causes."""

    #: Today's context. Its data also has the columns that the last run's book and model need.
    context: RiskContext
    book: Book
    last: LastRun
    model: str
    #: Shared between horizons, so that each earlier model is fitted once.
    fitters: dict[str, Fitter]

    def steps(
        self, now: Array, settings: Settings, was_restated: Callable[[list[str]], bool]
    ) -> list[tuple[str, Array]]:
        """Return each cause in turn, with the VaR and CVaR after it, as ``(2, tails)``.

        The last step ends at ``now``, today's figures. ``was_restated`` tells whether some columns'
        data up to the last run's day has changed.
        """
        last, context = self.last, self.context
        whole = self._earlier_book(at_todays_quotes=False)
        lacking = context.fit(whole.assets).failed.keys()
        usable = [row for row, p in enumerate(whole.positions) if lacking.isdisjoint(p.columns)]
        book, steps = whole.take(usable), []
        if len(usable) < len(whole.positions):
            # A position that was sold and has left the data cannot be measured, so it goes first.
            steps.append(("positions", self._on_last_day(book, last.settings)))
        elif was_restated(book.unexpired(last.day).assets):
            steps.append(("restatement", self._on_last_day(book, last.settings)))
        if self._method_of(settings) != self._method_of(last.settings):
            steps.append(("settings", self._on_last_day(book, settings)))
        steps.append(("volatility", _measured(context, book, self._last_stop)))
        held = self._earlier_book(at_todays_quotes=True).take(usable)
        is_same = _contents(held) == _contents(self.book)
        steps += [("prices", now if is_same else _measured(context, held)), ("positions", now)]
        # A step that cannot be measured, as when the data starts too late, joins the next.
        return [(cause, figures) for cause, figures in steps if figures is not None]

    @property
    def _last_stop(self) -> int:
        return rows_through(self.context.market.returns.index, self.last.day)

    def _earlier_book(self, at_todays_quotes: bool) -> Book:
        """Rebuild the last run's book on today's data.

        An option given by its price takes that run's implied volatility. With
        ``at_todays_quotes``, it and one given by its volatility take today's, if it is still held.
        """
        today, terms = self.book, self.last.settings["portfolio"]
        vols = {record["position"]: record.get("implied_vol") for record in self.last.holdings}
        held, contracts = dict(today.items()), quoted_options(today) if at_todays_quotes else {}
        positions = list(self.last.held)
        for row, (label, each) in enumerate(zip(labels_of(positions), positions, strict=True)):
            vol = vars(each)["price"] and vols.get(label)
            if contracts.get(label) == each.instrument.label(each):
                vol = vars(held[label])["implied_vol"]
            if vol:
                positions[row] = each.model_copy(update={"price": None, "implied_vol": vol})
        value, home = terms["value"] or 1.0, terms.get("currency")
        return Book(positions, today.method, value, home, today.quotes, today.proxies).on(
            self.context.market
        )

    def _on_last_day(self, book: Book, settings: Settings) -> Array | None:
        """The figures as of the last run's day, under these settings, from today's data."""
        keys = settings["models"][self.model]
        window, name = keys["window"], json.dumps(keys, sort_keys=True)
        if name not in self.fitters:
            model = model_in(settings, self.model)
            self.fitters[name] = Fitter(model, window, self.context.fitter.workers)
        context = self.context.with_settings(
            window=window, paths=settings["paths"], seed=settings["seed"]
        )
        context = replace(context, stop=self._last_stop, fitter=self.fitters[name])
        book = replace(book, method=settings["portfolio"]["method"])
        return _measured(context, book) if context.stop else None

    def _method_of(self, settings: Settings) -> Any:
        """Return the settings that affect this model's figures, in their stored JSON form."""
        general = [settings.get(key) for key in ("paths", "seed", "absolute")]
        own = settings["models"][self.model], settings["portfolio"]["method"]
        return json.loads(json.dumps([own, general]))


def changes_by_cause(start: Array, steps: list[tuple[str, Array]], column: int) -> dict[str, Array]:
    """What each cause adds to the earlier VaR and CVaR in ``start``, for the tail in ``column``."""
    changes = dict.fromkeys(CAUSES, np.zeros(2))
    for cause, figures in steps:
        changes[cause], start = changes[cause] + figures[:, column] - start, figures[:, column]
    return changes


def _measured(context: RiskContext, book: Book, priced_at: int | None = None) -> Array | None:
    """Return a book's VaR and CVaR in money, ``(2, tails)``; None if it cannot be measured."""
    total = None if priced_at == 0 else next(context.measure([book], priced_at))
    return total.figures.amounts[:, 0] if total else None


def _contents(book: Book) -> tuple[float, list[str]]:
    """Return a key that is equal for books with the same holdings, in any order or labelling."""
    ignored = {"market_value", "tags", "name"}
    return book.value, sorted(p.model_dump_json(exclude=ignored) for p in book.positions)


def earlier_labels(earlier: Sequence[Record], today: Sequence[Record]) -> dict[str, str]:
    """For each of today's stored holdings, the label that it had on an earlier day.

    Several lines of one holding are told apart by their tags, and then by their sizes.
    """
    lines, matches = defaultdict[tuple, tuple](lambda: ([], [])), {}
    for day, records in enumerate((today, earlier)):
        for record in records:
            lines[_REPEAT.sub("", record["position"]), record["asset"]][day].append(record)
    for now, before in lines.values():
        for one, other in [(0, 0)] if len(now) == len(before) == 1 else _closest(now, before):
            matches[now[one]["position"]] = before[other]["position"]
    return matches


def _closest(now: list[Record], before: list[Record]) -> list[tuple[int, int]]:
    """Pair today's records with earlier ones by tags and size. Return the pairs of indices."""
    from scipy.optimize import linear_sum_assignment

    if not (now and before):
        return []
    unlike = np.array([[_tags_apart(one, other) for other in before] for one in now])
    sizes = [[r.get("units", r["value"]) or 0 for r in day] for day in (now, before)]
    gaps = np.abs(np.subtract.outer(*sizes)) / (np.abs(np.hstack(sizes)).sum() + 1)
    # A line that was closed on one desk is not the one that was opened on another.
    pairs = zip(*linear_sum_assignment(unlike + gaps), strict=True)
    return [(one, other) for one, other in pairs if unlike[one, other] < 1]


def _tags_apart(one: Record, other: Record) -> float:
    """Return the fraction of two records' common tags whose values differ."""
    first, second = one.get("tags", {}), other.get("tags", {})
    shared = first.keys() & second.keys()
    return sum(first[tag] != second[tag] for tag in shared) / max(len(shared), 1)
