"""Earlier forecasts against the P&L that their positions then made."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.jobs.forecast.desk import PUT, QUICK, Desk, generated_prices, put_price, said, total


def test_each_day_is_scored_on_the_positions_that_it_had(desk):
    desk.forecast(-3)
    desk.set(portfolio={"positions": [{"asset": "C", "quantity": -70}]}).forecast(-2)
    desk.forecast()
    before, between, last = (desk.prices.iloc[row] for row in (-3, -2, -1))
    made = [
        1000 * (between["A"] - before["A"]) - 40_000 * (between["B"] / before["B"] - 1),
        -70 * (last["C"] - between["C"]),
    ]
    rows = total(desk.history().history)
    np.testing.assert_allclose(rows["realized_amount"], [*made, np.nan])
    assert rows["date"].tolist()[:2] == list(desk.days[-2:]) and pd.isna(rows["hit"].iloc[-1])
    stored = desk.query("SELECT realized_amount FROM outcomes WHERE position = 'PORTFOLIO'")
    np.testing.assert_allclose(np.ravel(stored), made)


def test_an_option_is_revalued_with_its_time_decay(tmp_path):
    desk = Desk(tmp_path, [PUT])
    desk.forecast(-3)
    made = total(desk.history().history)["realized_amount"].item()
    assert made == pytest.approx(500 * put_price(desk.prices["A"]).diff().iloc[-2])


def test_hits_tests_and_zone_cover_the_last_250_days(tmp_path):
    desk = Desk(tmp_path, [{"asset": "A", "value": -1e6}])
    desk.set(models=QUICK, risk={"sides": ["long", "short"], "levels": [0.99]}).forecast(-262)
    today, past = desk.forecast(), desk.history()
    pnl = -1e6 * desk.prices["A"].pct_change().tail(250).to_numpy()
    for side, lost in (("long", -pnl), ("short", pnl)):
        rows = total(past.history).query(f"side == '{side}'").iloc[-251:-1]
        hits = lost > rows["VaR_amount"].to_numpy()
        assert rows["hit"].tolist() == hits.tolist() and hits.any()
        count = hits.sum()
        for table in (past.summary, today.track_summary):
            row = table.set_index("side").loc[side]
            assert (row["observations"], row["hits"]) == (250, count)
            assert row["zone"] == ("green" if count < 5 else "yellow" if count < 10 else "red")
        ratio = 2 * (
            stats.binom.logpmf(count, 250, count / 250) - stats.binom.logpmf(count, 250, 0.01)
        )
        assert past.summary.set_index("side").loc[side, "kupiec_lr"] == pytest.approx(ratio)


def test_a_crash_is_in_the_next_runs_headline(desk):
    desk.prices.iloc[-1, 0] *= 0.9
    desk.deliver(desk.prices)
    desk.forecast(-2)
    assert "EXCEPTION: the portfolio's latest loss" in repr(desk.forecast())


def test_multi_day_forecasts_are_tested_on_periods_that_do_not_overlap(tmp_path):
    desk = Desk(tmp_path, None).set(models=QUICK, risk={"horizon": 5, "paths": 1000})
    desk.forecast(-23)
    today, past = desk.forecast(), desk.history()
    rows = past.history.query("asset == 'A' and level == 0.99")
    expected = np.log(desk.prices["A"]).diff(5).shift(-5).tail(23)
    np.testing.assert_allclose(rows["realized"], expected)
    assert rows.loc[rows["counted"], "as_of"].tolist() == list(desk.days[-23:-5:5])
    assert set(past.summary["observations"]) == set(today.track_summary["observations"]) == {4}


def test_a_forecast_of_one_later_day_is_scored_on_that_day(tmp_path):
    desk = Desk(tmp_path, None).set(risk={"horizon": 3, "cumulative": False, "paths": 1000})
    desk.forecast(-5)
    rows = desk.history().history.query("asset == 'A'")
    np.testing.assert_allclose(rows["realized"], np.log(desk.prices["A"]).diff().iloc[-2])


def test_one_later_day_is_neither_called_nor_compared_with_the_whole_period(tmp_path):
    desk = Desk(tmp_path, None).set(models=QUICK, risk={"horizon": 3, "paths": 1000})
    assert "3-day 99% VaR" in repr(desk.forecast(-6))
    later = desk.set(risk={"cumulative": False}, output={"report": True}).forecast(-5)
    assert "1-day 99% VaR 3 days ahead" in repr(later) and "3-day" not in repr(later)
    assert later.forecast["VaR_change"].isna().all() and not later.forecast["cumulative"].any()
    past = desk.history()
    assert past.summary.groupby("cumulative")["observations"].sum().tolist() == [6, 6]
    assert "1-day VaR 3 days ahead" in (past.directory / "report.html").read_text()


def test_a_book_is_scored_after_an_expired_options_asset_has_left_the_data(tmp_path):
    gone = {**PUT, "asset": "C", "expiry": "2021-01-15"}
    desk = Desk(tmp_path, [gone, {"asset": "A", "quantity": 10}])
    desk.forecast(-2)
    desk.deliver(desk.prices.drop(columns="C"))
    assert desk.forecast(-2).record["daily"]["action"] == "unchanged"
    result = desk.forecast()
    assert result.exit_code == 0
    made = total(result.track)["realized_amount"].item()
    assert made == pytest.approx(10 * desk.prices["A"].diff().iloc[-1])


def test_a_change_of_horizon_starts_a_series_of_its_own(desk):
    desk.forecast(-8)
    result = desk.set(risk={"horizon": 2, "paths": 1000}).forecast(-7)
    assert result.forecast["VaR_change"].isna().all()
    assert desk.history().summary["horizon"].tolist() == [1, 1, 2, 2]


def test_the_return_after_a_holiday_counts_once(tmp_path):
    prices = generated_prices()
    prices.iloc[-3, 0] = np.nan
    desk = Desk(tmp_path, None, prices=prices)
    for row in range(-5, 0):
        desk.forecast(row)
    rows = desk.history().history.query("asset == 'A' and level == 0.99 and counted")
    np.testing.assert_allclose(rows["realized"], np.log(prices["A"].dropna()).diff().tail(3))


def test_a_corrected_price_corrects_the_outcome_and_keeps_the_old_one(desk):
    wrong = desk.prices.copy()
    wrong.iloc[-3, 0] *= 0.85
    desk.deliver(wrong)
    desk.forecast(-4)
    assert total(desk.forecast(-2).track)["hit"].iloc[0]
    desk.deliver(desk.prices)
    assert not total(desk.forecast().track)["hit"].iloc[0]
    query = "SELECT realized_amount FROM outcomes WHERE edition = 1 AND position = 'A' ORDER BY run"
    expected = [1000 * prices["A"].diff().iloc[-3] for prices in (wrong, desk.prices)]
    np.testing.assert_allclose(np.ravel(desk.query(query)), expected)


def test_a_price_that_comes_late_is_scored_again(desk):
    desk.forecast(-3)
    desk.deliver(desk.prices.assign(A=desk.prices["A"].iloc[:-2]))
    desk.forecast(-2)
    desk.deliver(desk.prices)
    desk.forecast()
    (desk.folder / "prices.csv").unlink()
    past = desk.history()
    assert "Only stored outcomes" in said(past)
    made = past.history.query("position == 'A'")["realized_amount"].iloc[0]
    assert made == pytest.approx(1000 * desk.prices["A"].diff().iloc[-2])


def test_a_split_adjustment_is_no_loss(desk):
    desk.forecast(-2)
    desk.deliver(desk.prices.assign(A=desk.prices["A"] / 4))
    desk.set(portfolio={"positions": [{"asset": "A", "quantity": 4000}]}).forecast()
    made = desk.history().history.query("position == 'A'")["realized_amount"].iloc[0]
    assert made == pytest.approx(1000 * desk.prices["A"].diff().iloc[-1])


def test_a_sold_asset_that_left_the_data_is_not_scored_as_flat(desk):
    desk.forecast(-3)
    desk.deliver(desk.prices[["A"]])
    desk.set(portfolio={"positions": [{"asset": "A", "quantity": 1000}]}).forecast()
    past = desk.history()
    assert total(past.history)["counted"].tolist() == [False, True, False]
    assert "as prices are missing: 1 day" in said(past)
