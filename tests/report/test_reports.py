"""What the reports hold, checked without a browser."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.charts import theme
from garchvar.cli import main
from garchvar.config import load_config
from garchvar.jobs.report import redraw
from garchvar.jobs.shared.result import Result
from garchvar.report import terminal
from garchvar.report.blocks import ReportFigure, ReportTable
from garchvar.report.findings import findings_of
from garchvar.report.html import write_report
from garchvar.report.provenance import appendix, warnings_of, without_folders
from garchvar.storage.run import Run, RunWriter
from tests.report.runs import COMMANDS, DAYS, MARKUP, MODEL, MODELS, QUICK, run, write_prices


def page_of(folder):
    return findings_of(Run.open(folder))


def blocks_of(folder):
    return {b.name: b for b in page_of(folder).blocks if isinstance(b, ReportFigure | ReportTable)}


def embedded(path):
    found = re.search(r'id="report-data">(.*?)</script>', path.read_text("utf-8"))
    return json.loads(found[1])["content"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_chart_is_valid_plotly_with_titled_axes(runs, command):
    figures = [
        block for block in blocks_of(runs / command).values() if isinstance(block, ReportFigure)
    ]
    assert figures
    for figure in figures:
        layout = theme.to_plotly(next(iter(figure.views.items.values())), figure.title).layout
        assert layout.xaxis.title.text
        named = layout.yaxis.title.text or layout.yaxis.ticktext or layout.annotations
        assert named or figure.name == "box"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_terminal_draws_no_chart(runs, monkeypatch, capsys, command):
    monkeypatch.setattr(theme, "axis", lambda *_, **__: pytest.fail("A chart was drawn."))
    findings = page_of(runs / command)
    terminal.show(findings, terminal.make_console())
    assert " ".join(findings.headline) in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_moved_folder_redraws_to_the_same_bytes(runs, tmp_path, command):
    moved = shutil.copytree(runs / command, tmp_path / "moved")
    (moved / "report.html").unlink()
    assert main(["report", str(moved)]) == 0
    assert (moved / "report.html").read_bytes() == (runs / command / "report.html").read_bytes()


@pytest.mark.parametrize("command", COMMANDS)
def test_results_plot_and_show_in_a_notebook(runs, command):
    result = Result(Run.open(runs / command))
    assert len(result.plot().data[0].x) > 1
    fragment = result._repr_html_()
    assert "<table>" in fragment
    assert not re.search("<script|<img|<i>", fragment)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_report_names_files_without_their_folders(runs, command):
    text = (runs / command / "report.html").read_text("utf-8")
    assert runs.name not in text.partition("</main>")[0] + str(
        embedded(runs / command / "report.html")
    )
    assert re.search(r"[0-9a-f]{64}  (prices|desk)\.csv", text)


def test_a_failure_is_named_even_if_its_reason_starts_with_the_same_letters(runs):
    saved = Run.open(runs / "fit")
    saved.record["failures"] = {"T": "There are only 2 returns."}
    assert warnings_of(saved)[0] == "T: There are only 2 returns."


def test_only_the_folders_of_a_run_are_hidden(tmp_path):
    inside, outside = tmp_path / "risk" / "eu" / "a.csv", tmp_path / "feed" / "b.csv"
    record = {"source": str(tmp_path / "risk" / "daily.yaml"), "data": {"checksums": {}}}
    shorten = without_folders(record | {"config": {"data": {"path": [str(inside), str(outside)]}}})
    assert shorten([f"{inside}: EUR/USD", {"file": str(outside)}, 5]) == [
        f"eu{os.sep}a.csv: EUR/USD",
        {"file": f"...{os.sep}b.csv"},
        5,
    ]


def test_the_config_shown_can_be_run_again_beside_the_original(runs):
    record = Run.open(runs / "forecast").record
    listing = list(appendix(Run.open(runs / "forecast"), ()))[-1]
    (runs / "again.yaml").write_text(listing.text, "utf-8")
    assert load_config(runs / "again.yaml").resolved() == record["config"]


def test_plot_takes_a_selection_and_refuses_one_it_would_ignore(runs):
    result = Result(Run.open(runs / "backtest"))
    figure = result.plot(asset="0700", model="thin", side="short", level=0.95)
    rows = result.forecasts.query(
        "asset == '0700' & model == 'thin' & side == 'short' & level == 0.95"
    )
    np.testing.assert_array_equal(next(t for t in figure.data if t.name == "VaR").y, rows["VaR"])
    assert result.plot(chart="sigma").data[0].name == "Sigma"
    for selection, message in [
        ({"asset": "700"}, "Did you mean '0700'"),
        ({"level": 0.9}, "It has 99% and 95%"),
        ({"level": 99}, "write 0.99"),
        ({"levle": 0.99}, "Did you mean 'level'"),
        ({"chart": "zone"}, "Did you mean 'zones'"),
        ({"chart": "sigma", "level": 0.99}, "not chosen by level"),
    ]:
        with pytest.raises(gv.ConfigError, match=message):
            result.plot(**selection)
    daily = Result(Run.open(runs / "forecast"))
    assert daily.plot(asset="ALL").layout.title.text.startswith("Sigma term structure: ALL")


def test_returns_given_in_python_are_not_taken_for_fractions():
    returns = pd.Series(np.random.default_rng(0).standard_t(5, 300))
    result = gv.describe(returns)
    assert f">{returns.std():.2f}<" in result._repr_html_()
    assert "%" not in result.plot().layout.yaxis.tickformat


def test_report_refuses_bad_requests_and_harms_no_file(runs, tmp_path, capsys):
    folder = shutil.copytree(runs / "backtest", tmp_path / "run")
    before = {path.name: path.read_bytes() for path in folder.glob("*.*") if path.is_file()}
    for arguments, message in [
        ([str(tmp_path)], "holds no garchvar run"),
        ([str(folder), "--asset", "AL"], "Did you mean 'ALL'"),
        ([str(folder), "--model", "thinn"], "Did you mean 'thin'"),
        ([str(folder), "--out", str(folder / "summary.csv")], "names the HTML file"),
        ([str(folder), "--out", str(folder / "run.json" / "x.html")], "Cannot write"),
    ]:
        assert main(["report", *arguments]) == 2
        assert message in " ".join(capsys.readouterr().err.split())
    assert {path.name: path.read_bytes() for path in folder.glob("*.*") if path.is_file()} == before


def test_the_report_can_be_skipped_and_never_replaces_a_users_page(tmp_path):
    write_prices(tmp_path)
    folder = run(tmp_path, "forecast", output={"report": False})
    assert not (folder / "report.html").exists()
    (folder / "report.html").write_text("mine")
    assert main(["report", str(folder)]) == 2
    assert (folder / "report.html").read_text() == "mine"


def test_an_earlier_command_in_a_shared_folder_keeps_its_own_report(tmp_path):
    write_prices(tmp_path)
    for command in ("forecast", "history"):
        folder = run(tmp_path, command, out="daily", models=MODELS[:1])
    assert "<h1>Risk as of" in redraw(folder, command="forecast").read_text("utf-8")
    assert "<h1>Forecast history" in (folder / "report.html").read_text("utf-8")


def test_500_assets_are_all_summarised_and_the_worst_charted(runs, tmp_path):
    small, names = Run.open(runs / "backtest"), [f"S{number:03}" for number in range(500)]
    with RunWriter(tmp_path / "many", "backtest") as writer:
        for name in ("forecasts", "fits", "summary", "ranking"):
            rows = small.table(name, asset="0700")
            frame = rows.loc[np.tile(rows.index, 500)].assign(asset=np.repeat(names, len(rows)))
            if name == "summary":
                frame["verdict"] = np.where(frame["asset"] == "S321", "fail", "pass")
            (writer.write if name in ("summary", "ranking") else writer.append)(name, frame)
        write_report(findings_of(writer.staged(small.record)))
        writer.publish()
    path = tmp_path / "many" / "report.html"
    assert path.stat().st_size < 15e6
    assert path.read_text("utf-8").count("<tr>") < 300, "the rest wait in the data"
    content = embedded(path)
    assert {row[0] for row in content["blocks"]["summary"]["views"][0][1]} == set(names)
    assert content["choices"]["asset"][0] == "S321"
    assert len({key[0] for key, _ in content["blocks"]["forecasts"]["views"]}) == 6

    other = tmp_path / "other.html"
    assert main(["report", str(path.parent), "--asset", "S499", "--out", str(other)]) == 0
    assert {key[0] for key, _ in embedded(other)["blocks"]["forecasts"]["views"]} == {"S499"}


def test_many_assets_are_all_listed_and_the_riskiest_charted(tmp_path):
    write_prices(tmp_path, [f"S{number:02}" for number in range(14)])
    folder = run(tmp_path, "forecast", **QUICK)
    rows = Run.open(folder).table("forecast", level=0.99).sort_values("VaR", ascending=False)
    blocks, case = blocks_of(folder), (rows["model"].iloc[0], "long", "99%", "1 day")
    assert [row[0] for row in blocks["assets"].views.items[case]] == rows["asset"].tolist()
    assert list(blocks["risk"].views.items[case]["data"][0]["x"]) == rows["VaR"].head(12).tolist()


def test_an_in_sample_study_says_so_and_shows_the_observed_quantiles(tmp_path):
    write_prices(tmp_path)
    models = [{"volatility": "constant", "distribution": ["normal", "empirical"]}]
    folder = run(
        tmp_path, "backtest", models=models, rolling={"in_sample": True}, output={"report": False}
    )
    assert "In-sample" in page_of(folder).title
    chart = blocks_of(folder)["levels"].views.items["ALL", "long"]
    curves = {trace["name"]: trace["y"] for trace in chart["data"]}
    np.testing.assert_allclose(curves["Observed"], curves["constant-empirical"])


def test_undated_multi_day_forecasts_have_no_dates_and_no_zones(tmp_path):
    pd.DataFrame({"rate": np.random.default_rng(1).normal(0, 0.01, 500)}).to_csv(
        tmp_path / "returns.csv", index=False
    )
    data = {"path": "returns.csv", "kind": "log_returns"}
    risk = {"horizon": 10, "paths": 2000}
    blocks = blocks_of(
        run(tmp_path, "backtest", data=data, risk=risk, rolling={"window": 400}, **QUICK)
    )
    assert "zones" not in blocks
    chart = next(iter(blocks["forecasts"].views.items.values()))
    assert "Observation" in chart["layout"]["xaxis"]["title"]["text"]


def test_a_portfolio_with_no_figure_says_so_from_its_first_day(tmp_path):
    write_prices(tmp_path)
    positions = [{"asset": MARKUP, "value": 1e6}, {"asset": "NEW", "quantity": 1e4}]
    daily = {"portfolio": {"positions": positions, "limits": {"VaR": 1}}}
    folder = run(tmp_path, "forecast", "--as-of", f"{DAYS[-1]:%Y-%m-%d}", **daily)
    page = page_of(folder)
    assert [tile.value for tile in page.tiles[:2]] == ["No figure", "No figure"]
    assert page.tiles[2].detail.startswith("Not checked")
    first = blocks_of(folder)["positions"].views.items[MODEL, "long", "99%", "1 day"][0]
    assert (first[0], first[-1].text) == ("NEW", "Failed")
    assert "No forecast has been scored" in page_of(run(tmp_path, "history", **daily)).headline[0]


def test_a_report_opens_on_a_selection_that_has_a_result(tmp_path):
    pnl = np.random.default_rng(4).normal(0, 1, len(DAYS))
    pd.DataFrame({"PnL": pnl, "right": 1.645, "low": 1.0}, DAYS).to_csv(tmp_path / "desk.csv")
    options = ["--var", "right", "--level", "0.95", "--var", "low", "--level", "0.99"]
    assert (
        main(["evaluate", str(tmp_path / "desk.csv"), *options, "--out", str(tmp_path / "out")])
        == 0
    )
    selection = page_of(tmp_path / "out").selection
    assert (selection["model"], selection["level"]) == ("right", "95%")


def test_writing_a_report_imports_none_of_the_slow_libraries(runs, tmp_path):
    script = (
        "import sys; from garchvar.jobs.report import redraw\n"
        "for folder in sys.argv[2:]: redraw(folder, out=sys.argv[1])\n"
        "print(*{'plotly', 'arch', 'statsmodels', 'scipy.stats'} & set(sys.modules))"
    )
    arguments = [tmp_path / "x.html", runs / "backtest", runs / "forecast"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, check=True
    )
    assert done.stdout.strip() == b""
