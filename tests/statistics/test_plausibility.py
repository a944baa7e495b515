"""What ``gv.evaluate`` makes of slips in its input."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from tests.model.series import sp500
from tests.statistics.samples import forecasts

pytestmark = pytest.mark.filterwarnings("error")
TABLE = forecasts(500).set_index("date")
REALIZED, VAR, CVAR, PIT = (TABLE[name] for name in ("realized", "VaR", "CVaR", "pit"))
HITS = int((-REALIZED > VAR).sum())


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.asarray,
        pd.Series.to_frame,
        lambda x: x[::-1],
        lambda x: x.astype("Float64"),
        lambda x: x.to_period("D"),
        lambda x: x.tz_localize("Asia/Tokyo"),
        lambda x: x.set_axis(x.index.date)[::-1],
        lambda x: x.set_axis(x.index.strftime("%Y-%m-%d"))[::-1],
        lambda x: x.set_axis(x.index.strftime("%d/%m/%Y")),
    ],
)
def test_any_container_gives_the_same_answer(convert):
    row, plain = gv.evaluate(convert(REALIZED), convert(VAR)), gv.evaluate(REALIZED, VAR)
    assert (row["hits"], row["haas_lr"], row["notes"]) == (HITS, plain["haas_lr"], "")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"VaR": -VAR}, "must be positive for a loss"),
        ({"VaR": 100 * VAR}, "times too large.*same units"),
        ({"realized": 100 * REALIZED}, "times too small"),
        ({"realized": 100 * np.exp(REALIZED.cumsum())}, "not prices"),
        ({"realized": VAR, "VaR": REALIZED}, "negative on"),
        ({"VaR": CVAR, "CVaR": VAR}, "not swapped"),
        ({"CVaR": -CVAR}, "same sign"),
        ({"CVaR": 100 * CVAR}, "one unit"),
        ({"pit": 100 * PIT}, "from 0 to 1"),
        ({"VaR": VAR.to_numpy()[1:]}, "500 values and VaR has 499"),
        ({"VaR": VAR.reset_index(drop=True)}, "no dates to match by"),
        ({"VaR": VAR.shift(16, "h")}, "share no date"),
        ({"VaR": VAR.tz_localize("UTC")}, "time zone"),
        ({"VaR": pd.concat([VAR, VAR])}, "more than once"),
        ({"VaR": TABLE[["VaR", "CVaR"]]}, "one series at a time"),
        ({"VaR": ["high"] * 500}, "must hold numbers"),
        ({"realized": REALIZED < 0}, "must hold numbers"),
        ({"VaR": None}, "VaR is None"),
        ({"VaR": VAR * np.nan}, "nothing to test"),
        ({"realized": [], "VaR": []}, "nothing to test"),
        ({"realized": REALIZED.mask(TABLE.index == "2015-01-05", -np.inf)}, "on 2015-01-05"),
        ({"level": 99}, "write 0.99"),
        ({"level": 0.01}, "write 0.99"),
        ({"side": "lng"}, "Did you mean 'long'"),
        ({"horizon": 0}, "at least 1"),
    ],
)
def test_slips_are_refused(changes, message):
    with pytest.raises(gv.GarchvarError, match=message):
        gv.evaluate(**({"realized": REALIZED, "VaR": VAR} | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"VaR": 10 * VAR}, "times too large"),
        ({"VaR": 2.33}, "times too large"),
        ({"VaR": 0 * VAR}, "zero on every row"),
        ({"VaR": VAR.shift(-1).ffill()}, "dated by the day it was made"),
        ({"realized": REALIZED.abs()}, "one sign"),
        ({"realized": REALIZED.rolling(5, min_periods=1).sum()}, "overlap"),
        ({"pit": 1 - PIT}, "PIT and VaR disagree"),
        ({"VaR": VAR.mask(TABLE.index == "2015-01-05", 0)}, "zero or negative on 1 rows"),
        ({"VaR": VAR.shift(3)}, "lack a realized value or a VaR: 3"),
    ],
)
def test_doubts_are_warned_of_and_noted(changes, message):
    with pytest.warns(gv.GarchvarWarning, match=message):
        row = gv.evaluate(**({"realized": REALIZED, "VaR": VAR} | changes))
    assert message in row["notes"]


@pytest.mark.parametrize("volatility", ["gjr", "egarch"])
def test_an_asymmetric_var_that_is_dated_a_day_early_is_noticed(volatility):
    rows = gv.Model(volatility).roll(sp500()[-1250:], refit_every=250, levels=0.99).forecasts
    assert not gv.evaluate(rows["realized"], rows["VaR"])["notes"]
    with pytest.warns(gv.GarchvarWarning, match="dated by the day it was made"):
        gv.evaluate(rows["realized"], rows["VaR"].shift(-1).ffill())


def test_a_quiet_book_that_jumps_is_tested_not_refused():
    with pytest.warns(gv.GarchvarWarning, match="times too large"):
        row = gv.evaluate(REALIZED.where(-REALIZED > VAR, REALIZED / 100), VAR)
    assert row["hits"] == HITS > 0


@pytest.mark.parametrize("var", [0, 1, [1] * 250, np.linspace(1, 1.5, 250)])
@pytest.mark.parametrize(("hits", "kupiec"), [(0, 5.025168), (5, 1.956810), (250, 2302.585)])
def test_outcomes_of_two_values_get_their_numbers(var, hits, kupiec):
    with nullcontext() if np.any(var) else pytest.warns(gv.GarchvarWarning, match="zero"):
        row = gv.evaluate([-2] * hits + [0] * (250 - hits), var)
    assert (row["hits"], row["kupiec_lr"]) == (hits, pytest.approx(kupiec))


def test_dated_series_are_matched_by_date_not_by_position():
    with pytest.warns(gv.GarchvarWarning, match="has 100 dates that"):
        row = gv.evaluate(REALIZED[:400], VAR[100:])
    assert row["observations"] == 300
    assert row["quantile_loss"] == gv.evaluate(REALIZED[100:400], VAR[100:400])["quantile_loss"]


def test_ten_day_var_given_daily_is_tested_on_periods_that_do_not_overlap():
    realized, var = REALIZED.rolling(10).sum().shift(-9)[:-10], VAR[:-10] * np.sqrt(10)
    with pytest.warns(gv.GarchvarWarning, match="one row in 10"):
        row = gv.evaluate(realized, var, 0.95, horizon=10)
    apart = gv.evaluate(realized[::10], var[::10], 0.95, horizon=10)
    assert (row["observations"], row["quantile_loss"]) == (49, apart["quantile_loss"])


@pytest.mark.parametrize("seed", range(10))
def test_honest_forecasts_raise_no_alarm_even_bad_ones(seed):
    table = forecasts(60 + 50 * seed, seed, scale=0.5 + seed / 4)
    assert gv.evaluate(table["realized"], table["VaR"], 0.99, "long", table["CVaR"], table["pit"])[
        "observations"
    ] == len(table)
