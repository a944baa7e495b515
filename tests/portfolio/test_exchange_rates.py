"""What a column of exchange rates means: its direction, its size, and crosses."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import garchvar as gv
from garchvar import ConfigError, data
from garchvar.config import load_config
from garchvar.currency_codes import ISO_CODES, currency_code
from garchvar.jobs import history
from garchvar.jobs.shared.context import Context
from garchvar.portfolio import quotes
from garchvar.portfolio.currencies import rates_applied, with_crosses
from garchvar.portfolio.valuation import Valuer
from tests.portfolio.books import book_of

DAYS = pd.bdate_range(end="2024-06-28", periods=320, name="Date")
REFERENCE = Path(os.environ.get("GARCHVAR_REFERENCE_DATA", "absent"))
pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")


def prices_of(last):
    """Random walks that end at these levels, beside a share A at 2,800."""
    last = {"A": 2800.0} | last
    walks = np.random.default_rng(1).normal(0, 0.002, (len(last), len(DAYS))).T.cumsum(axis=0)
    return pd.DataFrame(np.exp(walks - walks[-1]) * list(last.values()), DAYS, list(last))


def tied(prices, positions, **keys):
    given = prices_of(prices) if isinstance(prices, dict) else prices
    market = given if isinstance(given, data.Market) else data.load(given)
    book = book_of(positions, **keys).on(market)
    return book, with_crosses(market, book.rates)


def values_of(prices, positions, **keys):
    book, market = tied(prices, positions, **keys)
    valued = Valuer(book, market).at(len(market.returns))
    return valued.each(lambda part: part.value).tolist()


def rate_of(prices, home, symbols=None, **position):
    """The value in the book's currency of one unit of cash."""
    cash = {"type": "cash", "quantity": 1, **position}
    return values_of(prices, [cash], currency=home, symbols=symbols)[0]


def advice_in(error):
    """Each line that an error says to add, as its value of ``symbols``."""
    return [YAML(typ="safe").load(line) for line in re.findall(r"symbols: (\{.*?\})", str(error))]


@pytest.mark.parametrize(
    "home, keys",
    [
        ("USD", {"currency": "JPY"}),
        ("USD", {"currency": "JPY", "fx": "USDJPY"}),
        ("USD", {"fx": "USDJPY"}),
        (None, {"currency": "JPY", "fx": "USDJPY"}),
        (None, {"fx": "USDJPY", "invert_fx": True}),
        ("USD", {"currency": "JPY", "fx": "USDJPY", "invert_fx": True}),
        ("USD", {"currency": "JPY", "fx": "YEN", "invert_fx": True}),
    ],
)
def test_a_pairs_name_gives_its_direction(home, keys):
    held = [{"asset": "A", "quantity": 800, **keys}]
    values = values_of({"USDJPY": 150, "YEN": 150}, held, currency=home)
    assert values == pytest.approx([800 * 2800 / 150])


def test_two_pairs_imply_the_books_currency_and_one_alone_is_said_to_be_assumed():
    held = [{"type": "cash", "quantity": 1, "fx": fx} for fx in ("USDJPY", "EURUSD")]
    prices = {"USDJPY": 150, "EURUSD": 1.1}
    assert values_of(prices, held) == pytest.approx([1 / 150, 1.1])
    assert values_of(prices, held[:1]) == pytest.approx([150])
    assert [each.code for each in tied(prices, held[:1])[0].notes] == ["currency.assumed"]


@pytest.mark.parametrize(
    "name, level, currency, rate",
    [
        *((n, 1.1, "EUR", 1.1) for n in ("EURUSD", "EUR/USD", "EURUSD=X", "EURUSD Curncy", "EUR=")),
        *((n, 1.1, "EUR", 1.1) for n in ("DEXUSEU", "RXI$US_N.B.EU", "EUR to USD", "eur_usd")),
        ("US dollar/Euro (EXR.D.USD.EUR.SP00.A)", 1.1, "EUR", 1.1),
        ("EURUSD WMR 4pm", 1.1, "EUR", 1.1),
        *((n, 150, "JPY", 1 / 150) for n in ("USD/JPY", "JPY/USD", "JPY=X", "DEXJPUS", "JPY=")),
        ("USD per 100 JPY", 0.7, "JPY", 0.007),
        ("USD/EUR", 0.92, "EUR", 1 / 0.92),
        ("EUR=X", 0.92, "EUR", 1 / 0.92),
        ("FXUSDCAD", 1.35, "CAD", 1 / 1.35),
        ("XUDLUSS", 1.27, "GBP", 1.27),
        ("BTCUSD", 6e4, "BTC", 6e4),
    ],
)
def test_names_as_publishers_write_them(name, level, currency, rate):
    assert rate_of({name: level}, "USD", currency=currency) == pytest.approx(rate)


def test_the_exact_name_wins_and_a_tie_is_refused():
    prices = {"EURUSD 3M IV": 7.5, "EURUSD Bid": 1.09, "EURUSD Ask": 1.11}
    assert rate_of(prices | {"EURUSD": 1.1}, "USD", currency="EUR") == pytest.approx(1.1)
    with pytest.raises(ConfigError, match="EURUSD Bid and EURUSD Ask could each") as error:
        rate_of(prices, "USD", currency="EUR")
    assert rate_of(prices, "USD", advice_in(error.value)[0], currency="EUR") == pytest.approx(1.09)
    with pytest.raises(ConfigError, match="no rate between EUR and USD"):
        rate_of({"EURUSD 1Y Fwd": 1.12}, "USD", currency="EUR")


@pytest.mark.parametrize(
    "name, level, home, keys, rate",
    [
        ("JPYUSD", 0.7667, "USD", {"currency": "JPY"}, 0.007667),
        ("JPYUSD", 108, "USD", {"currency": "JPY"}, 1 / 108),
        ("USD/EUR", 1.1, "EUR", {"currency": "USD"}, 1 / 1.1),
        ("EURUSD", 0.92, "USD", {"currency": "EUR"}, 1 / 0.92),
        ("USDCAD", 0.74, "USD", {"fx": "USDCAD", "invert_fx": True}, None),
        ("EUR", 1.1, "USD", {"currency": "EUR"}, 1.1),
        ("EUR", 0.92, "USD", {"currency": "EUR"}, 1 / 0.92),
        ("USD", 1.1, "EUR", {"currency": "USD"}, 1 / 1.1),
        ("USD", 1.1, "EUR", {"currency": "USD", "fx": "USD"}, 1 / 1.1),
        ("YEN", 150, "USD", {"currency": "JPY", "fx": "YEN"}, 1 / 150),
        ("SEK/EUR", 8.8, "EUR", {"currency": "SEK"}, None),  # per 100, or the inverse
        ("USDAED", 9, "USD", {"currency": "AED"}, 1 / 9),
    ],
)
def test_a_doubtful_rate_is_refused_with_a_line_that_cures_it(name, level, home, keys, rate):
    with pytest.raises(ConfigError, match=re.escape(name)) as error:
        rate_of({name: level}, home, **keys)
    if rate:
        cured = rate_of({name: level}, home, advice_in(error.value)[0], **keys)
        assert cured == pytest.approx(rate)


@pytest.mark.parametrize(
    "name, level, invert, rate",
    [
        ("USDEUR", 1.1, False, 1.1),
        ("USD/EUR", 1.1, False, 1.1),
        ("EURUSD", 0.92, False, 0.92),
        ("EUR", 0.92, True, 1 / 0.92),
        ("EURUSD", 1.1, True, None),
        ("EURUSD", 110, False, None),
    ],
)
def test_invert_fx_is_believed_unless_name_and_size_deny_it(name, level, invert, rate):
    held = [{"type": "cash", "quantity": 1, "currency": "EUR"}] * 2
    held[1] = held[0] | {"fx": name, "invert_fx": invert}
    if rate:
        assert values_of({name: level}, held, currency="USD") == pytest.approx([rate, rate])
    else:
        with pytest.raises(ConfigError, match="invert_fx"):
            values_of({name: level}, held[1:], currency="USD")


@pytest.mark.parametrize("name, level", [("EURUSD", 1.1), ("USD/JPY", 150), ("USDCHF", 0.9)])
@pytest.mark.parametrize("rows", [slice(-1, None), slice(-30, None), slice(100, 101)])
def test_a_rate_that_turns_into_its_inverse_is_refused(name, level, rows):
    prices = prices_of({name: level})
    prices.iloc[rows, 1] **= -1
    with pytest.raises(ConfigError, match=f"inverse on {DAYS[rows][0]:%Y-%m-%d}"):
        rate_of(prices, "USD", currency=re.sub("USD|/", "", name))


@pytest.mark.parametrize("currency", ["JPY", "USD", None])
def test_a_pair_that_does_not_lead_to_the_books_currency_is_refused(currency):
    with pytest.raises(ConfigError, match="remove fx"):
        rate_of({"USDJPY": 150, "EURUSD": 1.1}, "EUR", currency=currency, fx="USDJPY")


@pytest.mark.parametrize("home", ["EUR", "USD", "JPY", "GBP"])
def test_the_ecbs_file_serves_any_book(home):
    per_euro = {"USD": 1.08, "JPY": 165, "GBP": 0.85, "CHF": 0.96}
    held = [{"asset": code, "quantity": 1, "currency": code} for code in [*per_euro, "EUR"]]
    expected = [per_euro.get(home, 1) / rate for rate in [*per_euro.values(), 1]]
    assert values_of(per_euro, held, currency=home) == pytest.approx(expected)


def test_tickers_that_are_also_codes_are_not_the_ecbs_file():
    tickers = dict.fromkeys(["USD", "ALL", "AMD", "COP"], 1.1)
    with pytest.raises(ConfigError, match="no rate between USD and EUR"):
        rate_of(tickers, "EUR", currency="USD")


@pytest.mark.parametrize("kind", ["dated", "undated", "returns"])
def test_a_cross_has_the_days_of_both_legs(kind):
    prices = prices_of({"USDJPY": 150, "EURUSD": 1.1})
    prices.iloc[[50, -1], 1] = prices.iloc[60, 2] = np.nan
    cross = (1 / prices["USDJPY"] / prices["EURUSD"]).dropna()
    given = {
        "dated": prices,
        "undated": prices.reset_index(drop=True),
        "returns": data.load(
            prices.apply(lambda each: np.log(each.dropna()).diff()), kind="log_returns"
        ),
    }[kind]
    book, market = tied(given, [{"asset": "A", "value": 1, "currency": "JPY"}], currency="EUR")
    moves = market.returns[name := "JPYEUR = 1 / [USDJPY] / [EURUSD]"]
    assert book.positions[0].fx == name and moves.isna().iloc[-1]
    assert moves.dropna().tolist()[-300:] == pytest.approx(np.log(cross).diff().tolist()[-300:])


def test_every_missing_rate_is_named_at_once():
    held = [{"asset": "A", "quantity": 1, "currency": code} for code in ("JPY", "SEK", "BRL")]
    with pytest.raises(ConfigError, match=r"(?s)USDJPY.*USDSEK.*USDBRL"):
        tied({}, held, currency="USD")


@pytest.mark.parametrize(
    "text, major", [(t, t[:2].upper()) for t in ("GBp", "gbx", "ZAc", "ZAr", "ILs", "USd", "USX")]
)
def test_minor_units(text, major):
    home = {"GB": "GBP", "ZA": "ZAR", "IL": "ILS", "US": "USD"}[major]
    held = [{"asset": "A", "quantity": 1, "currency": each} for each in (text, home, home.lower())]
    assert values_of({}, held, currency=home) == pytest.approx([28, 2800, 2800])
    assert currency_code("AAPL") is None


def test_cash_without_a_rate_takes_its_stated_value_under_a_proxy():
    cash = {"type": "cash", "quantity": 1500, "currency": "JPY", "market_value": 10}
    keys = {"currency": "USD", "proxies": {"*": "A"}}
    assert values_of({}, [cash], **keys) == [10]
    assert [each.code for each in tied({}, [cash], **keys)[0].notes] == ["currency.stated_cash"]
    with pytest.raises(ConfigError, match="proxies"):
        tied({}, [cash], currency="USD")
    for local in ({"market_value_currency": "JPY"}, {"market_value": 1500}):
        with pytest.raises(ConfigError, match="market_value in USD"):
            tied({}, [cash | local], **keys)


def test_each_asset_leaves_out_the_legs():
    book, market = tied(
        {"USDJPY": 150, "EURUSD": 1.1},
        [{"asset": "*", "value": 1, "currency": "JPY"}],
        currency="EUR",
    )
    assert book.labels == ["A"]
    assert rates_applied(book, market)["applied"].tolist() == ["1 EUR = 165.00 JPY"]


def test_the_data_files_hold_together():
    sizes = quotes._table("sizes")
    years = sizes.iloc[:, 2:].dropna()
    assert ISO_CODES.issuperset(sizes.index) and (sizes["low"] <= sizes["high"]).all()
    assert years.ge(sizes["low"][years.index], axis=0).all(axis=None)
    assert years.le(sizes["high"][years.index], axis=0).all(axis=None)


@pytest.mark.skipif(not REFERENCE.exists(), reason="needs GARCHVAR_REFERENCE_DATA")
def test_real_rates_pass_on_a_crash_day_and_their_inverses_do_not():
    prices = gv.read_prices(REFERENCE / "bars/fx.parquet")
    for end in ("2015-01-15", "2016-06-24", "2020-03-19"):
        market, inverted = data.load(prices[:end]), data.load(1 / prices[:end])
        for quote in map(quotes.quote_named, prices):
            assert quote.checked(market) == quote
            if quote.column != "USDCHF":  # it was too near to 1
                with pytest.raises(ConfigError):
                    quote.checked(inverted)


# ---- the jobs ----

YEN = {"asset": "A", "quantity": 800, "currency": "JPY"}
HOME = {"asset": "B", "quantity": 100}
LEGS = prices_of({"B": 50, "USDJPY": 150, "EURUSD": 1.1})


def config_of(folder, prices=LEGS, positions=(YEN, HOME), **portfolio):
    prices.to_csv(folder / "prices.csv")
    return {
        "data": {"path": str(folder / "prices.csv")},
        "models": [{"volatility": "ewma", "distribution": "normal"}],
        "rolling": {"window": 300},
        "risk": {"levels": [0.99]},
        "portfolio": {"name": "fund", "currency": "EUR", "positions": [*positions], **portfolio},
        "output": {
            "directory": str(folder / "run"),
            "store": str(folder / "s.db"),
            "report": False,
        },
        "run": {"workers": 1},
    }


def test_a_cross_gives_the_figures_of_the_rate_itself(tmp_path):
    direct = LEGS[["A", "B"]].assign(EURJPY=LEGS["USDJPY"] * LEGS["EURUSD"])
    figures = []
    for prices in (direct, LEGS):
        config = config_of(tmp_path, prices, benchmark=[YEN])
        today, rolled = gv.forecast(config, dry_run=True), gv.backtest(config).forecasts
        tables = today.forecast, today.benchmark, rolled[rolled["asset"] == "PORTFOLIO"]
        figures.append(pd.concat(tables)["VaR_amount"].tolist())
    assert figures[1] == pytest.approx(figures[0]) and len(figures[0]) > 20


def test_a_trade_brings_its_cross_and_the_output_shows_it(tmp_path):
    (tmp_path / "trade.csv").write_text("asset,quantity,currency\nA,800,JPY\n")
    config = config_of(tmp_path, positions=[HOME])
    config["output"]["report"] = True
    result = gv.forecast(config, trade=tmp_path / "trade.csv")
    assert result.forecast["value"].iloc[0] == pytest.approx(5000 + 800 * 2800 / 165)
    assert result.record["data"]["rates"][0]["applied"] == "1 EUR = 165.00 JPY"
    assert "1 EUR = 165.00 JPY (JPYEUR" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_cross_is_scored_after_it_is_sold(tmp_path):
    gv.forecast(config_of(tmp_path), as_of=DAYS[-2])
    sold = config_of(tmp_path, positions=[HOME])
    worth = 800 * LEGS["A"] / LEGS["USDJPY"] / LEGS["EURUSD"] + 100 * LEGS["B"]
    for has_run in (False, True):
        if has_run:
            assert gv.forecast(sold).exit_code == 0
        rows = history.run(Context(load_config(sold), "history")).history.query(
            "position == 'PORTFOLIO'"
        )
        assert rows["realized_amount"].iloc[0] == pytest.approx(worth.diff().iloc[-1])


def test_a_late_leg_makes_its_cross_stale(tmp_path):
    late = LEGS.assign(USDJPY=LEGS["USDJPY"].iloc[:-3])
    result = gv.forecast(config_of(tmp_path, late), dry_run=True)
    assert result.exit_code == 3 and "USDJPY" in " ".join(result.record["daily"]["stale"])


def test_a_frozen_leg_makes_its_cross_stale(tmp_path):
    frozen = LEGS.assign(USDJPY=LEGS["USDJPY"].iloc[:-8]).ffill()
    result = gv.forecast(config_of(tmp_path, frozen), dry_run=True)
    assert result.exit_code == 3 and "its leg USDJPY" in str(result.record["daily"]["stale"])


@pytest.mark.parametrize("leg", ["USDJPY", "EURUSD"])
def test_a_bad_tick_in_a_leg_is_suspect_by_its_own_name(tmp_path, leg):
    prices = LEGS.copy()
    prices.loc[DAYS[-1], leg] *= 1.05
    config = config_of(tmp_path, prices, [YEN, HOME | {"currency": "USD"}])
    result = gv.forecast(config, dry_run=True)
    facts = result.record["daily"]
    assert list(facts["suspect"]) == [leg] and result.forecast["status"][1] == "suspect"
    assert facts["without_suspect"][0]["VaR_amount_without"] < result.forecast["VaR_amount"][0] / 2
    assert gv.forecast(config, dry_run=True, confirm=leg).exit_code == 0


def test_a_shock_to_a_leg_moves_its_cross(tmp_path):
    tests = [
        {"name": "still", "shocks": {"USDJPY": 0.25}, "others": "still"},
        {"name": "both", "shocks": {"USDJPY": 0.25, "EURUSD": -0.1}},
        {"name": "class", "classes": {"fx": 0.1}},
    ]
    cash = {"type": "cash", "quantity": 16500, "currency": "JPY"}
    result = gv.forecast(config_of(tmp_path, positions=[cash], stress=tests), dry_run=True)
    pnl = result.stress.query("position == 'PORTFOLIO'")["pnl"].tolist()
    assert pnl == pytest.approx([100 / 1.25 - 100, 100 / 1.25 / 0.9 - 100, 10])


def test_a_change_is_explained_with_the_stated_meaning_of_a_rate(tmp_path):
    prices = LEGS.rename(columns={"USDJPY": "YEN"})
    config = config_of(tmp_path, prices, symbols={"JPY per USD": "YEN"})
    gv.forecast(config, as_of=DAYS[-2])
    change = gv.forecast(config).change.set_index("cause")["VaR_amount_change"]
    assert change["prices"] != 0 and change["positions"] == 0
