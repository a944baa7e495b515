"""The reports as a reader meets them, in headless Chromium."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.report.runs import COMMANDS, DAYS, MARKUP, MODEL, saved

CHARTS = {
    "backtest": {"forecasts", "zones", "levels", "hit-ratios", "sigma", "parameters"}
    | {"cumulative-loss"},
    "evaluate": {"forecasts", "zones"},
    "forecast": {"risk", "scenarios", "contributions", "term-structure", "forecasts"},
    "history": {"forecasts", "issued", "contributions"},
    "fit": {"volatility", "residuals", "acf", "acf-squares", "histogram", "qq", "left-tail"},
    "describe": {"prices", "returns", "histogram", "left-tail", "right-tail", "qq", "box"}
    | {"acf", "acf-squares", "running-moments", "hill"},
}
DRAWN = """figures => figures
    .filter(figure => figure.querySelector('.main-svg .trace path')).map(figure => figure.id)"""


def number(cell):
    return float(cell.replace(",", "").rstrip("%")) / (100 if cell.endswith("%") else 1)


@pytest.mark.parametrize("command", COMMANDS)
def test_charts_are_drawn_with_no_error_and_no_request(runs, open_report, command):
    tab = open_report(runs / command)
    assert set(tab.page.eval_on_selector_all("figure", DRAWN)) >= CHARTS[command]
    assert tab.troubles == []
    assert tab.requests == [(runs / command / "report.html").as_uri()]
    buttons = tab.page.eval_on_selector_all(".modebar-btn", "all => all.map(b => b.dataset.title)")
    assert {title.split()[0] for title in buttons} == {"Zoom", "Pan", "Reset", "Download"}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_answer_warnings_and_provenance_are_on_the_page(runs, open_report, command):
    page = open_report(runs / command).page
    record = json.loads((runs / command / "run.json").read_text())
    assert page.locator("#answer").bounding_box()["height"] > 0
    assert record["warnings"] or command in ("evaluate", "history")
    for warning in record["warnings"]:
        assert warning in page.text_content("#all-warnings")
    made = page.text_content("#section-provenance")
    (checksum,) = record["data"]["checksums"].values()
    assert checksum in made
    assert f"garchvar {record['versions']['garchvar']}" in made
    assert "seed: 0" in made


@pytest.mark.parametrize("command", ["backtest", "forecast", "history", "fit", "describe"])
def test_a_ticker_that_looks_like_html_shows_as_text(runs, open_report, command):
    tab = open_report(runs / command)
    assert tab.page.locator("tbody th").get_by_text(MARKUP, exact=True).count()
    assert tab.page.locator("img, main i, table b").count() == 0


def test_names_stay_text_in_legends_ticks_and_hovers(runs, open_report):
    page = open_report(runs / "backtest").page
    assert MODEL in page.locator("#levels .legendtext").all_text_contents()
    page.eval_on_selector(
        "#levels .chart",
        "c => Plotly.Fx.hover(c, [0, 1].map(curveNumber => ({curveNumber, pointNumber: 0})))",
    )
    assert MODEL in page.text_content("#levels .hoverlayer")
    ticks = open_report(runs / "forecast").page.text_content("#contributions .ytick")
    assert ticks.startswith("</script><img")


def test_selectors_draw_the_saved_forecasts(runs, open_report):
    tab, forecasts = open_report(runs / "backtest"), saved(runs / "backtest", "forecasts")
    for asset, model, side, level in [
        ("0700", "thin", "short", 0.95),
        (MARKUP, MODEL, "long", 0.99),
    ]:
        tab.select(asset=asset, model=model, side=side, level=f"{level:.0%}")
        rows = forecasts.query(
            "asset == @asset & model == @model & side == @side & level == @level"
        )
        hits, sign = rows[rows["hit"]], -1 if side == "long" else 1
        traces = tab.traces("forecasts")
        for name in ("VaR", "CVaR"):
            np.testing.assert_allclose(traces[name]["y"], sign * rows[name], rtol=1e-6)
        assert traces[f"Hits ({len(hits)})"]["x"] == hits["date"].dt.strftime("%Y-%m-%d").tolist()
        assert tab.traces("zones")["Hits"]["y"][-1] == rows["hit"].tail(250).sum()
        np.testing.assert_allclose(tab.traces("sigma")["Sigma"]["y"], rows["sigma"], rtol=1e-6)
        worst = hits.loc[(sign * hits["realized"] - hits["VaR"]).idxmax()]
        date, lost, *_ = tab.rows("exceptions")[0]
        assert date == f"{worst['date']:%Y-%m-%d}"
        assert number(lost) == pytest.approx(sign * worst["realized"], abs=5e-5)
        assert tab.page.text_content("#forecasts .selection").startswith(f"{asset} · {model}")
        twins = tab.page.eval_on_selector_all("select[name=asset]", "all => all.map(s => s.value)")
        assert set(twins) == {asset}
    assert tab.troubles == []


def test_backtest_tables_equal_the_csv(runs, open_report):
    tab, summary = open_report(runs / "backtest"), saved(runs / "backtest", "summary")
    shown = {tuple(row[:4]): row[4:] for row in tab.rows("summary")}
    assert len(shown) == len(summary)
    for row in summary.itertuples():
        verdict, days, hits, expected, rate, kupiec, _, zone = shown[
            row.asset, row.model, row.side, f"{row.level:.0%}"
        ]
        assert (number(days), number(hits)) == (row.observations, row.hits)
        assert number(expected) == pytest.approx(row.expected, abs=0.0501)
        assert number(rate) == pytest.approx(row.hit_rate, abs=5e-5)
        assert kupiec == ("<0.001" if row.kupiec_p_finite < 0.001 else f"{row.kupiec_p_finite:.3f}")
        assert (zone.lower(), verdict.lower()) == (row.zone, row.verdict)

    headings = tab.page.locator("#grid thead th").all_text_contents()[1:]
    grid = {row[0]: dict(zip(headings, row[1:], strict=True)) for row in tab.rows("grid")}
    for row in summary.itertuples():
        assert grid[row.asset][f"{row.model}{row.level:.0%} {row.side}"].lower() == row.verdict

    tab.select(side="short", level="95%")
    pooled = saved(runs / "backtest", "ranking").query(
        "assets == 3 & side == 'short' & level == 0.95"
    )
    assert [row[0] for row in tab.rows("ranking")] == pooled["model"].tolist()
    losses = [number(row[3]) for row in tab.rows("ranking")]
    np.testing.assert_allclose(losses, pooled["quantile_loss"], atol=5e-5)


def test_daily_figures_equal_the_csv(runs, open_report):
    tab, table = open_report(runs / "forecast"), saved(runs / "forecast", "forecast")
    for level in (0.95, 0.99):
        tab.select(level=f"{level:.0%}")
        rows = table[table["level"] == level].set_index("position")
        total = rows.loc["PORTFOLIO"]
        for position, value, component, _share, _change, alone, *_ in tab.rows("positions"):
            expected = rows.loc[position, ["value", "VaR_amount", "component_VaR"]].astype(float)
            np.testing.assert_allclose(
                list(map(number, (value, alone, component))), expected, atol=0.5
            )
        components = tab.traces("contributions")["Component"]["x"]
        assert sum(components) == pytest.approx(total["VaR_amount"], rel=1e-5)
        assert tab.traces("scenarios")["VaR"]["x"][0] == pytest.approx(-total["VaR_amount"])
    tiles = tab.page.text_content(".tiles")
    assert f"{total['VaR_amount']:,.0f}" in tiles
    assert f"{total['VaR_amount_change']:+,.0f} since" in tiles
    assert "Breached (limit 1,000)" in tiles
    assert tab.traces("limit-use")["Limit"]["x"][0] == 1

    history = saved(runs / "history", "history").query("asset == 'PORTFOLIO' & level == 0.99")
    traces = open_report(runs / "history").traces("forecasts")
    np.testing.assert_allclose(traces["P&amp;L"]["y"], history["realized_amount"], rtol=1e-6)


def test_estimates_and_moments_equal_the_csv(runs, open_report):
    tab = open_report(runs / "fit")
    tab.select(asset="ALL", model=MODEL)
    estimates = saved(runs / "fit", "estimates").query("asset == 'ALL' & model == @MODEL")
    shown = pd.Series({row[0]: number(row[1]) for row in tab.rows("estimates")})
    np.testing.assert_allclose(shown[estimates["parameter"]], estimates["estimate"], rtol=5e-4)
    assert all(row[-1] for row in tab.rows("tests")), "each test is explained"

    moments = saved(runs / "describe", "moments")
    shown = [number(row[3]) for row in open_report(runs / "describe").rows("moments")]
    np.testing.assert_allclose(shown, moments["sd"], atol=5e-5)


def test_a_long_table_can_be_filtered_and_shown_whole(runs, open_report):
    tab = open_report(runs / "history")
    assert len(tab.rows("revisions")) == 10
    tab.page.click("#revisions .more button")
    assert len(tab.rows("revisions")) == 11
    tab.page.fill("#revisions input", f"FILLED {DAYS[-13]:%Y-%m-%d}")
    assert [row[0] for row in tab.rows("revisions")] == [f"{DAYS[-13]:%Y-%m-%d}"]
    assert tab.troubles == []
