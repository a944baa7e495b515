"""Proxies for holdings with too little history to fit, or with no prices at all.

A missing simple return is beta times the proxy's, plus a random part for the holding's own risk.
The completed data then goes through the same steps as any other.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import copysign

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.model import MIN_RETURNS
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.history import FactorHistory, absent
from garchvar.portfolio.spec import EACH_ASSET, Position
from garchvar.portfolio.valuation import Valuer

#: Holdings with no proxy named must add up to less than this share of the gross value.
AUTOMATIC_SHARE = 0.01
#: The fewest returns from which a proxy is chosen, and beta and the own risk are estimated.
_LEAST_OVERLAP = 20
#: The own risk where it cannot be estimated. Most single shares have more, and most funds less.
_OWN_RISK = 0.8
#: The prior variance of betas around 1, which shrinks an imprecise estimate (Vasicek, 1973).
_BETA_VARIANCE = 0.25
#: The weight of the latest day in the proxy's variance, which the own risk follows.
_LATEST_WEIGHT = 0.06
#: An asset is unpriced if it has not moved in this many of the last rows.
_RECENT_ROWS = 20
#: Its real returns are daily ones if it moves on this share of the rows. Weekly marks do not.
_DAILY_SHARE = 0.25
_UNSIZED = (
    " A proxy needs its size: give a value or a weight instead of the quantity, or give a share "
    "its market_value. If it is foreign, give market_value_currency too, which a layout takes "
    "under defaults. An option needs the price: name its column under portfolio.symbols."
)


@dataclass
class ProxiedAsset:
    """How one asset is proxied, and why."""

    proxy: str
    beta: float
    #: The volatility of its own part, as a fraction of the proxy's.
    own_risk: float
    reason: str
    #: Whether the config names the proxy, for this asset or for "*".
    is_named: bool
    #: Whether it has real returns of late, so that only its earlier ones are made up.
    is_priced: bool
    #: Its last real price, if it has one.
    price: float | None
    #: The gross exposure held in it: in money, and as a share of the book's.
    value: float = 0.0
    share: float = 0.0


@dataclass
class Proxied:
    """The assets of a book that are proxied."""

    assets: dict[str, ProxiedAsset] = field(default_factory=dict)
    #: The reason for each asset that cannot be proxied, as its size is unknown.
    unsized: dict[str, str] = field(default_factory=dict)
    #: The data as it was read, and as completed without the random parts. None with no proxy.
    real: Market | None = None
    expected: Market | None = None

    @cached_property
    def unreliable(self) -> list[str]:
        """The assets with no proxy named, if together they are too large for that."""
        shares = {name: each.share for name, each in self.assets.items() if not each.is_named}
        return list(shares) if sum(shares.values()) >= AUTOMATIC_SHARE else []

    @cached_property
    def unpriced(self) -> dict[str, ProxiedAsset]:
        """The assets whose latest returns are made up."""
        return {name: each for name, each in self.assets.items() if not each.is_priced}

    def source(self, name: str) -> str:
        """The real column behind an asset's latest returns: its own, or its proxy's."""
        return self.unpriced[name].proxy if name in self.unpriced else name

    def sized(self, book: Book) -> Book:
        """Return the book with each quantity of an unpriced share set by its stated value.

        A proxied asset also takes its proxy's factor class, if the config gives that one.
        """
        stated = book.factor_classes
        classes = {name: stated[p.proxy] for name, p in self.assets.items() if p.proxy in stated}
        positions = [
            _sized(p, book, each.price) or p if (each := self.unpriced.get(p.underlying)) else p
            for p in book.positions
        ]
        return replace(book, positions=positions, factor_classes={**classes, **stated})


def with_proxies(
    book: Book, market: Market, stop: int, window: int | str
) -> tuple[Market, Proxied]:
    """Return the data with a tied book's young and unpriced assets completed, and their proxies.

    No model is fitted, and only the rows before ``stop`` are used. Only prices are proxied: a
    yield, a volatility index or an exchange rate is left to fail. An asset that only the benchmark
    holds needs a proxy by name or by "*".
    """
    book = book.unexpired(market.returns.index[stop - 1])
    both = replace(book, positions=book.positions + (book.benchmark or book).positions)
    proxied, proxies = Proxied(), {p.asset for p in book.proxies.values()}
    faults = _faults(market, sorted({*both.assets, *proxies}), stop, window)
    for name in proxies & {*faults, *market.absolute}:
        reason = faults.get(name, "It moves by differences, and a proxy must be a price.")
        raise ConfigError(f"{name} cannot be a proxy. {reason}", "portfolio.proxies")
    if not faults:
        return market, proxied
    others = market.absolute | {c for c, role in both.roles(market).items() if role != "equity"}
    others -= proxies
    history = FactorHistory(market, [c for c in market.returns if c not in others], stop)
    returns = pd.DataFrame(np.expm1(history.moves.T), history.day_numbers, history.names)
    levels = dict(zip(history.names, history.levels(stop), strict=True))
    unsized = {p.underlying for p in both.positions if not _sized(p, book, None)}
    candidates = returns.drop(columns=list(_faults(market, history.names, stop, window)))
    candidates = candidates.loc[:, candidates.tail().count() > 0]
    # With too few returns of its own, an asset takes the column that is most like the rest.
    rest = candidates.filter(book.assets).mean(axis=1).fillna(candidates.mean(axis=1))
    typical = "" if candidates.empty else _closest(rest, candidates)
    expected, completed = {}, {}
    for name in sorted(faults.keys() - others):
        named = book.proxies.get(name) or book.proxies.get(EACH_ASSET)
        if not (named or (typical and name in book.assets)):
            continue
        own = returns[name].to_numpy() if name in returns else np.full(stop, np.nan)
        price = None if np.isnan(own).all() else levels[name]
        if price is None and name in unsized:
            proxied.unsized[name] = faults[name] + _UNSIZED
            continue
        # Holidays between its real returns stay blank, as the next return spans them.
        moved, is_real = np.flatnonzero(np.nan_to_num(own)), np.zeros(stop, bool)
        if len(moved) and len(moved) > _DAILY_SHARE * np.ptp(moved):
            is_real[moved[0] : stop if moved[-1] >= stop - _RECENT_ROWS else moved[-1] + 1] = True
        own = np.where(is_real, own, np.nan)
        proxy = named.asset if named else typical
        if not named and np.isfinite(own).sum() >= _LEAST_OVERLAP:
            proxy = _closest(pd.Series(own, returns.index), candidates)
        beta, own_risk = _estimates(own, returns[proxy].to_numpy(), named.beta if named else None)
        expected[name] = np.where(is_real, own, beta * returns[proxy].to_numpy())
        completed[name] = expected[name] + ~is_real * own_risk * _own_part(name, returns[proxy])
        proxied.assets[name] = ProxiedAsset(
            proxy, beta, own_risk, faults[name], bool(named), bool(is_real[-1]), price
        )
    if expected:
        proxied.real, proxied.expected = market, _with_columns(market, expected, proxied.assets)
        market = _with_columns(market, completed, proxied.assets)
        _weigh(proxied.assets, proxied.sized(book), market, stop)
    return market, proxied


def _faults(market: Market, names: list[str], stop: int, window: int | str) -> dict[str, str]:
    """The reason for each of these columns that is absent, young, constant or abandoned."""
    faults = absent(market, names)
    history = FactorHistory(market, [name for name in names if name not in faults], stop)
    for factor, name in enumerate(history.names):
        moves = history.series(factor)[0 if isinstance(window, str) else -window :]
        if len(moves) < MIN_RETURNS:
            faults[name] = f"It has {len(moves)} returns, and a fit needs {MIN_RETURNS}."
        elif not moves.any():
            faults[name] = "Its price never changes."
    return faults | history.abandoned(stop, window)


def _closest(target: pd.Series, candidates: pd.DataFrame) -> str:
    """The column most correlated with ``target``. A day that a column lacks counts as no move."""
    moves = candidates[target.notna()].fillna(0)
    return (target.dropna() @ moves / (moves**2).sum() ** 0.5).fillna(-np.inf).idxmax()


def _estimates(own: Array, proxy: Array, beta: float | None) -> tuple[float, float]:
    """Return beta, unless it is given, and the own risk, from the days that both series have."""
    own, proxy = own[shared := np.isfinite(own + proxy)], proxy[shared]
    if len(own) < _LEAST_OVERLAP or not (squares := proxy @ proxy):
        return 1.0 if beta is None else beta, _OWN_RISK
    if beta is None:
        prior = np.var(own - proxy * (own @ proxy) / squares) / _BETA_VARIANCE
        beta = float((own @ proxy + prior) / (squares + prior))
    return beta, min(float(np.linalg.norm(own - beta * proxy) / np.sqrt(squares)), 1.0)


def _own_part(name: str, proxy: pd.Series) -> Array:
    """Random returns with the proxy's volatility of each day. The index holds day numbers.

    Each name has its own stream, with one logistic draw for each calendar day. So a day's value
    depends neither on where the data starts or ends, nor on the other holdings.
    """
    days = proxy.index.to_numpy()
    stream = np.random.PCG64(list(name.encode())).advance(int(days[0]))
    draws = np.random.Generator(stream).logistic(0, 3**0.5 / np.pi, np.ptp(days) + 1)
    variances = (proxy**2).ewm(alpha=_LATEST_WEIGHT).mean().fillna(0).to_numpy()
    return draws[days - days[0]] * np.sqrt(variances)


def _with_columns(
    market: Market, simple: dict[str, Array], assets: dict[str, ProxiedAsset]
) -> Market:
    """Return the data with these simple returns, and prices that end at the last real one, or 1."""
    names, values = list(simple), np.column_stack(list(simple.values()))
    new = pd.DataFrame(np.log1p(values.clip(-0.99)), market.returns.index[: len(values)], names)
    ends, sums = [assets[name].price or 1.0 for name in names], new.cumsum()
    returns, prices = (
        None if old is None else old.drop(columns=names, errors="ignore").join(own)
        for old, own in (
            (market.returns, new),
            (market.prices, np.exp(sums - sums.ffill().iloc[-1]) * ends),
        )
    )
    return replace(market, returns=returns, prices=prices)


def _sized(position: Position, book: Book, price: float | None) -> Position | None:
    """Return the position so that it needs no real price; None if its size is unknown."""
    is_valued = position.instrument.name == "share" or position.states_notional
    if position.quantity is None or not is_valued:
        return position if position.quantity is None and position.instrument.is_linear else None
    if position.market_value is None:
        return None
    value = copysign(position.market_value, position.quantity)
    stated = position.market_value_currency
    if (stated and stated == book.currency) or not (stated or position.fx):
        return position.model_copy(update={"quantity": None, "value": value})
    if stated and stated == (position.currency or book.currency or stated):
        return position.model_copy(update={"quantity": value / (price or 1), "multiplier": 1.0})
    return None


def _weigh(assets: dict[str, ProxiedAsset], book: Book, market: Market, stop: int) -> None:
    """Set each proxied asset's gross exposure, and its share of the book's."""
    book = book.within(market.returns)
    valued = Valuer(book, market, stop).at(stop)
    sizes = np.abs(valued.each(lambda part: part.greeks()["exposure"]))
    for position, size in zip(book.positions, sizes.tolist(), strict=True):
        if size and (each := assets.get(position.underlying)):
            each.value += size
            each.share += size / sizes.sum()
