"""A holiday is no alarm, and a late price is one. The holidays below are the exchanges' own."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.jobs.shared import as_of_day
from garchvar.portfolio import exchanges
from garchvar.portfolio.exchanges import calendar_of
from tests.jobs.forecast.desk import QUICK, Desk, generated_prices, said

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")


def days(in_2020, in_2021):
    both = [f"2020-{d}" for d in in_2020.split()] + [f"2021-{d}" for d in in_2021.split()]
    return pd.DatetimeIndex(both)


NEW_YORK = days("01-01 01-20 02-17 04-10 05-25 07-03 09-07 11-26 12-25", "01-01 01-18 02-15 04-02")
BONDS = NEW_YORK[:-1].append(days("10-12 11-11", ""))
PARIS = days("01-01 04-10 04-13 05-01 12-25", "01-01 04-02 04-05")
TOKYO = days(
    "01-01 01-02 01-03 01-13 02-11 02-24 03-20 04-29 05-04 05-05 05-06 07-23 07-24 08-10 09-21 "
    "09-22 11-03 11-23 12-31",
    "01-01 01-11 02-11 02-23 04-29 05-03 05-04 05-05",
)
MUMBAI = days(
    "02-21 03-10 04-02 04-06 04-10 04-14 05-01 05-25 10-02 11-16 11-30 12-25",
    "01-26 03-11 03-29 04-02 04-14 04-21",
)
MARKETS = {"A": NEW_YORK, "B": PARIS, "C": TOKYO, "D": MUMBAI}


def desk_in(folder, markets=MARKETS, filled=False):
    prices = generated_prices(360, list(markets))
    for name, shut in markets.items():
        prices.loc[prices.index.isin(shut), name] = np.nan
    prices = prices.ffill() if filled else prices.dropna(how="all")
    held = [{"asset": name, "value": 1e5} for name in markets]
    return Desk(folder, held, prices=prices).set(models=QUICK)


def run(desk, day):
    return gv.forecast(desk.file, as_of=day, dry_run=True)


@pytest.mark.parametrize(
    ("day", "shut"),
    [
        ("2021-02-15", {"A": "XNYS"}),
        ("2021-03-29", {"D": "XNSE"}),
        ("2021-04-02", {"A": "XNYS", "B": "XECB", "D": "XNSE"}),
        ("2021-05-05", {"C": "XTKS"}),
        ("2021-05-06", {}),
    ],
)
def test_a_holiday_in_one_of_four_markets_is_no_alarm(tmp_path, day, shut):
    result = run(desk_in(tmp_path), day)
    assert (result.exit_code, result.record["daily"]["holidays"]) == (0, shut)


def test_a_late_price_is_one_even_on_anothers_holiday(tmp_path):
    desk = desk_in(tmp_path)
    desk.deliver(desk.prices.assign(A=desk.prices["A"][:"2021-05-04"]))
    result = run(desk, "2021-05-05")
    assert result.exit_code == 3 and list(result.record["daily"]["stale"]) == ["A"]


def test_stale_after_counts_the_columns_own_trading_days(tmp_path):
    desk = desk_in(tmp_path).set(portfolio={"stale_after": 1})
    desk.deliver(desk.prices.assign(C=desk.prices["C"][:"2021-04-30"]))
    assert run(desk, "2021-05-06").exit_code == 0
    assert "2 trading days before" in run(desk, "2021-05-07").record["daily"]["stale"]["C"]


@pytest.mark.parametrize(("last", "code"), [("2021-04-30", 0), ("2021-04-28", 3)])
def test_a_whole_file_is_judged_by_its_calendar(tmp_path, last, code):
    desk = desk_in(tmp_path, {"C": TOKYO})
    desk.deliver(desk.prices[:last])
    assert run(desk, "2021-05-05").exit_code == code


def test_todays_close_is_not_yet_late_and_a_holiday_is_not_a_lack_of_progress(
    tmp_path, monkeypatch
):
    desk = desk_in(tmp_path, {"C": TOKYO})
    desk.deliver(desk.prices[:"2021-04-30"])
    desk.forecast()
    monkeypatch.setattr(as_of_day, "latest_today", lambda: pd.Timestamp("2021-05-07"))
    assert run(desk, "2021-05-06").exit_code == 0 and "No new day" not in said(desk.forecast())
    monkeypatch.setattr(as_of_day, "latest_today", lambda: pd.Timestamp("2021-05-08"))
    assert run(desk, "2021-05-06").exit_code == 3 and "No new day" in said(desk.forecast())


def test_a_feed_may_repeat_its_prices_on_a_holiday(tmp_path):
    desk = desk_in(tmp_path, dict.fromkeys("ABC", TOKYO), filled=True)
    assert run(desk, "2021-05-05").exit_code == 0
    desk.deliver(desk.prices[:"2021-05-06"].reindex(desk.days).ffill())
    assert "repeats" in run(desk, "2021-05-07").record["daily"]["suspect"]["A"]


def test_a_stated_calendar_wins_and_its_slips_are_named(tmp_path):
    desk = desk_in(tmp_path).set(portfolio={"calendars": {"A": "xpar", "*.TO": "XTSE"}})
    result = run(desk, "2021-02-15")
    assert result.exit_code == 3 and "'*.TO', which matches no column" in said(result)
    with pytest.raises(gv.ConfigError, match="Did you mean 'XPAR"):
        run(desk.set(portfolio={"calendars": {"B": "XPARIS"}}), "2021-05-06")


def column(name, shut=(), every="B"):
    index = pd.date_range("2020-01-01", "2021-03-31", freq=every)
    return pd.Series(0.01, index[~index.isin(shut)], name=name)


@pytest.mark.parametrize(
    ("moves", "stated", "expected"),
    [
        (column("MC.PA"), {}, "XPAR"),
        (column("7203.T"), {}, "XTKS"),
        (column("MC FP Equity"), {}, "XPAR"),
        (column("BRK.B", NEW_YORK), {}, "XNYS"),
        (column("10Y IT", BONDS), {}, "XSIF"),
        (column("DEXUSEU", BONDS.drop("2020-04-10")), {}, "US"),
        (column("BTC", every="D"), {}, None),
        (column("FUND", pd.DatetimeIndex(["2020-06-10"])), {}, None),
        (column("MC.PA"), {"*": "XNYS", "*.PA": "XLON"}, "XLON"),
        (column("M[1]"), {"M[[]1]*": "XNYS", "M[1]": "XLON"}, "XLON"),
    ],
)
def test_where_a_calendar_comes_from(moves, stated, expected):
    assert calendar_of(moves, stated) == expected


@pytest.mark.parametrize(("shut", "code"), [(NEW_YORK, "XNYS"), (TOKYO, "XTKS"), (MUMBAI, "XNSE")])
def test_random_gaps_do_not_hide_a_calendar(shut, code):
    moves, ahead = column("A", shut), pd.bdate_range("2021-04-01", "2021-05-07")
    for seed in range(10):
        found = calendar_of(moves.sample(frac=0.98, random_state=seed).sort_index(), {})
        assert exchanges.is_holiday(found, ahead).tolist() == ahead.isin(shut).tolist(), code


def test_every_exchange_has_holidays_before_the_library_starts_it():
    year = pd.bdate_range("2018-01-01", "2018-12-31")
    counts = {code: exchanges.is_holiday(code, year).sum() for code in exchanges._CODES}
    assert counts["XPAR"] == 6 and counts["XNYS"] == 10 and min(counts.values()) >= 3


def test_a_clean_run_does_not_load_the_library(tmp_path):
    desk = desk_in(tmp_path).set(portfolio={"calendars": {"A": "XNYS"}})
    script = (
        "import sys, garchvar; garchvar.forecast(sys.argv[1], as_of='2021-05-06'); "
        "sys.exit('holidays' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, desk.file]).returncode == 0
