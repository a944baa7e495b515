"""A book: the positions as the user stated them, with their labels and tags."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from garchvar.conventions import PORTFOLIO, Flags, fold
from garchvar.currency_codes import MINOR_UNITS
from garchvar.data import Market
from garchvar.data.positions.reading import HoldingsFile
from garchvar.data.prices.tickers import match_names
from garchvar.data.tables.vocabulary import Quantity, quantity_named
from garchvar.errors import ConfigError, did_you_mean
from garchvar.notes import Note, note
from garchvar.portfolio.currencies import Converter, legs_of, stated_quotes
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.instruments.base import CurveSpec
from garchvar.portfolio.instruments.curve import by_tenor, day_number
from garchvar.portfolio.instruments.option import Option
from garchvar.portfolio.positions_file import read_positions
from garchvar.portfolio.quotes import Quote, ecb_quotes
from garchvar.portfolio.spec import (
    EACH_ASSET,
    POSITIONS_KEY,
    Method,
    PortfolioSpec,
    Position,
    Proxy,
    each_limit,
)


@dataclass(frozen=True)
class Book:
    """A portfolio's positions and settings. ``on`` matches them to the columns of the data."""

    positions: list[Position]
    method: Method = "aggregate"
    #: The amount that weights are fractions of.
    value: float = 1.0
    currency: str | None = None
    #: The meaning of columns that are exchange rates: at first, those that the config states.
    quotes: Mapping[str, Quote] = field(default_factory=dict)
    proxies: Mapping[str, Proxy] = field(default_factory=dict)
    calendars: Mapping[str, str] = field(default_factory=dict)
    stale_after: int = 0
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The positions whose terms were backed out of their price on the data's last day.
    calibrated: list[str] = field(default_factory=list)
    is_tied: bool = False
    group_by: Sequence[str] = ()
    #: The factor class, such as commodity, of each column in ``portfolio.factor_classes``.
    factor_classes: Mapping[str, str] = field(default_factory=dict)
    #: The book to compare with. Its weights are fractions of this book's net assets, which may be
    #: known only once this book is valued.
    benchmark: "Book | None" = None
    file: HoldingsFile | None = None
    #: For each column that converts a position: from which currency, to which, and its power.
    rates: Mapping[str, tuple[str, str, int]] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: PortfolioSpec, trade: str | None = None) -> Self:
        """Build the book from the config. ``trade`` is a file of positions to add."""
        limits = each_limit(spec.limits)
        tags = [*(spec.group_by or ()), *(tag for limit in limits for tag in limit.group)]
        held, file = read_positions(spec.positions, spec, tags)
        traded, trade_file = read_positions(trade or [], spec, tags)
        compared, benchmark_file = read_positions(spec.benchmark or [], spec, tags)
        files = list(filter(None, [file, trade_file, benchmark_file]))
        positions = with_curves(held + traded, spec.curves, spec.currency)
        check_tags(positions, tags)
        if file or trade:
            positions = with_telling_tags(positions, tags)
        uses_value = spec.benchmark is not None or any(limit.share for limit in limits)
        notes = [note for each in files for note in each.notes]
        notes += _check_weights(positions, spec.value, uses_value)
        notes += _check_foreign_cash(positions, spec.currency) if spec.currency else []
        proxies = {
            name: Proxy(asset=proxy) if isinstance(proxy, str) else proxy
            for name, proxy in (spec.proxies or {}).items()
        }
        base = cls(
            with_curves(compared, spec.curves, spec.currency),
            spec.method,
            spec.value or 1.0,
            spec.currency,
            stated_quotes(spec.symbols or {}),
            proxies,
            spec.calendars or {},
            spec.stale_after,
        )
        classes = {c: name for name, each in (spec.factor_classes or {}).items() for c in each}
        return replace(
            base,
            positions=positions,
            checksums={each.path: each.checksum for each in files},
            notes=notes,
            labels=labels_of(positions),
            group_by=spec.group_by or (),
            factor_classes=classes,
            benchmark=base if compared else None,
            file=file,
        )

    @classmethod
    def each(cls, market: Market) -> Self:
        """Return a book with one unit of money in each asset, for a run with no portfolio."""
        assets = _assets_of(market)
        return cls([Position(asset=asset, value=1.0) for asset in assets], labels=assets)

    def on(self, market: Market) -> Self:
        """Return the book with its positions matched to the columns of the data.

        Each exchange rate is found, the asset "*" is expanded, cash is recognised, and an option's
        price is turned into its implied volatility.
        """
        if self.is_tied:
            return self
        columns = _assets_of(market)
        for name in (name for name in self.factor_classes if name not in columns):
            raise ConfigError(
                f"factor_classes names {name}, which is not in the data. "
                f"{did_you_mean(name, columns)}",
                "portfolio.factor_classes",
            )
        regressors = match_names(market.regressors.columns, columns).values()
        book = self.converted(market)
        rates = {name for column in book.rates for name in legs_of(column) or [column]}
        positions = _each_written_out(
            book.positions,
            [c for c in columns if c not in regressors and c not in rates and not legs_of(c)],
        )
        # Only now is it known which assets "*" stands for, and so which of those are cash.
        positions, cash = _with_cash_marked(positions, market, self.currency)
        book = replace(book, positions=positions, labels=labels_of(positions))
        _check_counted(book, market)
        positions, marks = _with_options_tied(book, market)
        return replace(
            book,
            positions=positions,
            notes=book.notes + cash + marks,
            calibrated=[label for label, position in book.items() if vars(position)["price"]],
            is_tied=True,
            benchmark=self.benchmark and self.benchmark.on(market),
        )

    def converted(self, market: Market) -> Self:
        """Return the book with each position's exchange rate. See ``currencies.with_crosses``."""
        positions, cash = _with_cash_marked(self.positions, market, self.currency)
        found = Converter(positions, self.currency, market, self.quotes, "*" in self.proxies)
        notes = self.notes + cash + found.notes
        return replace(
            self, positions=found.positions, notes=notes, quotes=found.quotes, rates=found.rates
        )

    @cached_property
    def yields(self) -> set[str]:
        """The columns of yields and spreads that price a position, here or in the benchmark."""
        compared = self.benchmark.yields if self.benchmark else set()
        return compared | {name for p in self.positions for name in p.instrument.yields(p)}

    @cached_property
    def stated_currency(self) -> str:
        """The currency of the book's amounts, as the config or the positions state it; else ""."""
        homes = {column: home for column, (_, home, _) in self.rates.items()}
        stated = (homes.get(p.fx) if p.fx else p.currency for p in self.positions if p.currency)
        return self.currency or next(stated, None) or ""

    def classes(self, market: Market) -> dict[str, str]:
        """Return each column's factor class: as the config states it, or else from ``roles``."""
        return {c: self.factor_classes.get(c, role) for c, role in self.roles(market).items()}

    def roles(self, market: Market) -> dict[str, str]:
        """Return each column's default factor class: rates, credit, fx, volatility or equity."""
        roles = {}
        for name in self.assets:
            named = quantity_named(name) if name in market.absolute else None
            is_rate = named is Quantity.YIELD or name in self.yields
            roles[name] = "credit" if named is Quantity.SPREAD else "rates" if is_rate else "equity"
        for position in self.positions:
            roles |= position.instrument.roles(position)
        return roles | {position.fx: "fx" for position in self.positions if position.fx}

    def groups(self, tag: str) -> dict[str, list[int]]:
        """Return the indices of the positions for each value of a tag, with the values sorted."""
        groups = defaultdict(list)
        for row, position in enumerate(self.positions):
            groups[position.tag(tag) or UNTAGGED].append(row)
        return dict(sorted(groups.items()))

    def group_labels(self, position: Position) -> list[str]:
        """Return a position's group under each ``group_by`` tag, such as "desk: Macro"."""
        return [group_label(tag, position.tag(tag) or UNTAGGED) for tag in self.group_by]

    def tagged(self, tags: Mapping[str, str]) -> list[int]:
        """Return the indices of the positions that have all of these tag values, ignoring case."""
        return [
            row
            for row, position in enumerate(self.positions)
            if all(fold(position.tag(t) or UNTAGGED) == fold(text) for t, text in tags.items())
        ]

    @property
    def caveats(self) -> list[Note]:
        """Notes on the risks that the figures leave out, each naming the positions concerned."""
        concerned = defaultdict(list)
        for label, position in self.items():
            for caveat in position.instrument.caveats(position):
                concerned[caveat].append(label)
        return [note(caveat, names=labels) for caveat, labels in concerned.items()]

    @cached_property
    def assets(self) -> list[str]:
        """The data columns that the book needs, sorted so that position order changes no figure."""
        return sorted({name for position in self.positions for name in position.columns})

    def items(self) -> Iterator[tuple[str, Position]]:
        """Return each position's label with the position."""
        return zip(self.labels, self.positions, strict=True)

    @property
    def last_days(self) -> list[date]:
        return [position.last_day or date.max for position in self.positions]

    def expired(self, day: Any) -> Flags:
        """Flag the positions that have expired by the close of ``day``; none if data is undated."""
        today = day.toordinal() if isinstance(day, date) else 0
        return np.array([last.toordinal() <= today for last in self.last_days], bool)

    def unexpired(self, day: Any) -> Self:
        """The book without the positions that have expired by the close of ``day``."""
        return self.take(np.flatnonzero(~self.expired(day)))

    def within(self, columns: Iterable[str]) -> Self:
        """The book with only the positions that need no other columns of the data than these."""
        known = set(columns)
        return self.take(
            [row for row, p in enumerate(self.positions) if known.issuperset(p.columns)]
        )

    def take(self, rows: Collection[int]) -> Self:
        """The book with only these positions."""
        return replace(
            self,
            positions=[self.positions[row] for row in rows],
            labels=[self.labels[row] for row in rows],
        )


def with_curves(
    positions: list[Position], curves: Mapping[str, float | list[str]] | None, home: str | None
) -> list[Position]:
    """Give each position that is discounted the curves of its own currency and of the book's.

    If no currency is stated, the book's curve is the only one that there is.
    """
    found: dict[str | None, CurveSpec] = {
        code: by_tenor(curve) if isinstance(curve, list) else curve
        for code, curve in (curves or {}).items()
    }
    if (
        home is None
        and len(found) > 1
        and any(p.currency is None and p.instrument.has_curve for p in positions)
    ):
        raise ConfigError(
            "There are several curves: name the book's currency.", "portfolio.currency"
        )
    found[None] = found.get(home) if home else next(iter(found.values()), None)
    tied = []
    for p in positions:
        currency = MINOR_UNITS.get(p.currency or "", p.currency)
        curve = None if p.fx and not currency else found.get(currency)
        if p.instrument.needs_curve and curve is None:
            raise ConfigError(
                f"{p.label} needs a curve. Add under portfolio, say, curves: "
                f"{{{currency or home or 'USD'}: [3M, 2Y, 5Y, 10Y, 30Y]}}"
                f"{', or give it a column of yields as its asset' * (p.type == 'bond')}.",
                POSITIONS_KEY,
            )
        update = {"curve": curve, "home_curve": found[None]}
        tied.append(p.model_copy(update=update) if curves and p.instrument.has_curve else p)
    return tied


def _each_written_out(positions: list[Position], assets: list[str]) -> list[Position]:
    """Return the positions, with each one whose asset is "*" replaced by one position per asset."""
    written = []
    for position in positions:
        if position.asset != EACH_ASSET:
            written.append(position)
            continue
        for asset in assets:
            name = position.name and f"{asset} {position.name}"
            written.append(position.model_copy(update={"asset": asset, "name": name}))
    if not written:
        raise ConfigError(
            'The data has no asset for "*" to stand for, only currencies.', POSITIONS_KEY
        )
    return written


def _with_cash_marked(
    positions: list[Position], market: Market, home: str | None
) -> tuple[list[Position], list[Note]]:
    """Give the type cash to the positions that read as shares but are cash. A note names them.

    Such a position has no stated type. Either its price is always 1, or it has no price and is
    named CASH or after its own or the book's currency.
    """
    returns, prices = market.returns, market.prices
    still = returns.columns[~np.nan_to_num(returns.to_numpy()).any(axis=0)]
    at_one = set() if prices is None else {a for a in still if prices[a].max() == 1}
    priced = {*market.unusable, *returns.columns} - set(still if prices is None else ())
    priced -= ecb_quotes(market).keys()
    cash = {
        row: position.model_copy(update={"type": "cash"})
        for row, position in enumerate(positions)
        if position.type is None and position.instrument.name == "share"
        if (asset := position.underlying) in at_one
        or (asset not in priced and asset.upper() in ("CASH", home, position.currency))
    }
    notes = [note("book.cash", names=[each.underlying for each in cash.values()])] if cash else []
    return [cash.get(row, each) for row, each in enumerate(positions)], notes


def _check_counted(book: Book, market: Market) -> None:
    """Refuse a value or a weight on a column of P&L, which is money already and not a return."""
    for label, position in book.items() if market.prices is None else ():
        is_amount = position.count is None
        if is_amount and position.type != "cash" and position.underlying in market.absolute:
            raise ConfigError(
                f"{label} has a value or a weight, but its column holds P&L, which has no price "
                "to buy it at. Give a quantity: 1 holds the column as it is.",
                POSITIONS_KEY,
            )


def _with_options_tied(book: Book, market: Market) -> tuple[list[Position], list[Note]]:
    """Tell each option what its asset is, and replace a quoted price by its implied volatility.

    An option is left as it is if the data cannot value it, as valuing it will then say why. The
    notes name those that are quoted a little under their least value, and are held at that.
    """
    tied: dict[str, Any] = dict(book.items())
    futures = {p.asset for p in book.positions if p.type == "future"}
    known, notes, quoted = set(market.returns), [], defaultdict(list)
    options = {label: Option.factors(p) for label, p in tied.items() if p.instrument is Option}
    options = {label: names for label, names in options.items() if known.issuperset(names)}
    history = FactorHistory(market, sorted(set().union(*options.values())))
    day, last = history.date(-1), history.levels(len(history.dates))
    for label, names in options.items():
        p, levels = tied[label], last[history.places(names)]
        pays = history.dividend_yield(names[0], day_number(day)) > 0
        on_future = p.on_future or p.asset in futures
        tied[label] = p = p.model_copy(update={"today": day, "pays": pays, "on_future": on_future})
        if p.price and history.has_levels and p.years_from(day) > 0:
            try:
                terms = Option.terms(p, day, levels, history)
            except ValueError as error:
                raise ConfigError(f"{label}: {error}", POSITIONS_KEY) from error
            quoted[len(names), Option.yields(p)].append((label, levels, terms))
    for batch in quoted.values():
        _, every_level, every_term = zip(*batch, strict=True)
        found = Option.implied(every_term, every_level)
        for (label, levels, _), vol, price in zip(batch, *found, strict=True):
            if (gap := abs(price / (p := tied[label]).price - 1)) > _STALE_MARK:
                raise ConfigError(
                    f"{label}: No volatility gives a price of {p.price:g}: with {p.asset} at "
                    f"{levels[0]:.6g} the nearest is {price:.6g}. Check that the price is for one "
                    "unit and of the as-of day, or give implied_vol.",
                    POSITIONS_KEY,
                )
            if gap > 1e-4:
                notes.append(note("option.nearest", label, quoted=p.price, price=price))
            tied[label] = p.model_copy(update={"price": None, "implied_vol": float(vol)})
    return list(tied.values()), notes


def _assets_of(market: Market) -> list[str]:
    """Return the names of all data columns, including unusable ones so that they are reported."""
    return list(dict.fromkeys([*market.returns.columns, *market.unusable]))


def _check_weights(positions: list[Position], value: float | None, is_used: bool) -> list[Note]:
    """Refuse weights with no ``value``, and warn of an unused value or of weights in percent."""
    weights = [position.weight for position in positions if position.weight is not None]
    if weights and value is None:
        raise ConfigError(
            "Positions given by weight need portfolio.value, the amount that the weights are "
            "fractions of: add, say, value: 1000000.",
            "portfolio.value",
        )
    if value is not None and not (weights or is_used):
        return [note("book.unused_value")]
    if (gross := sum(map(abs, weights))) > 20:
        return [note("book.large_weights", gross=gross)]
    return []


def _check_foreign_cash(positions: list[Position], home: str) -> list[Note]:
    """Warn of foreign cash that is sized by ``value``, which is in the book's currency."""
    return [
        note("book.foreign_cash", p.label, home=home, currency=p.currency)
        for p in positions
        if p.type == "cash" and p.value and p.currency not in (None, home)
    ]


UNTAGGED = "(none)"
#: Deep in the money, a bid or an older trade may lie this far under an option's intrinsic value.
_STALE_MARK = 0.05


def labels_of(positions: list[Position]) -> list[str]:
    """Return a unique label for each position. Repeats get " #2", " #3" and so on.

    They are numbered in the order of their tags, so that the order of the rows matters less.
    """
    for position in positions:
        if PORTFOLIO in (*position.assets, position.name):
            raise ConfigError(
                f"{PORTFOLIO} stands for the whole book: use another name.", POSITIONS_KEY
            )
    rows, repeats = dict[str, int](), Counter[str]()
    # Untagged lines come last, so that one added by a trade takes no held position's label.
    order = [(not each.tags, sorted(each.tags.items())) for each in positions]
    for row in sorted(range(len(positions)), key=order.__getitem__):
        label = stem = positions[row].label
        while label in rows:
            repeats[stem] += 1
            label = f"{stem} #{repeats[stem] + 1}"
        rows[label] = row
    return sorted(rows, key=rows.__getitem__)


def group_label(tag: str, group: str) -> str:
    return f"{tag}: {group}"


def split_group_label(label: str) -> tuple[str, str]:
    """Split a label such as "desk: Macro" into its tag and its value."""
    tag, _, group = label.partition(": ")
    return tag, group


def with_telling_tags(positions: list[Position], wanted: Collection[str]) -> list[Position]:
    """Return the positions without the tags that are not needed.

    A tag is kept if it is in ``wanted``, or if it is text that differs between positions with the
    same label.
    """
    asked, values = set(map(fold, wanted)), defaultdict(set)
    labelled = [(position.label, position) for position in positions]
    for label, position in labelled:
        for tag, text in position.tags.items():
            values[label, tag].add(text)

    def tells(label: str, tag: str) -> bool:
        texts, name = values[label, tag], fold(tag)
        is_word = name not in Position.model_fields and not any(map(_is_amount, texts))
        return name in asked or (len(texts) > 1 and is_word)

    return [
        each.model_copy(update={"tags": {t: v for t, v in each.tags.items() if tells(label, t)}})
        for label, each in labelled
    ]


def _is_amount(text: str) -> bool:
    """Whether a cell is an amount, such as a cost, that changes daily. An account number is not."""
    return not any(map(str.isalpha, text)) and any(mark in text for mark in ".,%")


def check_tags(positions: list[Position], wanted: Collection[str]) -> None:
    """Raise a ConfigError if no position has one of the tags that groups or limits use."""
    for tag in wanted:
        if not any(position.tag(tag) for position in positions):
            known = {"type", "currency", "asset", *(t for p in positions for t in p.tags)}
            raise ConfigError(
                f"No position has a tag or a column '{tag}' to group or limit by. "
                f"{did_you_mean(tag, sorted(known))}",
                "portfolio.group_by",
            )
