"""Measures and regressors in the daily batch."""

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from tests.jobs.forecast.desk import Desk, said, total
from tests.jobs.sample_files import edit, write_bars

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")

BOTH = {"volatility": "gjrx", "regressors": ["VIX"], "name": "both"}
POSITIONS = [{"asset": a, "value": v} for a, v in zip("ABC", (900, -300, 500), strict=True)]


def desk_with_bars(folder, positions=POSITIONS):
    desk = Desk(folder, positions)
    desk.days = desk.days[:330]
    desk.set(data={"path": write_bars(folder / "data")}, models=[BOTH], rolling={"window": 310})
    desk.set(risk={"levels": [0.99]})
    return desk


@pytest.fixture
def desk(tmp_path):
    return desk_with_bars(tmp_path)


def change(desk, name, how):
    edit(desk.folder / "data" / f"{name}.csv", how)


def causes_in(result):
    return result.change.query("level == 0.99").set_index("cause")["VaR_amount_change"]


def scaled(frame, column, row, times):
    frame.loc[frame.index[row], column] *= times
    return frame


@pytest.mark.parametrize(("method", "horizon"), [("filtered", 4), ("aggregate", 1), ("dcc", 1)])
def test_the_batch_gives_the_backtests_row(desk, method, horizon):
    keys = {"portfolio": {"method": method, "stale_after": 1}}
    desk.set(**keys, risk={"horizon": horizon, "paths": 2000, "levels": [0.99]})
    change(desk, "VIX", lambda frame: frame.drop(frame.index[[90, 314]]))
    tested = gv.backtest(desk.file).forecasts.set_index(["asset", "date"])["VaR"]
    # On the first evening VIX has no value, and on the second C has a holiday.
    for row in (314, 322):
        result = desk.forecast(row, dry_run=True)
        found = result.forecast.set_index("position")["VaR"]
        for name in ("PORTFOLIO", "A")[: 2 if horizon == 1 else 1]:
            assert found[name] == pytest.approx(tested[name, desk.days[row + 1]], rel=1e-4)
        assert result.exit_code == 0


def test_without_a_book_each_asset_has_its_own_fit(tmp_path):
    desk = desk_with_bars(tmp_path, None)
    found = desk.forecast().forecast.query("level == 0.99").set_index("asset")["VaR"]
    files = desk.settings["data"]["path"]
    inputs = {"measure": gv.read_measures(files), "regressors": gv.read_prices(files)[["VIX"]]}
    returns = gv.read_returns(files)
    fits = {a: gv.Model(**BOTH).fit(returns[a].dropna()[-310:], **inputs) for a in "ABC"}
    assert found.to_dict() == pytest.approx({a: f.value_at_risk(0.99) for a, f in fits.items()})


def test_later_inputs_change_no_day_that_is_asked_for_or_filled_in(desk, tmp_path):
    other = desk_with_bars(tmp_path / "other")
    change(other, "A", lambda frame: scaled(frame, "High", -1, 1.05))
    change(other, "VIX", lambda frame: scaled(frame, "Close", -1, 1.5))
    for each in (desk, other):
        each.forecast(-4)
        each.forecast()
    first, second = (total(each.history().history)["VaR"].to_numpy() for each in (desk, other))
    assert (first == second).tolist() == [True, True, True, False]


@pytest.mark.parametrize(("name", "column"), [("A", "High"), ("VIX", "Close")])
def test_a_corrected_input_is_a_revision_and_then_a_restatement(desk, name, column):
    if name != "VIX":  # beside VIX, which is the true volatility here, the range gets no weight
        desk.set(models=[{"volatility": "gjrx"}])
    desk.forecast(-3)
    assert desk.forecast(-3).record["daily"]["action"] == "unchanged"
    causes = causes_in(desk.forecast(-2, dry_run=True))
    assert causes["restatement"] == 0
    change(desk, name, lambda frame: scaled(frame, column, -3, 1.04))
    result = desk.forecast(-2, dry_run=True)
    causes = causes_in(result)
    assert causes["restatement"] > 0.01 and causes["settings"] == 0
    assert causes.sum() == pytest.approx(total(result.forecast)["VaR_amount_change"].item())
    daily = desk.forecast(-3).record["daily"]
    assert (daily["action"], daily["reason"]) == ("revised", "prices")


def test_taking_inputs_or_giving_them_up_is_a_change_of_settings(desk):
    plain = {"volatility": "gjr", "name": "both"}
    for row, model in ((-4, plain), (-3, BOTH), (-2, plain)):
        result = desk.set(models=[model]).forecast(row)
        if row > -4:
            causes = causes_in(result)
            assert causes["restatement"] == 0 != causes["settings"]
    assert (
        desk.set(models=[plain, BOTH | {"name": "new"}]).forecast(-2).record["daily"]["action"]
        == "issued"
    )


def test_a_missing_last_bar_is_said_and_its_count_is_no_news_the_day_after(desk):
    change(desk, "A", lambda frame: scaled(frame, "High", -2, np.nan))
    result = desk.forecast(-2)
    assert "A: The last day has no usable high and low" in said(result)
    assert result.exit_code == 0
    record = desk.forecast().record
    assert record["warnings"] == record["standing"] != []


@pytest.mark.parametrize(
    ("how", "words", "status"),
    [
        (lambda f: f[:-1], "the last value of its regressor VIX is of 2021-04-05", "stale"),
        (lambda f: f[:-6].reindex(f.index).ffill(), "VIX has not changed for 6 days", "stale"),
        (lambda f: f[:-12], "VIX has no value for more than 10 days", "failed"),
    ],
)
def test_an_old_regressor_marks_the_figures(desk, how, words, status):
    change(desk, "VIX", how)
    result = desk.forecast()
    assert result.exit_code == 3 and words in result.record["failures"]["A"]
    assert set(result.forecast["status"]) == {status}


def test_a_regressors_later_day_is_not_the_books(desk):
    change(desk, "VIX", lambda f: pd.concat([f, f[-1:].shift(1, "B")]))
    result = desk.forecast()
    assert result.exit_code == 0 and set(result.forecast["as_of"]) == {desk.days[-1]}


def test_a_regressor_can_be_shocked_and_is_scored_after_it_is_sold(desk):
    desk.set(portfolio={"positions": [*POSITIONS, {"asset": "VIX", "value": 50}]}).forecast(-3)
    result = desk.set(portfolio={"positions": POSITIONS}).forecast(-2)
    assert total(result.track)["realized"].notna().sum() == 1
    stress = [{"name": "Fear", "shocks": {"VIX": 1.0}}]
    everything = {"positions": [{"asset": "*", "value": 100}], "stress": stress, "name": "all"}
    result = desk.set(portfolio=everything | {"stressed_var": True}).forecast()
    assert set(result.stress["position"]) == {"PORTFOLIO", *"ABC"} and len(result.stressed)


def test_a_slipped_decimal_in_a_regressor_is_suspect_until_confirmed(desk):
    change(desk, "VIX", lambda frame: scaled(frame, "Close", -1, 10))
    result = desk.forecast(dry_run=True)
    assert result.exit_code == 3 and set(result.forecast["status"]) == {"suspect"}
    assert "--confirm VIX" in result.record["failures"]["VIX"]
    assert desk.forecast(confirm="VIX").exit_code == 0
