import numpy as np
import pandas as pd
import pytest

from garchvar.charts.backtest import forecasts_chart
from garchvar.charts.theme import PERCENT
from garchvar.charts.thinning import MAX_POINTS, thin


def test_a_short_series_is_left_whole():
    assert thin(np.arange(50.0)).tolist() == list(range(50))


@pytest.mark.parametrize("seed", range(25))
def test_ends_extremes_and_kept_points_survive(seed):
    generator = np.random.default_rng(seed)
    count, points = int(generator.integers(201, 9_000)), int(generator.integers(8, 200))
    first, second = generator.standard_t(3, (2, count))
    second[generator.random(count) < 0.3] = np.nan
    keep = generator.random(count) < generator.choice([0, 0.01, 0.6])
    shown = thin(first, second, keep=keep, points=points)
    extremes = [find(values) for values in (first, second) for find in (np.nanargmin, np.nanargmax)]
    assert {0, count - 1, *extremes, *np.flatnonzero(keep)} <= set(shown)
    assert (np.diff(shown) > 0).all()
    assert len(shown) <= points + keep.sum() + 6


def test_a_series_with_no_value_can_be_thinned():
    assert thin(np.full(1_001, np.nan), points=10).max() == 1_000


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_a_thinned_chart_keeps_every_hit_with_its_own_var(side, sign):
    generator = np.random.default_rng(1)
    dates = np.datetime64("1900-01-01") + np.arange(40_000)
    returns, value_at_risk = (
        generator.normal(0, 0.01, 40_000),
        generator.uniform(0.01, 0.03, 40_000),
    )
    hits = sign * returns > value_at_risk
    rows = {"date": dates, "realized": returns, "VaR": value_at_risk, "hit": hits, "side": side}
    figure = forecasts_chart(pd.DataFrame(rows), PERCENT, "Log return")
    outcomes, line, crosses = figure["data"]
    assert len(outcomes["x"]) <= MAX_POINTS + hits.sum() + 2
    np.testing.assert_array_equal(crosses["x"], dates[hits])
    on_hits = np.isin(line["x"], dates[hits])
    np.testing.assert_array_equal(outcomes["y"][on_hits], returns[hits])
    np.testing.assert_array_equal(line["y"][on_hits], sign * value_at_risk[hits])
