import html

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import garchvar as gv
from garchvar.charts import backtest, diagnostics, risk, theme

DAYS = np.datetime64("2020-01-01") + np.arange(10)


def test_labels_hold_nothing_that_plotly_would_interpret():
    text = "<a href='x'>A&B</a> %{x} $1$"
    assert not set(theme.label(text)) & set("<>%$")
    assert html.unescape(theme.label(text)) == text


def test_zones_are_named_and_split_between_the_basel_counts():
    counts = np.array([3, 3, 3, 4, 5, 5, 5, 12, 12, 12])
    figure = backtest.zones_chart(DAYS, counts, 5, 10, 250)
    assert [shape["y0"] for shape in figure["layout"]["shapes"]] == [-0.5, 4.5, 9.5]
    assert "Yellow</b> 5 to 9" in figure["layout"]["annotations"][1]["text"]
    steps = figure["data"][0]
    drawn = steps["y"][np.searchsorted(steps["x"], DAYS, side="right") - 1]
    assert drawn.tolist() == counts.tolist()
    assert steps["x"][-1] == DAYS[-1]


def test_each_kind_of_flagged_fit_has_its_own_shape():
    status = np.array(["ok", "boundary", "fallback", "boundary", "degenerate"], object)
    sigma = backtest.sigma_chart(DAYS, np.arange(10.0), theme.PERCENT)
    _, *flags = backtest.with_flags(sigma, DAYS[::2], status)["data"]
    assert {flag["name"]: list(flag["x"]) for flag in flags} == {
        "Boundary fit (2)": [DAYS[2], DAYS[6]],
        "Degenerate fit (1)": [DAYS[8]],
        "Fallback fit (1)": [DAYS[4]],
    }
    assert len({flag["marker"]["symbol"] for flag in flags}) == 3


def test_the_scenario_histogram_holds_every_scenario_and_splits_at_var():
    pnl = np.random.default_rng(0).standard_t(3, 5_000) * 1e4
    body, tail, *_ = risk.scenarios_chart(pnl, 45_000, 70_000)["data"]
    assert body["y"].sum() + tail["y"].sum() == pytest.approx(1)
    assert tail["y"].sum() == pytest.approx(np.mean(pnl < -45_000))


@pytest.mark.parametrize("cvar", [0.0, np.inf])
def test_a_book_with_no_risk_still_has_a_histogram(cvar):
    body, *_ = risk.scenarios_chart(np.zeros(100), 0.0, cvar)["data"]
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
