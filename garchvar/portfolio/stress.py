"""Stress tests: today's book revalued in full under past periods and under the user's shocks.

They need no volatility model. The book does not age.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array
from garchvar.data.tables.vocabulary import Quantity, quantity_named
from garchvar.errors import ConfigError, listing
from garchvar.notes import Note, note
from garchvar.portfolio.currencies import legs_of
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.history import TRADING_YEAR, Calendar, FactorHistory, absent
from garchvar.portfolio.factors.proxies import regression
from garchvar.portfolio.forecast import BookForecast
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.pnl import PnLMatrix, simple_moves
from garchvar.portfolio.replay import HistoricalScenarios, Replay
from garchvar.portfolio.spec import Stress

#: Named crises, from the close before the fall to the close at its worst.
CRISES = [
    Stress(**row) for row in pd.read_csv(Path(__file__).with_name("crises.csv")).to_dict("records")
]
COLUMNS = [
    *("scenario", "position", "pnl", "source", "start", "end", "others"),
    *("move", "proxied", "proxy", "proxied_share", "status", "message"),
]
_NO_ROWS = pd.DataFrame(columns=COLUMNS).astype({"pnl": float})
#: Above these sizes, a yield's shock is probably in basis points, and a return in percent.
_LARGEST_YIELD_SHOCK, _LARGEST_RISE = 20.0, 5.0
#: A shock is plausible over a period if it is within this many of that period's s.d. Then come the
#: longest period in days, and the fewest days in the regression if the data has them.
_PLAUSIBLE_SIGMAS, _LONGEST_PERIOD, _LEAST_REGRESSION_DAYS = 3, 20, 1000
#: The smallest eigenvalue that is kept of the shocked columns' correlation matrix. A combination
#: with less variance, such as the gap between two funds on one index, moves nothing else, as its
#: slopes would be unstable.
_LEAST_EIGENVALUE = 0.005
#: An unshocked factor's implied move is compared with its largest past move over up to this many
#: days.
_QUARTER = 63


class ConditionalShocks:
    """The expected moves of a book's factors, given shocks to some columns (Kupiec, 1998).

    Each factor is regressed on the shocked ones, over the shortest period in which such a shock
    can happen. A period's move is the sum of its days' simple returns or differences, so that an
    index moves as the mean of its members. ``unheld`` are shocked columns that are not in the book.
    """

    def __init__(self, book: ValuedBook, factors: FactorForecasts, unheld: list[str]) -> None:
        self._names, stop, window = (
            [*book.columns, *unheld],
            factors.calendar.stop,
            factors.settings.window,
        )
        history = FactorHistory(factors.history.market, self._names, stop)
        calendar = Calendar(history, stop, replace(book, columns=self._names).calendar_weights())
        material = np.append(factors.material, np.ones(len(unheld), bool))
        window = window if isinstance(window, str) else max(window, _LEAST_REGRESSION_DAYS)
        settings = replace(factors.settings, window=window)
        widened = replace(factors, calendar=calendar, material=material, settings=settings)
        self._absolute = history.absolute
        moves = simple_moves(widened.past_moves(), history.absolute)
        self._sigma = moves.std(axis=1)
        self._sums = np.pad(
            np.cumsum(moves - moves.mean(axis=1, keepdims=True), axis=1), ((0, 0), (1, 0))
        )

    def following(self, shocks: Mapping[str, float]) -> tuple[dict[str, float], int]:
        """Return each column's expected move given ``shocks``, and the regression period in days.

        A move is a simple return or a difference.
        """
        shocked, given = list(map(self._names.index, shocks)), list(shocks.values())
        needed = np.max(np.abs(given) / (_PLAUSIBLE_SIGMAS * self._sigma[shocked])) ** 2
        days = int(np.clip(np.ceil(needed), 1, min(_LONGEST_PERIOD, self._sums.shape[1] // 20)))
        periods = self._sums[:, days:] - self._sums[:, :-days]
        means = regression(periods, shocked, _LEAST_EIGENVALUE) @ given
        means = np.where(self._absolute, means, np.maximum(means, -1))
        return dict(zip(self._names, means, strict=True)), days


class StressTests:
    """Runs the config's stress tests and the named crises on a book, and holds the results.

    The book must have a total: none of its assets may have failed.

    A ``ConfigError`` about a test has the key ``portfolio.stress.<its index>``.
    """

    def __init__(self, risk: BookForecast, tests: Sequence[Stress]) -> None:
        assert risk.book and risk.total
        self._context, self._market, self._tests = risk.context, risk.context.market, tests
        self._book, self._valued, self._factors = risk.book, risk.total.book, risk.total.factors
        self.past = HistoricalScenarios(self._valued, self._factors, risk.context.proxied)
        #: The proxies and the legs of cross rates, which the book follows without holding them.
        self._followed = {each.proxy for each in risk.context.proxied.assets.values()}
        self._followed.update(*map(legs_of, self._valued.columns))
        self._positions = pd.Index([PORTFOLIO, *risk.book.labels])
        self._columns = [position.columns for position in risk.book.positions]
        self._fixed_rates = [p.instrument.fixed_rates(p) for p in risk.book.positions]
        self.notes: list[Note] = []
        #: The reason for each of the config's tests that is unreliable, by the test's name.
        self.unreliable: dict[str, Note] = {}
        #: The tables that make up followers.csv.
        self.followers: list[pd.DataFrame] = []
        tables = [*self._of_config(), *self._of_crises()]
        #: The rows of stress.csv: the config's tests, then the crises.
        self.table = pd.concat(tables or [_NO_ROWS], ignore_index=True)

    @property
    def crises(self) -> list[Stress]:
        """The named crises that the data covers; none if the book has no risk factor."""
        dated = (c for c in CRISES if c.start and c.end and self.past.reaches(c.start, c.end))
        return list(dated) if self._valued.columns else []

    def _of_config(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of stress.csv for each test in the config."""
        for index, test in enumerate(self._tests):
            try:
                if test.start and test.end:
                    rows = self._replayed(test, self.past.between(test.start, test.end), "config")
                else:
                    rows = self._shocked(test)
            except ConfigError as error:
                raise ConfigError(f"'{test.name}': {error}", f"portfolio.stress.{index}") from None
            if test.name in self.unreliable:
                rows.loc[0, "message"] = self.unreliable[test.name].message
            yield rows

    def _of_crises(self) -> Iterator[pd.DataFrame]:
        """Yield the rows for each crisis that can be replayed reliably.

        A crisis is skipped if a test in the config has its name.
        """
        taken = {test.name for test in self._tests}
        for crisis in (each for each in self.crises if each.name not in taken):
            assert crisis.start and crisis.end
            with suppress(ConfigError):
                if (replay := self.past.between(crisis.start, crisis.end)).is_reliable[0]:
                    yield self._replayed(crisis, replay, "crisis")

    def _replayed(self, test: Stress, replay: Replay, source: str) -> pd.DataFrame:
        """Return the rows for a replay of past dates, with the proxies that it used."""
        rows = self._rows(test, replay.shocks[:, 0], source)
        if not replay.proxied.any():
            return rows
        words = {
            name: f"{name} by {replay.proxies[factor]}"
            for factor, name in enumerate(self._valued.columns)
            if replay.proxied[factor, 0]
        }
        proxies = ["; ".join(words[c] for c in own if c in words) for own in self._columns]
        rows["proxy"] = [listing(words), *proxies]
        rows["proxied"] = rows["proxy"] != ""
        rows.loc[0, "proxied_share"] = share = replay.proxied_share[0]
        rows.loc[rows["proxied"], "status"] = "proxied" if replay.is_reliable[0] else "unreliable"
        if not replay.is_reliable[0]:
            self.unreliable[test.name] = note("stress.proxied", share=share, names=words)
        return rows

    def _shocked(self, test: Stress) -> pd.DataFrame:
        """Return the rows for a test of shocks, and record how the other factors follow them."""
        columns, named = self._valued.columns, test.shocks or {}
        self._check_columns(test)
        for name, shock in named.items():
            is_absolute = name in self._market.absolute
            is_yield = is_absolute and quantity_named(name) is Quantity.YIELD
            self._check_size(test, name, shock, is_absolute, is_yield or name in self._book.yields)
        if not test.others_follow or named.keys() >= set(columns):
            return self._rows(test, self._moves(self._by_class(test), named, named), "config")
        expected, days = self._conditional.following(named)
        moves = self._moves(expected, expected | named, named)
        rows = self._rows(test, moves, "config")
        closes, largest = self.past.closes, self._largest_moves
        is_extreme = (np.abs(moves) > largest) | (~closes.absolute & (moves <= -1))
        is_real = ~np.isin(columns, list(self._context.proxied.assets))
        has_history = is_real & (closes.known.sum(axis=1) > TRADING_YEAR)
        table = pd.DataFrame(
            {
                "scenario": test.name,
                "factor": columns,
                "move": moves,
                "unit": np.where(closes.absolute, "points", "return"),
                "days": days,
                "largest_past_move": largest,
                "beyond_history": is_extreme & has_history,
            }
        )[~np.isin(columns, list(named))]
        self.followers.append(table)
        # A factor of negligible risk does not make the test unreliable.
        beyond = table["factor"][table["beyond_history"] & self._factors.material[table.index]]
        if len(beyond):
            is_moved = [not set(own).isdisjoint(beyond) for own in self._columns]
            rows.loc[[True, *is_moved], "status"] = "unreliable"
            self.unreliable[test.name] = note("stress.beyond_history", names=beyond)
        return rows

    def _moves(
        self, others: dict[str, float], leading: dict[str, float], named: dict[str, float]
    ) -> Array:
        """Each factor's move: as ``named``, or beta times its proxy's in ``leading``, or else as in
        ``others``. A cross rate with a shocked leg moves as its legs do.
        """
        by_proxy = {
            name: max(each.beta * leading[each.proxy], -1)
            for name, each in self._context.proxied.assets.items()
            if each.proxy in leading
        }
        moves = others | by_proxy | named
        for cross in set(self._valued.columns) - named.keys():
            if (legs := legs_of(cross)).keys() & named.keys():
                ratios = np.array([1 + moves.get(leg, 0.0) for leg in legs]).clip(1e-9)
                moves[cross] = float(np.prod(ratios ** list(legs.values())) - 1)
        return np.array([moves.get(column, 0.0) for column in self._valued.columns])

    @cached_property
    def _conditional(self) -> ConditionalShocks:
        shocked = {name for t in self._tests if t.others_follow for name in t.shocks or ()}
        unheld = sorted((shocked | self._followed) - set(self._valued.columns))
        usable = self._context.fit(unheld).forecasts
        return ConditionalShocks(self._valued, self._factors, list(usable))

    @cached_property
    def _largest_moves(self) -> Array:
        return self.past.closes.largest_moves(_QUARTER)

    def _by_class(self, test: Stress) -> dict[str, float]:
        """The shock to each column of the classes that the test names."""
        shocks, classes = {}, self._book.classes(self._market)
        for name, shock in (test.classes or {}).items():
            columns = [column for column, own in classes.items() if own == name]
            if not (columns or any(own == name for each in self._fixed_rates for _, own in each)):
                self.notes.append(note("stress.empty_class", test=test.name, name=name))
            in_points = name in ("rates", "credit") or (bool(columns) and {*columns} <= self._rates)
            self._check_size(test, f"the class {name}", shock, in_points, in_points)
            for column in columns:
                shocks[column] = self._in_own_unit(column, name, shock, in_points)
        return shocks

    def _in_own_unit(self, column: str, of_class: str, shock: float, in_points: bool) -> float:
        """A class's shock as the simple return or the difference by which a column moves."""
        history, is_absolute = self._factors.history, column in self._market.absolute
        powers = {-1 if p.invert_fx else 1 for p in self._book.positions if p.fx == column}
        fault = None
        if in_points != (is_absolute and (in_points or column in self._rates)):
            fault = f"moves in {'proportion' if in_points else 'points'}, and the shock does not"
        elif of_class == "fx" and len(powers) != 1:
            fault = "is not an exchange rate of the book in one known direction"
        elif is_absolute and not in_points and not history.has_levels:
            fault = "has no level for a return to apply to"
        if fault:
            raise ConfigError(
                f"{column} is in the class {of_class}, but {fault}. Give it a class of its own in "
                "factor_classes, and shock it by name."
            )
        if of_class == "fx":
            if shock <= -1 and -1 in powers:
                raise ConfigError(f"A worthless currency makes {column} infinite. Use fx: -0.99.")
            return (1 + shock) ** powers.pop() - 1
        if is_absolute and not in_points:
            return shock * history.levels(self._context.stop)[history.names.index(column)]
        return shock

    def _check_columns(self, test: Stress) -> None:
        """Check the shocked columns that the book does not hold."""
        if not (
            unheld := sorted(set(test.shocks or ()) - {*self._valued.columns, *self._followed})
        ):
            return
        for name, reason in absent(self._market, unheld).items():
            raise ConfigError(f"{name} cannot be shocked: {reason}")
        self.notes += [
            n for n in self._market.notes_on(unheld) if n.kind == "differences" and n.asset
        ]
        if not test.others_follow:
            self.notes.append(note("stress.no_effect", test=test.name, names=unheld))
            return
        fitted = self._context.fit(unheld)
        for name, reason in fitted.failed.items():
            raise ConfigError(f"The others cannot follow {name}, which has no fit: {reason}")
        for name, reason in self._context.stale(fitted, self._book).items():
            self.notes.append(note("stress.stale", name, test=test.name, reason=reason))

    def _check_size(
        self, test: Stress, name: str, shock: float, is_difference: bool, is_yield: bool
    ) -> None:
        """Refuse, or warn of, a shock that seems to be in percent or in basis points."""
        given = f"The shock to {name} is {shock:g}"
        if is_yield and abs(shock) > _LARGEST_YIELD_SHOCK:
            raise ConfigError(
                f"{given}, but a yield moves in percentage points: for {shock:g} bp write "
                f"{shock / 100:.10g}."
            )
        if is_difference:
            return
        percent = f"It is a simple return: for {shock:g}% write {shock / 100:.10g}."
        if shock < -1:
            raise ConfigError(f"{given}, a loss of more than everything. {percent}")
        unshocked = set(self._valued.columns).difference(test.shocks or ())
        if shock == -1 and test.others_follow and unshocked:
            raise ConfigError(
                f"{given}, a total loss, which nothing can follow: add others: still. {percent}"
            )
        if shock >= _LARGEST_RISE:
            self.notes.append(
                note("stress.large_rise", test=test.name, name=name, shock=shock, meant=shock / 100)
            )

    @cached_property
    def _rates(self) -> set[str]:
        """The columns that are yields or spreads."""
        roles = self._book.roles(self._market)
        return {column for column in roles if roles[column] in ("rates", "credit")}

    def _with_fixed_rates_moved(self, classes: Mapping[str, float]) -> ValuedBook:
        """The book with its flat curves and fixed spreads raised by the shocks to their classes."""
        book = deepcopy(self._valued)
        for part in book.parts:
            for index, row in enumerate(part.rows):
                for field, own in self._fixed_rates[row]:
                    getattr(part.instrument, field)[index] += classes.get(own, 0) / 100
        return book

    def _rows(self, test: Stress, shocks: Array, source: str) -> pd.DataFrame:
        """Revalue the book under ``shocks``. Return its row of stress.csv, then each position's."""
        book = self._with_fixed_rates_moved(test.classes) if test.classes else self._valued
        pnl = PnLMatrix(book, shocks[:, None]).whole()[:, 0] + 0.0
        moves = np.full(book.size, np.nan)
        for part in book.parts:
            moves[part.rows[part.is_exposed]] = shocks[part.first_factor[part.is_exposed]]
        days = [np.full(book.size + 1, day, "datetime64[s]") for day in (test.start, test.end)]
        others = "" if test.start else "follow" if test.others_follow else "still"
        cells = [test.name, self._positions, np.append(pnl.sum(), pnl), source, *days, others]
        cells += [np.append(np.nan, moves), False, "", np.append(0.0, pnl * np.nan), "ok", ""]
        return pd.DataFrame(dict(zip(COLUMNS, cells, strict=True)))
