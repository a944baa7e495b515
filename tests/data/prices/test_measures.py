from dataclasses import replace
from math import log

import numpy as np
import pandas as pd
import pytest

from garchvar import ConfigError, DataError, GarchvarWarning, read_measures, read_returns
from garchvar.data import load

COUNT, SIGMA = 400, 0.01
DAYS = pd.bdate_range("2020-01-01", periods=COUNT, name="Date")
OHLC = ["Open", "High", "Low", "Close"]


def simulate(seed=0, steps=500):
    """Brownian bars with a daily variance of SIGMA squared, a fifth of it overnight."""
    rng = np.random.default_rng(seed)
    shares = np.append(0.2, np.full(steps, 0.8 / steps))
    paths = (SIGMA * rng.normal(size=(COUNT, steps + 1)) * shares**0.5).cumsum().reshape(COUNT, -1)
    levels = np.array([paths[:, 0], paths.max(axis=1), paths.min(axis=1), paths[:, -1]])
    return pd.DataFrame(100 * np.exp(levels.T), DAYS, OHLC)


BARS = simulate()


def by_the_book(levels):
    o, h, low, c = (levels[name] for name in OHLC)
    return ((o - c.shift()) ** 2 + 0.5 * (h - low) ** 2 - (2 * log(2) - 1) * (c - o) ** 2)[1:]


EXPECTED = by_the_book(np.log(BARS))


def measure(source, **keys):
    return load(source, **keys).measures.iloc[:, 0]


def counts(source, **keys):
    (measured,) = load(source, **keys).measured.values()
    return {name: count for name, count in measured.counts.items() if count and name != "used"}


def changed(day, **cells):
    bars = BARS.astype(object)
    bars.loc[DAYS[day], list(cells)] = list(cells.values())
    return bars


@pytest.mark.parametrize("fields", [OHLC, OHLC[1:]])
def test_it_finds_the_variance_with_far_less_noise_than_the_squared_return(fields):
    found = measure(BARS[fields])
    assert found.notna().all()
    assert 0.8 < found.mean() / SIGMA**2 < 1.1  # without an open, the night is mostly unseen
    assert found.std() < 0.6 * (np.log(BARS["Close"]).diff() ** 2).std()


def test_every_layout_gives_the_formula(tmp_path):
    both = {"A": BARS, "B": simulate(1)[40:]}
    stacked = pd.concat(both, axis=1)
    stacked.swaplevel(axis=1).to_csv(tmp_path / "stacked.txt")
    for name, bars in both.items():
        bars[::-1].to_csv(tmp_path / f"{name}.csv")
    for place, years in enumerate([slice(200), slice(190, None)]):
        part = {name: bars.loc[DAYS[years][0] : DAYS[years][-1]] for name, bars in both.items()}
        pd.concat(part, names=["Ticker"]).to_csv(tmp_path / f"{place}.long")
    flat = stacked.set_axis([f"{a}.{field}" for a, field in stacked], axis=1)
    for source in (flat, *(tmp_path / name for name in ("stacked.txt", "*.csv", "*.long"))):
        market = load(source)
        assert market.measures.index.equals(market.returns.index)
        for name, bars in both.items():
            np.testing.assert_allclose(market.measures[name].dropna(), by_the_book(np.log(bars)))
            assert market.measure_source(name) == "bars"


@pytest.mark.parametrize("told_by", ["Adj Close", "CFACPR", "adjusted bars"])
def test_a_split_does_not_leak(told_by):
    factor = np.where(np.arange(COUNT) < 150, 4, 1)
    raw = BARS.mul(factor, axis=0)
    beside = {"Adj Close": {"Adj Close": BARS["Close"]}, "CFACPR": {"CFACPR": factor}}
    adjusted = {f"adj{name}": BARS[name] for name in OHLC}
    np.testing.assert_allclose(measure(raw.assign(**beside.get(told_by, adjusted))), EXPECTED)


def test_the_bar_is_found_without_headers_and_among_indicators():
    unnamed = BARS[["Low", "High", "Open", "Close"]].set_axis(["w", "y", "z", "q"], axis=1)
    extremes = pd.DataFrame({"Max": BARS["High"].cummax(), "Min": BARS["Low"].cummin()})
    for source in (unnamed, extremes.join(BARS)):
        np.testing.assert_allclose(measure(source), EXPECTED)


def test_an_absolute_column_is_measured_in_its_own_units():
    levels = np.log(BARS / 100)
    np.testing.assert_allclose(measure(levels, absolute=True), by_the_book(levels))


CLOSE = BARS["Close"].iloc[100]


@pytest.mark.parametrize(
    ("cells", "verdict"),
    [
        ({"High": np.nan}, "missing"),
        ({"Low": "oops"}, "missing"),
        ({"Open": CLOSE, "High": CLOSE, "Low": CLOSE}, "flat"),
        ({"High": 0.99 * CLOSE}, "impossible"),
        ({"Open": 0, "High": 0, "Low": 0}, "impossible"),
        ({"High": 10 * CLOSE}, "impossible"),
        ({"Low": 0.6 * CLOSE}, "impossible"),
    ],
)
def test_a_bad_bar_costs_only_its_own_day_and_is_counted(cells, verdict):
    bars = changed(100, **cells)
    assert counts(bars) == {verdict: 1}
    with pytest.warns(GarchvarWarning, match=f"could not be used on 1 of 399 .*1 {verdict}"):
        found = read_measures(bars).iloc[:, 0]
    squared = read_returns(bars).iloc[:, 0] ** 2
    np.testing.assert_allclose(found, EXPECTED.where(EXPECTED.index != DAYS[100], squared))


@pytest.mark.parametrize("bar", [(1, 1, 0.7, 0.78), (0.5, 0.55, 0.3, 0.4), (1, 1, 0.88, 0.995)])
def test_a_crash_keeps_its_bar(bar):
    bars = BARS.copy()
    bars.iloc[101:] *= bar[3] * BARS["Close"].iloc[99] / CLOSE
    bars.iloc[100] = BARS["Close"].iloc[99] * np.array(bar)
    np.testing.assert_allclose(measure(bars), by_the_book(np.log(bars)))


def of_next_day(bars):
    """As Yahoo's currency bars: the close is taken as the bar begins."""
    return bars.assign(Close=bars["Open"])


@pytest.mark.parametrize(("fields", "delay"), [(OHLC, 0), (OHLC[1:], 120)])
def test_bars_of_the_next_day_are_not_used(fields, delay):
    market = load(of_next_day(BARS)[fields])
    assert market.measures[delay:].isna().all().all()
    assert "seem to belong to the next day" in market.measure_notes()[0].message


def mostly_flat(bars):
    return bars.apply(lambda field: field.where(np.arange(len(bars)) % 3 == 0, bars["Close"]))


@pytest.mark.parametrize("spoil", [of_next_day, mostly_flat])
def test_later_bars_change_no_earlier_measure(spoil):
    spoilt = pd.concat([BARS[:150], spoil(BARS[150:250]), BARS[250:]])
    whole = measure(spoilt)
    np.testing.assert_allclose(whole[:149], EXPECTED[:149])
    assert whole[170:249].isna().all() and whole[-20:].notna().all()
    for day in (30, 155, 165, 200, 260, 300):
        pd.testing.assert_series_equal(measure(spoilt, end=DAYS[day]), whole[:day])


def test_it_follows_returns_that_are_cut_or_replaced():
    market = load(BARS)
    returns = market.returns[50:90].copy()
    returns.iloc[-1] = 0.0
    found = replace(market, returns=returns).measures.iloc[:, 0]
    np.testing.assert_allclose(found, [*EXPECTED[50:89], np.nan])


def test_without_bars_the_squared_return_stands_in():
    with pytest.warns(GarchvarWarning, match="no high and low"):
        pd.testing.assert_frame_equal(read_measures(BARS["Close"]), read_returns(BARS) ** 2)
    pd.testing.assert_frame_equal(read_measures(BARS, measure=False), read_returns(BARS) ** 2)
    assert load(BARS, column="Open").measure_source("Open") == "none"


REALISED = BARS[["Close"]].assign(rv=EXPECTED)


def test_a_column_of_realised_variance_in_any_units():
    np.testing.assert_allclose(measure(BARS.assign(rv=2 * EXPECTED), measure="rv"), 2 * EXPECTED)
    percent = pd.DataFrame({"r": 100 * np.log(BARS["Close"]).diff(), "RV": 1e4 * EXPECTED})
    found = measure(percent, measure="rv", kind="log_returns", percent=True)
    np.testing.assert_allclose(found, EXPECTED)
    wide = pd.DataFrame({"A": BARS["Close"], "B": BARS["Open"], "A_rv": EXPECTED})
    market = load(wide, measure="rv")
    assert [market.measure_source(name) for name in market.returns] == ["column", "none"]


def test_a_return_over_a_gap_does_not_get_one_days_measure():
    holed = REALISED.drop(DAYS[200:210])
    holed.loc[DAYS[50], "Close"] = holed.loc[DAYS[100]] = np.nan
    found = measure(holed, measure="rv")
    assert list(found.index[found.isna()]) == list(DAYS[[51, 101, 210]])
    unopened = measure(BARS[OHLC[1:]].drop(DAYS[200:210]))
    assert list(unopened.index[unopened.isna()]) == [DAYS[210]]
    kept = BARS.drop(DAYS[200:210])  # the night takes in the days between
    np.testing.assert_allclose(measure(kept), by_the_book(np.log(kept)))


@pytest.mark.parametrize(
    ("frame", "name", "error", "message"),
    [
        (REALISED, "rv5", DataError, "no column is so headed.*rv"),
        (REALISED.assign(rv=EXPECTED**0.5), "rv", DataError, "not a volatility"),
        (REALISED.assign(rv=252 * EXPECTED), "rv", DataError, "yearly"),
        (REALISED.set_axis(["A", "rv"], axis=1).assign(B=BARS["Low"]), "rv", DataError, "whose"),
        (REALISED, ["rv"], ConfigError, "a column's name, or false"),
    ],
)
def test_a_wrong_measure_is_refused(frame, name, error, message):
    with pytest.raises(error, match=message):
        load(frame, measure=name)


def test_real_bars(reference_data):
    yahoo = load(reference_data / "bars" / "yahoo_eurusd.csv")
    assert yahoo.measures.isna().all().all()
    funds = load(reference_data / "bars" / "etfs.parquet", assets=["SPY", "QQQ", "IWM"])
    assert funds.measures.isna().equals(funds.returns.isna())  # 2008, 2010 and 2020 too
