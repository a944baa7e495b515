"""Stress tests and stressed VaR, against revaluations and searches done by hand."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import garchvar as gv
from garchvar.cli import main
from tests.jobs.forecast.desk import Desk, generated_prices, said

STATIC = [{"volatility": "constant", "distribution": "normal"}]
SHARES = [{"asset": "A", "value": 100_000}, {"asset": "B", "value": -40_000}]


def normal_prices(loadings, days=800, start="2019-06-03", seed=0):
    """Each column is so many percent of each of some independent normal draws."""
    weights = np.array(list(loadings.values()), float)
    draws = np.random.default_rng(seed).normal(size=(days, weights.shape[1]))
    dates = pd.bdate_range(start, periods=days, name="Date")
    return pd.DataFrame(100 * np.exp((draws @ weights.T / 100).cumsum(axis=0)), dates, [*loadings])


def desk_of(folder, prices, positions=SHARES, models=STATIC, **portfolio):
    return Desk(folder, positions, prices=prices).set(models=models, portfolio=portfolio)


def rows_of(result, scenario):
    return result.stress[result.stress["scenario"] == scenario].set_index("position")


def replay(start, end, name="Then"):
    return [{"name": name, "start": start, "end": end}]


def shock(others=None, **shocks):
    return [{"name": "Shock", "shocks": shocks} | ({"others": others} if others else {})]


def put(spot, strike, years, vol):
    first = np.log(spot / strike) / (vol * years**0.5) + vol * years**0.5 / 2
    return strike * ndtr(vol * years**0.5 - first) - spot * ndtr(-first)


def test_a_replay_is_a_revaluation_by_hand(tmp_path):
    prices = generated_prices(assets=["A", "B", "USDJPY", "OIL", "10Y", "VOL"])
    prices = prices.assign(OIL=prices["OIL"] - 50, VOL=prices["VOL"] / 4)
    prices["10Y"] /= 25
    maturity = prices.index[-1] + pd.DateOffset(years=3)
    option = {"option": "put", "strike": 95, "tenor": 0.5, "implied_vol": 0.3, "vol_factor": "VOL"}
    bond = {"type": "bond", "face": 1e6, "coupon": 0.04, "maturity": str(maturity.date())}
    positions = [
        {"name": "share", "asset": "A", "quantity": 1000},
        {"name": "foreign", "asset": "B", "quantity": 90_000, "currency": "JPY"},
        {"name": "future", "type": "future", "asset": "OIL", "quantity": -3, "multiplier": 1000},
        {"name": "bond", "asset": "10Y", **bond},
        {"name": "option", "asset": "A", "quantity": 500, **option},
        {"name": "cash", "type": "cash", "value": 5000},
    ]
    stress = replay("2020-01-01", "2020-06-15") + shock("still", A=-0.2, OIL=-70, **{"10Y": 0.5})
    desk = desk_of(tmp_path, prices, positions, currency="USD", stress=stress)
    result = desk.set(data={"absolute": ["OIL"]}).forecast()

    damping = (30 / 365 / 0.5) ** 0.5

    def values(at):
        discount = (1 + at["10Y"] / 200) ** -np.arange(1.0, 7)
        return pd.Series(
            {
                "share": 1000 * at["A"],
                "foreign": 90_000 * at["B"] / at["USDJPY"],
                "future": -3000 * at["OIL"],
                "bond": 20_000 * discount.sum() + 1e6 * discount[-1],
                "option": 500 * put(at["A"], 95, 0.5, 0.3 * (at["VOL"] / now["VOL"]) ** damping),
                "cash": 5000,
            }
        )

    now, start, end = prices.iloc[-1], prices.loc["2020-01-01"], prices.loc["2020-06-15"]
    replayed, shocked = now * end / start, now.copy()
    replayed[["OIL", "10Y"]] = (now + end - start)[["OIL", "10Y"]]
    shocked[["A", "OIL", "10Y"]] += [-0.2 * now["A"], -70, 0.5]
    for name, levels in (("Then", replayed), ("Shock", shocked)):
        expected, rows = values(levels) - values(now), rows_of(result, name)
        assert rows["pnl"].to_dict() == pytest.approx({"PORTFOLIO": expected.sum(), **expected})
        assert set(rows["source"]) == {"config"} and not rows["proxied"].any()


def test_a_closed_market_keeps_its_last_price_and_one_below_zero_counts(tmp_path):
    prices = generated_prices()
    prices.loc["2020-02-05":"2020-02-07", "A"] = np.nan
    prices.loc["2020-04-20", "B"] = -37.0
    stress = replay("2020-02-08", "2020-04-20") + replay("2020-04-20", "2020-04-21", "Back")
    result = desk_of(tmp_path, prices, stress=stress).forecast()
    a, b = prices["A"], prices["B"]
    assert rows_of(result, "Then")["pnl"][["A", "B"]].tolist() == pytest.approx(
        [1e5 * (a["2020-04-20"] / a["2020-02-04"] - 1), -4e4 * (-37 / b["2020-02-07"] - 1)]
    )
    rebound = (b["2020-04-21"] + 37) / b["2020-04-17"]
    assert rows_of(result, "Back")["pnl"]["B"] == pytest.approx(-4e4 * rebound)
    assert result.worst_days["date"][0] == pd.Timestamp("2020-04-21")


def test_returns_alone_give_what_their_prices_give(tmp_path):
    prices, keys = generated_prices(), {"stress": replay("2020-01-01", "2020-05-01")}
    priced = desk_of(tmp_path / "a", prices, stressed_var=True, **keys).forecast()
    desk = desk_of(tmp_path / "b", np.log(prices).diff()[1:], stressed_var=True, **keys)
    bare = desk.set(data={"kind": "log_returns"}).forecast()
    for table in ("stress", "worst_days", "stressed"):
        pd.testing.assert_frame_equal(getattr(bare, table), getattr(priced, table))


LOADINGS = {"A": [1, 1, 0.5, 0, 0], "B": [2, -1, 0, 1, 0], "X": [1, 0, 0, 0, 0]}
LOADINGS |= {"Y": [0.5, 1, 0, 0, 0.3]}


@pytest.mark.parametrize(
    ("shocks", "days"),
    [
        ({"X": -0.02}, 1),
        ({"X": -0.3}, 20),
        ({"X": -0.2, "Y": 0.1}, 20),
        ({"A": -0.1, "X": -0.2}, 20),
    ],
)
def test_the_others_follow_by_their_regression(tmp_path, shocks, days):
    prices = normal_prices(LOADINGS)
    result = desk_of(tmp_path, prices, stress=shock(**shocks)).forecast()
    returns = prices.pct_change()[1:]
    returns = (returns - returns.mean()).rolling(days).sum().dropna()
    slopes = np.linalg.lstsq(returns[[*shocks]], returns[["A", "B"]], rcond=None)[0]
    expected = pd.Series([*shocks.values()] @ slopes, ["A", "B"])
    pnl = rows_of(result, "Shock")["pnl"][["A", "B"]]
    assert pnl.tolist() == pytest.approx((expected * [1e5, -4e4]).tolist())
    followers = result.followers.set_index("factor")
    assert followers["move"].to_dict() == pytest.approx(
        dict(expected.drop(shocks, errors="ignore"))
    )
    assert (followers["days"] == days).all()


def test_an_index_and_its_members_keep_their_relation_under_a_shock(tmp_path):
    prices = generated_prices()
    prices["INDEX"] = 100 * (1 + prices.pct_change().fillna(0).mean(axis=1)).cumprod()
    book = [{"asset": a, "value": 1e6} for a in "ABC"] + [{"asset": "INDEX", "value": -1.8e6}]
    stress = [{"name": name, "shocks": {name: -0.1}} for name in ("INDEX", "A")]
    result = desk_of(tmp_path, prices, book, stress=stress).forecast()
    assert rows_of(result, "INDEX")["pnl"]["PORTFOLIO"] == pytest.approx(-0.1 * 1.2e6)
    moves = rows_of(result, "A")["move"]
    assert moves["INDEX"] == pytest.approx(moves[["A", "B", "C"]].mean())


def test_a_follower_beyond_all_history_makes_the_test_unreliable(tmp_path):
    prices = normal_prices(LOADINGS)
    stress = [{"name": "Mild", "shocks": {"X": -0.1}}, {"name": "Wild", "shocks": {"X": 1.5}}]
    result = desk_of(tmp_path, prices, stress=stress).forecast()
    statuses = [rows_of(result, name)["status"]["PORTFOLIO"] for name in ("Mild", "Wild")]
    assert (statuses, result.exit_code) == (["ok", "unreliable"], 3)
    assert "A and B would follow by more" in result.record["failures"]["Stress test 'Wild'"]
    largest = max(prices["A"].pct_change(days).abs().max() for days in range(1, 64))
    assert result.followers["largest_past_move"].iloc[0] == pytest.approx(largest)


def class_desk(folder, classes, shocks=None, **keys):
    prices = generated_prices(assets=["A", "B", "USDJPY", "EURUSD", "OIL", "10Y", "VOL"])
    prices = prices.assign(VOL=prices["VOL"] / 4, EURUSD=prices["EURUSD"] / 90)
    prices["10Y"] /= 25
    option = {"option": "put", "strike": "atm", "tenor": 0.5, "implied_vol": "VOL"}
    positions = [
        {"name": "yen", "asset": "A", "value": 1e5, "currency": "JPY"},
        {"name": "euro", "type": "cash", "quantity": 1000, "currency": "EUR"},
        {"name": "oil", "type": "future", "asset": "OIL", "quantity": 10},
        {"name": "rates", "asset": "10Y", "dv01": 100},
        {"name": "option", "asset": "B", "quantity": 1, **option},
    ]
    stress = [{"name": "Shock", "classes": classes} | ({"shocks": shocks} if shocks else {})]
    desk = desk_of(folder, prices, positions, currency="USD", stress=stress, **keys)
    return desk.set(data={"absolute": ["OIL"]})


def test_a_class_is_shocked_as_a_whole_and_the_rest_stand_still(tmp_path):
    classes = {"equity": -0.2, "rates": 1.0, "fx": 0.1, "volatility": 0.5, "credit": 1}
    desk = class_desk(tmp_path, classes, {"B": -0.3})
    result, last = desk.forecast(), desk.prices.iloc[-1]
    spot, vol = last["B"], last["VOL"] / 100
    expected = {
        "yen": 1e5 * (0.8 * 1.1 - 1),
        "euro": 100 * last["EURUSD"],
        "oil": -2 * last["OIL"],
        "rates": -10_000,
        "option": put(0.7 * spot, spot, 0.5, 1.5 * vol) - put(spot, spot, 0.5, vol),
    }
    assert rows_of(result, "Shock")["pnl"][1:].to_dict() == pytest.approx(expected)
    assert "class credit has no effect" in said(result)
    desk = class_desk(tmp_path / "own", {"commodity": 0.5}, factor_classes={"commodity": ["OIL"]})
    assert rows_of(desk.forecast(), "Shock")["pnl"]["PORTFOLIO"] == pytest.approx(5 * last["OIL"])


@pytest.mark.parametrize(
    ("classes", "named", "words"),
    [
        ({"equities": -0.2}, None, "Did you mean 'equity'"),
        ({"equity": -20}, None, "for -20% write -0.2"),
        ({"fx": -1}, None, "A worthless currency makes USDJPY infinite"),
        ({"rates": 100}, None, "for 100 bp write 1"),
        ({"rates": 1}, {"rates": ["A"]}, "A is in the class rates, but moves in proportion"),
        ({"mixed": 0.1}, {"mixed": ["A", "10Y"]}, "10Y is in the class mixed, but moves in points"),
        ({"fx": 0.1}, {"fx": ["B"]}, "B is in the class fx, but is not an exchange rate"),
        ({"fx": 0.1}, {"fx": ["B"], "equity": ["B"]}, "B in 2 classes"),
        ({"fx": 0.1, "FX": 0.2}, None, "'fx' is named twice"),
        ({"oil": 0.1}, {"oil": ["OIL"], "Oil": ["B"]}, "'Oil' is named twice"),
    ],
)
def test_a_shock_to_a_class_whose_unit_is_in_doubt_is_refused(tmp_path, classes, named, words):
    with pytest.raises(gv.ConfigError, match=words):
        class_desk(tmp_path, classes, factor_classes=named).forecast()


def test_a_class_is_the_same_in_any_letter_case(tmp_path):
    plain = {"equity": -0.1, "Oil": 0.5}, {"equity": ["A"], "Oil": ["OIL"]}
    typed = {"EQUITY": -0.1, "oil": 0.5}, {"Equity": ["A"], "Oil": ["OIL"]}
    one, other = (
        class_desk(tmp_path / name, shocks, factor_classes=named).forecast()
        for name, (shocks, named) in {"plain": plain, "typed": typed}.items()
    )
    assert rows_of(other, "Shock")["pnl"].tolist() == rows_of(one, "Shock")["pnl"].tolist()


def test_twins_shocked_apart_move_the_others_as_one(tmp_path):
    prices = normal_prices(LOADINGS | {"TWIN": [1, 0, 0, 0, 0.001]})
    stress = [
        {"name": "Apart", "shocks": {"X": -0.4, "TWIN": 0}},
        {"name": "One", "shocks": {"X": -0.2}},
    ]
    result = desk_of(tmp_path, prices, stress=stress).forecast()
    apart, one = (rows_of(result, name)["pnl"].tolist() for name in ("Apart", "One"))
    assert apart == pytest.approx(one, rel=0.01)


def test_a_late_listing_follows_a_column_that_is_not_held(tmp_path):
    prices = normal_prices({"A": [2, 0.3, 0], "B": [0, 0, 1], "X": [1, 0, 0]})
    prices.iloc[:650, 0] = np.nan
    desk = desk_of(tmp_path, prices, stress=shock(X=-0.1)).set(rolling={"window": 750})
    assert rows_of(desk.forecast(), "Shock")["move"]["A"] == pytest.approx(-0.2, rel=0.1)


@pytest.mark.parametrize(
    ("stress", "words"),
    [
        (shock(AA=-0.2), "AA cannot be shocked.*Did you mean 'A'"),
        (shock(A=-20), "for -20% write -0.2"),
        (shock(A="-20%"), "must be a plain number"),
        (shock(A=-1), "add others: still"),
        (shock(**{"10Y": 50}), "for 50 bp write 0.5"),
        (shock(**{"30Y": -25}), "for -25 bp write -0.25"),
        (shock(NEW=-0.1), "cannot follow NEW"),
        (shock(A=-0.1) * 2, "2 stress tests are named 'Shock'"),
        (replay("2021-01-04", "2030-01-01"), "after the as-of day, 2021-07-13"),
        (replay("2008-09-12", "2008-10-10"), "the data only on 2020-01-01"),
        (replay("2020-03-06", "2020-03-08"), "no close after"),
        (replay("2020-03-06", "2020-03-06"), "must be the later"),
        ([{"name": "Half", "start": "2020-03-06"}], "needs start and end"),
        ([replay("2020-03-02", "2020-03-06")[0] | {"shocks": {"A": 1}}], "both dates and shocks"),
        ([replay("2020-03-02", "2020-03-06")[0] | {"others": "still"}], "others has no effect"),
    ],
)
def test_a_bad_test_is_refused_and_nothing_is_stored(tmp_path, stress, words):
    prices = generated_prices(assets=["A", "NEW", "10Y", "30Y"]) / [1, 1, 25, 25]
    prices.iloc[:-20, 1] = np.nan
    desk = desk_of(tmp_path, prices, [SHARES[0], {"asset": "10Y", "dv01": 100}], stress=stress)
    with pytest.raises(gv.ConfigError, match=words):
        desk.forecast()
    assert not desk.store.exists()


def test_a_doubtful_shock_is_questioned(desk):
    result = desk.set(portfolio={"stress": shock("still", A=20, C=-0.1)}).forecast()
    assert "for 20% write 0.2" in said(result) and "to C has no effect" in said(result)


def test_crises_run_unasked_where_the_data_reaches(tmp_path):
    prices = normal_prices(LOADINGS)
    desk = desk_of(tmp_path, prices).set(risk={"horizon": [1, 5]}, models=[*STATIC, {}])
    result = desk.forecast()
    rows = result.stress.set_index("position")
    assert rows["scenario"].tolist() == ["March 2020"] * 3 and set(rows["source"]) == {"crisis"}
    start, end = rows.loc["A", ["start", "end"]]
    assert (str(start.date()), str(end.date())) == ("2020-02-19", "2020-03-23")
    assert rows["pnl"]["A"] == pytest.approx(1e5 * (prices["A"][end] / prices["A"][start] - 1))
    parts = prices[["A", "B"]].pct_change() * [1e5, -4e4]
    worst = parts.sum(axis=1).nsmallest(10)
    days = result.worst_days
    assert days["date"].tolist() == worst.index.tolist()
    assert days["pnl"].tolist() == pytest.approx(worst.tolist())
    assert days["worst_position"].tolist() == parts.loc[worst.index].idxmin(axis=1).tolist()
    assert not hasattr(result, "stressed")


def crashed(loadings, late):
    """The first draw falls by 30% in March 2020, before the ``late`` columns are listed."""
    prices = normal_prices(loadings)
    prices.loc["2020-03-10":] *= 0.7 ** np.array([each[0] for each in loadings.values()])
    listed = prices.copy()
    listed.loc[:"2020-12-31", late] = np.nan
    return listed, prices.loc["2020-03-23"] / prices.loc["2020-02-19"] - 1


def test_a_factor_with_no_history_has_a_stated_proxy(tmp_path):
    prices, moves = crashed({"A": [1.5, 0.3, 0], "B": [0, 0, 1], "INDEX": [1, 0, 0]}, "A")
    result = desk_of(tmp_path, prices, stressed_var=True).forecast()
    rows = rows_of(result, "March 2020")
    assert rows["move"]["A"] == pytest.approx((1 + moves["INDEX"]) ** 1.5 - 1, rel=0.05)
    assert rows["proxy"]["A"].startswith("A by INDEX (correlation 0.9")
    assert rows["status"].to_dict() == {"PORTFOLIO": "proxied", "A": "proxied", "B": "ok"}
    assert rows["proxied_share"]["PORTFOLIO"] == pytest.approx(153 / (153 + 40), abs=0.03)
    worst = result.worst_days.iloc[0]
    assert worst["date"] == pd.Timestamp("2020-03-10") and worst["proxied_share"] > 0.7
    assert worst["worst_position_pnl"] == pytest.approx(1e5 * (0.7**1.5 - 1), rel=0.1)
    assert (result.stressed["proxied_share"] > 0).all() and result.exit_code == 0


def test_a_long_gap_is_no_history(tmp_path):
    prices, moves = crashed({"A": [1, 0.1, 0], "B": [0, 0, 1], "INDEX": [1, 0, 0]}, [])
    prices.loc["2020-01-15":"2020-06-01", "A"] = np.nan
    rows = rows_of(desk_of(tmp_path, prices).forecast(), "March 2020")
    assert rows["proxied"]["A"] and rows["move"]["A"] == pytest.approx(moves["A"], rel=0.1)


def test_many_single_stocks_carry_the_markets_fall_to_a_new_one(tmp_path):
    own = 1.2 * np.eye(30)
    loadings = {f"S{i}": [1, *own[i]] for i in range(30)}
    prices, _ = crashed(loadings, "S0")
    result = desk_of(tmp_path, prices, [{"asset": "S0", "value": 1}]).forecast()
    day = result.worst_days.iloc[0]
    assert day["date"] == pd.Timestamp("2020-03-10")
    assert day["pnl"] == pytest.approx(-0.3, rel=0.2)


def test_where_too_little_is_known_a_crisis_is_left_out_and_a_replay_flagged(tmp_path):
    prices, _ = crashed({"A": [1, 0, 0], "B": [0, 0, 1]}, "A")
    desk = desk_of(tmp_path, prices)
    result = desk.forecast()
    assert result.stress.empty and result.exit_code == 0
    assert result.record["daily"]["stress"]["left_out"] == ["March 2020"]
    assert (result.worst_days["date"] > "2021-01-01").all()
    result = desk.set(portfolio={"stress": replay("2020-02-19", "2020-03-23")}).forecast()
    assert rows_of(result, "Then")["status"]["PORTFOLIO"] == "unreliable"
    assert result.exit_code == 3 and "may be far off" in str(result.record["failures"])


def test_stressed_var_is_the_worst_of_every_window(tmp_path):
    prices = generated_prices(600)
    desk = desk_of(tmp_path, prices, stressed_var=True)
    risk = {"horizon": [1, 10], "levels": [0.95, 0.99], "sides": ["long", "short"], "paths": 1000}
    table = desk.set(risk=risk).forecast().stressed
    assert len(table) == 8
    for row in table.itertuples():
        pnl = (prices[["A", "B"]].pct_change(row.horizon) @ [1e5, -4e4]).to_numpy()
        losses = pnl * (-1 if row.side == "long" else 1)
        windows = {
            prices.index[first]: losses[first + row.horizon - 1 : first + 250]
            for first in range(1, len(prices) - 249)
        }
        var = np.quantile([*windows.values()], row.level, axis=1, method="median_unbiased")
        assert row.VaR_amount == pytest.approx(var.max())
        assert len(prices[row.start : row.end]) == 250
        levels = row.level + (1 - row.level) * np.append(0, np.arange(0.5, 2000) / 2000)
        tail = np.quantile(windows[row.start], levels, method="median_unbiased")
        assert [row.VaR_amount, row.CVaR_amount] == pytest.approx([tail[0], tail[1:].mean()], 1e-5)


def test_undated_data_has_worst_days_by_row_and_no_replay(tmp_path):
    returns = np.log(generated_prices()).diff()[1:].reset_index(drop=True)
    desk = desk_of(tmp_path, generated_prices(), stressed_var=True)
    returns.to_csv(desk.folder / "prices.csv", index=False)
    result = desk.set(data={"kind": "log_returns"}, output={"report": True}).forecast()
    pnl = np.expm1(returns[["A", "B"]]) @ [1e5, -4e4]
    assert result.worst_days["date"].tolist() == pnl.nsmallest(10).index.tolist()
    assert (result.stressed["end"] - result.stressed["start"] == 249).all()
    with pytest.raises(gv.ConfigError, match="no dates to replay"):
        desk.set(portfolio={"stress": replay("2020-02-03", "2020-03-02")}).forecast()


def test_too_little_data_for_stressed_var_is_said(tmp_path):
    result = desk_of(tmp_path, generated_prices(250), stressed_var=True).forecast()
    assert result.stressed["VaR_amount"].isna().all() and result.exit_code == 3
    assert "the data has 249" in result.record["failures"]["Stressed VaR"]


def test_later_data_changes_nothing(tmp_path):
    prices, _ = crashed(LOADINGS, "A")
    keys = {"stress": replay("2020-01-06", "2020-04-01") + shock(X=-0.2), "stressed_var": True}
    altered = prices.copy()
    altered.iloc[701:] *= np.random.default_rng(3).uniform(0.5, 1.5, altered.iloc[701:].shape)
    first, second = (
        desk_of(tmp_path / name, each, models=[{}], **keys).forecast(700)
        for name, each in (("a", prices[:701]), ("b", altered))
    )
    for table in ("stress", "worst_days", "stressed"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))


def test_a_new_test_is_no_revision_of_the_forecast(desk):
    desk.forecast()
    result = desk.set(portfolio={"stress": shock(A=-0.1), "stressed_var": True}).forecast()
    assert result.record["daily"]["action"] == "unchanged"


def test_with_no_total_there_are_no_stress_figures(tmp_path):
    positions = [*SHARES, {"asset": "GONE", "quantity": 1}]
    result = desk_of(tmp_path, generated_prices(), positions, stress=shock(A=-0.1)).forecast()
    assert not hasattr(result, "stress") and "no stress figures" in said(result)


def test_cash_alone_loses_nothing(tmp_path):
    stress = shock(A=-0.1) + replay("2020-02-03", "2020-03-02")
    cash = [{"type": "cash", "value": 100}]
    desk = desk_of(tmp_path, generated_prices(), cash, stress=stress, stressed_var=True)
    result = desk.set(output={"report": True}).forecast()
    assert result.stress["pnl"].tolist() == [0] * 4 and result.worst_days.empty
    assert (result.stressed["VaR_amount"] == 0).all()


def test_a_scenario_that_is_a_past_day_has_its_date(tmp_path):
    prices, models = generated_prices(), [{"volatility": "constant", "distribution": "empirical"}]
    desk = desk_of(tmp_path, prices, models=models).set(risk={"horizon": [1, 2], "paths": 1000})
    scenarios = desk.forecast().scenarios
    days = scenarios[scenarios["horizon"] == 1]
    pnl = prices[["A", "B"]].pct_change() @ [1e5, -4e4]
    assert days["pnl"].tolist() == pytest.approx(pnl[days["date"]].tolist(), abs=1e-3)
    assert len(days) == 250 and scenarios["date"].count() == 250


def test_the_terminal_speaks_of_stress_only_when_asked(desk, capsys):
    desk.set(output={"report": True, "directory": "out"})
    main(["forecast", str(desk.file)])
    assert "March 2020" not in capsys.readouterr().out
    desk.set(portfolio={"stress": replay("2020-02-03", "2020-03-02", "<b>"), "stressed_var": True})
    main(["forecast", str(desk.file)])
    out = " ".join(capsys.readouterr().out.split())
    pnl = pd.read_csv(desk.folder / "out" / "stress.csv")["pnl"][0]
    assert f"<b> {pnl:+,.0f}" in out and "March 2020" in out and "Stressed 1-day 99% VaR" in out
    page = (desk.folder / "out" / "report.html").read_text("utf-8")
    assert 'id="worst-days"' in page and "&lt;b&gt;" in page


def test_lehman_and_march_2020_on_real_stocks(tmp_path):
    if not (folder := os.environ.get("GARCHVAR_REFERENCE_DATA")):
        pytest.skip("GARCHVAR_REFERENCE_DATA is not set")
    bars = pd.read_parquet(Path(folder) / "bars" / "us_stocks.parquet")
    prices = bars.pivot(index="date", columns="asset", values="adj_close")
    listed = prices.assign(GS=prices["GS"]["2012":])
    positions = [{"asset": "*", "value": 1000}]
    result = desk_of(tmp_path, listed, positions, stressed_var=True).forecast()
    lehman = 1000 * (prices.loc["2008-10-10"] / prices.loc["2008-09-12"] - 1)
    rows = rows_of(result, "Lehman 2008")["pnl"]
    assert rows.drop(["PORTFOLIO", "GS"]).to_dict() == pytest.approx(lehman.drop("GS").to_dict())
    assert rows["GS"] == pytest.approx(lehman["GS"], rel=0.5)
    march = 1000 * (prices.loc["2020-03-23"] / prices.loc["2020-02-19"] - 1)
    assert rows_of(result, "March 2020")["pnl"]["PORTFOLIO"] == pytest.approx(march.sum())
    assert result.worst_days["date"][0] == pd.Timestamp("2020-03-16")
