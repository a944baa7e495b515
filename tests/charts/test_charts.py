import html

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import garchvar as gv
from garchvar.charts import diagnostics, forecasts, risk, theme
from garchvar.charts.theme import MAX_POINTS, thin

DAYS = np.datetime64("2020-01-01") + np.arange(10)


def test_labels_hold_nothing_that_plotly_would_interpret():
    text = "<a href='x'>A&B</a> %{x} $1$"
    assert not set(theme.label(text)) & set("<>%$")
    assert html.unescape(theme.label(text)) == text


def test_zones_are_named_and_split_between_the_basel_counts():
    counts = np.array([3, 3, 3, 4, 5, 5, 5, 12, 12, 12])
    figure = forecasts.zones_chart(DAYS, counts, 5, 10, 250)
    assert [shape["y0"] for shape in figure["layout"]["shapes"]] == [-0.5, 4.5, 9.5]
    assert "Yellow</b> 5 to 9" in figure["layout"]["annotations"][1]["text"]
    steps = figure["data"][0]
    drawn = steps["y"][np.searchsorted(steps["x"], DAYS, side="right") - 1]
    assert drawn.tolist() == counts.tolist()
    assert steps["x"][-1] == DAYS[-1]


def test_each_kind_of_flagged_fit_has_its_own_shape():
    status = np.array(["ok", "boundary", "fallback", "boundary", "degenerate"], object)
    sigma = forecasts.series_chart(DAYS, np.arange(10.0), "Sigma", theme.PERCENT)
    _, *flags = forecasts.with_flags(sigma, DAYS[::2], status)["data"]
    assert {flag["name"]: list(flag["x"]) for flag in flags} == {
        "Boundary fit (2)": [DAYS[2], DAYS[6]],
        "Degenerate fit (1)": [DAYS[8]],
        "Fallback fit (1)": [DAYS[4]],
    }
    assert len({flag["marker"]["symbol"] for flag in flags}) == 3


def test_the_scenario_histogram_holds_every_scenario_and_splits_at_var():
    pnl = np.random.default_rng(0).standard_t(3, 5_000) * 1e4
    body, tail, *_ = risk.scenarios_chart(pnl, 45_000, 70_000, theme.MONEY)["data"]
    assert body["y"].sum() + tail["y"].sum() == pytest.approx(1)
    assert tail["y"].sum() == pytest.approx(np.mean(pnl < -45_000))


@pytest.mark.parametrize("cvar", [0.0, np.inf])
def test_a_book_with_no_risk_still_has_a_histogram(cvar):
    body, *_ = risk.scenarios_chart(np.zeros(100), 0.0, cvar, theme.MONEY)["data"]
    assert body["y"].tolist() == [1]


def test_histogram_tails_and_qq_plot_of_a_normal_sample_lie_on_the_normal():
    values = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    bars = diagnostics.histogram_chart(values, {}, "x", theme.AS_GIVEN)["data"][0]
    np.testing.assert_allclose(bars["y"], stats.norm.pdf(bars["x"]), rtol=0.01)
    for left in (True, False):
        tail = diagnostics.tail_chart(values, {}, "x", theme.AS_GIVEN, left)["data"][0]
        filled = np.abs(tail["x"]) < 3.5  # further out, a bin holds a handful of points
        np.testing.assert_allclose(tail["y"][filled], stats.norm.pdf(tail["x"][filled]), rtol=0.05)
        assert ((tail["x"] < -1.64) if left else (tail["x"] > 1.64)).all()
    points = diagnostics.qq_chart(values, {"normal": stats.norm.ppf}, theme.AS_GIVEN)["data"][1]
    np.testing.assert_allclose(points["x"], points["y"], atol=1e-9)
    assert (points["y"][0], points["y"][-1]) == (values[0], values[-1])


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(400), pd.bdate_range("2020-01-01", periods=400, tz="Asia/Tokyo")],
    ids=["undated", "zoned"],
)
def test_fits_and_rolls_plot_in_the_callers_units(index):
    returns = pd.Series(np.random.default_rng(2).standard_t(5, 400), index, name="<b>X</b>")
    model = gv.Model(volatility="ewma", distribution="normal")
    fit = model.fit(returns)
    figure = fit.plot()
    np.testing.assert_allclose(figure.data[1].y, 2 * fit.sigma)
    assert "<b>" not in figure.layout.title.text
    assert "%" not in figure.layout.yaxis.tickformat

    rolled = model.roll(returns, window=250, levels=[0.95, 0.99])
    figure = rolled.plot()
    shown = {trace.name: trace for trace in figure.data if trace.visible}
    np.testing.assert_allclose(shown["VaR"].y, -rolled.forecasts.query("level == 0.99")["VaR"])
    assert [button.label for button in figure.layout.updatemenus[0].buttons] == [
        "long, 99%",
        "long, 95%",
    ]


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
    figure = forecasts.forecasts_chart(pd.DataFrame(rows), theme.PERCENT, "Log return")
    outcomes, line, crosses = figure["data"]
    assert len(outcomes["x"]) <= MAX_POINTS + hits.sum() + 2
    np.testing.assert_array_equal(crosses["x"], dates[hits])
    on_hits = np.isin(line["x"], dates[hits])
    np.testing.assert_array_equal(outcomes["y"][on_hits], returns[hits])
    np.testing.assert_array_equal(line["y"][on_hits], sign * value_at_risk[hits])
