"""The validator's tables: quarters, the register, the challenger, the PITs and stability."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import garchvar as gv
from garchvar.cli import main
from garchvar.report.blocks import ReportFigure
from garchvar.report.findings import findings_of
from garchvar.storage.run import Run
from tests.jobs.evaluate.test_desks import BANK, DAYS, by_kind, by_level, desk, long, wide
from tests.report import bank

SMALL = bank.bank([bank.ONCE_UNDERSTATED, bank.GAPS], "2022-10-03", "2024-05-15")
LEVELS = {0.99: "99%", 0.975: "97.5%"}
ONE = bank.bank(["A"], "2023-01-02", "2024-02-09")


def blocks(run):
    return {block.name: block for block in findings_of(run).blocks if hasattr(block, "name")}


def test_a_quarter_is_the_table_of_desks_of_a_run_that_ends_then(evaluate):
    frame = pd.concat([SMALL, ONE.assign(Desk="Late")[200:]], ignore_index=True)
    frame.loc[frame["Date"] < "2023-04", "RTPL"] = np.nan
    frame = pd.concat([frame, frame[frame["Desk"] == bank.GAPS][-1:]])  # spoils only the last
    quarters = evaluate(frame, code=3)[0].table("quarters")
    assert list(quarters["quarter"].unique()) == [
        *("2022Q4", "2023Q1", "2023Q2", "2023Q3", "2023Q4", "2024Q1", "2024Q2")
    ]
    assert {"too_short", "pass", "fail", "untested"} <= set(quarters["frtb_desk"])
    for quarter, end, code in (
        ("2023Q1", "2023-03-31", 0),
        ("2023Q4", "2023-12-31", 0),
        ("2024Q2", "2024-06-30", 3),
    ):
        then = evaluate(frame, f"--set=data.end={end}", code=code)[0].table("desks")
        ours = quarters[quarters["quarter"] == quarter].drop(columns="quarter")
        assert_frame_equal(ours.reset_index(drop=True), then, check_dtype=False)


def commented(rows, name):
    cause = pd.Series("", rows.index).mask(rows["APL"] == -4, f"{name} market")
    return rows.assign(**{"VaR comment": cause, "P&L note": "", "loss": cause.str[:1]})


@pytest.mark.parametrize("layout", [long, wide, by_level, by_kind])
def test_the_register_has_what_the_desks_count_and_each_desks_own_comments(evaluate, layout):
    desks = {name: commented(rows, name) for name, rows in BANK.items()}
    desks["Rates"].loc[DAYS[150], ["VaR_99", "VaR_975", "VaR comment"]] = np.nan, np.nan, "Late"
    frame = (
        layout(desks)
        if layout in (long, wide)
        else layout({n: r.iloc[:, :5] for n, r in desks.items()}).merge(
            long(desks).drop(columns=list(BANK["FX"]))
        )
    )
    run, _ = evaluate(frame)
    register = run.table("register")
    counts = register[register["recent"]].groupby(["asset", "level", "model"]).size()
    most = counts.groupby(["asset", "level"]).max().unstack()
    right = {"Rates": [4, 3], "FX": [7, 7], "FX Options": [13, 13]}
    assert most.T.to_dict("list") == right
    assert (
        run.table("desks").set_index("asset")[["exceptions_975", "exceptions_99"]].T.to_dict("list")
        == right
    )
    assert (~register["recent"]).sum() == 2 * 20
    hits = register[register["hit"]]
    np.testing.assert_allclose(hits["excess"], hits["loss"] - hits["VaR"])
    assert set(hits["loss"]) == {4.0, 2.2}
    for name in BANK:
        header = f"{name}_VaR comment" if layout is wide else "VaR comment"
        own = register["asset"] == name
        assert set(register[header][own]) - {""} == {
            f"{name} market",
            *["Late"] * (name == "Rates"),
        }
        assert layout is not wide or set(register[header][~own]) == {""}
    assert set(register["FX_loss" if layout is wide else "loss (file)"]) >= {"F"}
    assert set(register.loc[~register["hit"], "lacks"]) == {"VaR"}
    page = blocks(run)["register"].frame
    assert not page.duplicated(["asset", "model", "date"]).any()
    listed = {
        (row["asset"], row["date"], kind, level)
        for row in page.to_dict("records")
        for kind in ("actual", "hypothetical")
        if pd.notna(levels := row[f" on {kind}"])
        for level in levels.split(", ")
    }
    kinds, levels = register["model"].str.split().str[-1], register["level"].map(LEVELS)
    assert listed == set(zip(register["asset"], register["date"], kinds, levels, strict=True))


@pytest.mark.parametrize("options", [(), ("--skip-holidays",)])
@pytest.mark.parametrize("named", [False, True])
def test_the_register_has_the_days_before_a_late_level_starts(evaluate, options, named):
    frame = by_level({"A": desk()})
    frame = frame[(frame["Level"] == 99) | (frame["Date"] >= DAYS[59])]
    run, _ = evaluate(frame.assign(Model=frame["Level"].astype(str)) if named else frame, *options)
    register = run.table("register")
    assert set(register["lacks"]) == {"VaR"} and set(register["level"]) == {0.975}
    assert register.groupby("pnl")["recent"].agg(["size", "sum"]).values.tolist() == [[59, 9]] * 2
    np.testing.assert_allclose(register.query("pnl == 'HPL'")["loss"], -desk()["HPL"][:59])
    assert list(run.table("desks")["exceptions_975"]) == [9]


def test_the_page_has_comments_and_not_the_labels_of_desks(evaluate, monkeypatch):
    monkeypatch.setattr("garchvar.report.blocks.MAX_TABLE_ROWS", 5)
    frame = long().assign(Currency="EUR", Region=lambda rows: rows["Desk"] + " region")
    run, text = evaluate(frame.assign(Notes=np.where(frame["APL"] == -4, "4711", "")))
    assert "Text for the register is in 'Notes'." in text
    register, page = run.table("register"), blocks(run)["register"]
    assert list(register)[-3:] == ["Currency", "Region", "Notes"]
    assert set(page.frame["comments"]) == {"", "4711"}
    assert len(page.views.items[()]) == len(register.drop_duplicates(["asset", "date"])) > 5


def test_a_desk_that_opens_late_has_the_same_result_in_a_wide_file(evaluate):
    desks = {"Old": desk(), "Young": desk(1)[100:]}
    right = evaluate(long(desks))[0].table("desks").drop(columns="model")
    run, text = evaluate(wide(desks))
    assert_frame_equal(run.table("desks").drop(columns="model"), right)
    assert "days before a desk opened on 100 dates" in text


def test_one_series_has_its_quarters_on_the_page(evaluate):
    run, _ = evaluate(desk(hypothetical=range(5))[["HPL", "VaR_99"]].reset_index())
    assert list(blocks(run)["zone-2023Q4"].frame.loc[0, ["2023Q4", "2024Q1"]]) == ["green"] * 2


def test_a_var_of_one_among_thousands_is_a_placeholder(evaluate):
    rows = 1e5 * desk()
    right = rows["VaR_99"].drop(DAYS[200:208])
    rows.loc[DAYS[200:208], ["VaR_99", "VaR_975"]] = 1
    run, text = evaluate(long({"A": rows}), code=3)
    assert "placeholder on 8 days" in text and "the zone would be yellow" in text
    ratios = run.table("stability", level=0.99)["peak_to_trough"]
    np.testing.assert_allclose(ratios, right.max() / right.min())


def test_text_columns_change_no_result_and_stay_text(evaluate, tmp_path):
    plain = evaluate(long())[0].table("summary")
    frame, is_hit = long(), long()["APL"] == -4
    texts = {
        "Sign-off date": "2024-03-01",
        "Model": "=1+1",
        "Side": "<b>up</b>",
        "Loss ticket": "0042",
        "ES explanation": 'two, parts; "quoted"',
        "place": "# 3",
    }
    for header, text in texts.items():
        frame.insert(0, header, np.where(is_hit, text, ""))
    run, _ = evaluate(frame, "--set=output.workbook=true", report=True)
    assert_frame_equal(run.table("summary"), plain)
    assert run.table("register")[list(texts)].max().to_dict() == texts
    assert ",'=1+1," in (run.directory / "register.csv").read_text()
    assert "<b>up" not in (page := run.report_path.read_text()) and "&lt;b&gt;up" in page
    sheet = openpyxl.load_workbook(run.directory / "report.xlsx")["register"]
    cells = {cell.value: cell.data_type for row in sheet.iter_rows() for cell in row}
    assert [cells[text] for text in texts.values()] == ["s"] * len(texts)


def test_the_challenger_is_the_recommended_model_and_changes_nothing_of_the_banks(evaluate):
    frame = pd.concat([ONE, ONE.assign(Desk="Young")[-200:]], ignore_index=True)
    frame.loc[100, "HPL"], frame.loc[260, ["VaR_99", "VaR_975"]] = np.nan, np.nan
    before, _ = evaluate(frame)
    kept = {name: before.table(name) for name in ("desks", "quarters", "register", "summary")}
    run, text = evaluate(frame, "--challenger", report=True)
    for name, table in kept.items():
        assert_frame_equal(run.table(name), table)
    assert "Young: No challenger: it needs over 250 days" in text and "only past P&L" in text
    assert "Too few days to tell: 2." in text
    pnl = frame[:290].set_index("Date")["HPL"].dropna()
    ours = run.table("challenger", level=0.99).set_index("date")["VaR"]
    assert list(ours.index) == list(pnl.index[250:])
    fit = gv.Model("blend", "gpd").fit(pnl[:-1], as_is=True)
    assert ours.iloc[-1] == pytest.approx(fit.value_at_risk(0.99), rel=1e-3)
    ranking = run.table("ranking", asset="A", level=0.99).set_index("model")
    assert dict(ranking["observations"]) == {"VaR on hypothetical": 38, "challenger": 38}
    shared = ours.drop(frame["Date"][260])
    gap = shared + pnl[shared.index]
    assert ranking["quantile_loss"]["challenger"] == pytest.approx(
        ((0.01 - (gap < 0)) * gap).mean()
    )


def test_the_challenger_sees_nothing_ahead_and_yields_its_name(evaluate):
    frame = ONE[["Date", "HPL", "VaR_99"]][:270].assign(Model="challenger", Side="short")
    first = evaluate(frame, "--challenger")[0].table("challenger")
    frame.loc[260:, "HPL"] *= 5
    run, _ = evaluate(frame, "--challenger")
    assert set(run.table("ranking")["model"]) == {"challenger", "garchvar challenger"}
    second = run.table("challenger", side="short")
    assert list(first["VaR"] == second["VaR"]) == [True] * 11 + [False] * 9


def test_every_horizon_is_tested_ranked_and_shown(evaluate):
    day = ONE[["Date", "HPL", "VaR_99"]].assign(Horizon=1, wide_VaR_99=2 * ONE["VaR_99"])
    run, text = evaluate(pd.concat([day, day[::5].assign(Horizon=5)]), "--challenger", report=True)
    assert "not the 5-day VaR" in text
    assert run.table("summary").groupby("horizon")["observations"].max().to_dict() == {
        1: 290,
        5: 58,
    }
    assert run.table("ranking")["horizon"].value_counts().to_dict() == {1: 3, 5: 2}
    assert "1-day VaR and 5-day VaR" in findings_of(run).subtitle
    assert len(blocks(run)["forecasts"].views.items) == 4
    assert len(blocks(run)["ranking"].views.items) == 2


@pytest.mark.parametrize(
    ("headers", "kinds"),
    [
        (["PIT"], ["HPL"]),
        (["PIT_actual"], ["APL"]),
        (["APL PIT", "PIT (hypo P&L)"], ["APL", "HPL"]),
    ],
)
def test_a_pit_is_tested_on_its_own_pnl(evaluate, headers, kinds):
    frame = ONE.drop(columns="PIT")
    for header, kind in zip(headers, kinds, strict=True):
        frame[header] = bank._UNIT.cdf(frame[kind] / frame["VaR_99"] * bank._UNIT.ppf(0.99))
    run, text = evaluate(frame)
    assert "Warning" not in text and f"P&L is '{headers[-1]}'" in text
    assert list(run.table("distribution")["pnl"]) == kinds
    summary = run.table("summary")
    assert list(summary["berkowitz_p"].notna()) == list(summary["pnl"].isin(kinds))
    rows = run.table("forecasts", level=0.99).dropna(subset="pit")
    np.testing.assert_allclose(rows["pit"], frame[headers].T.to_numpy().ravel())
    assert len(blocks(run)["pit"].views.items["A",]["data"]) == len(kinds) + 1


def test_a_pit_that_is_repeated_on_each_kind_of_row_is_the_hypotheticals(evaluate):
    frame = ONE.drop(columns="Currency").melt(
        ["Date", "Desk", "VaR_99", "PIT"], ["APL", "HPL"], "Type", "PnL"
    )
    run, text = evaluate(frame)
    assert list(run.table("distribution")["pnl"]) == ["PnL (hypothetical)"]
    assert "tested on the hypothetical P&L" in text


def test_a_wrong_pit_gets_no_verdict_and_costs_no_desk_its_result(evaluate):
    run, text = evaluate(ONE.assign(PIT=1 - ONE["PIT"]))
    assert "The PIT and VaR disagree" in text
    assert list(run.table("distribution")["verdict"]) == ["untested"]
    run, text = evaluate(ONE.assign(PIT=100 * ONE["PIT"]))
    assert "Not tested: 'PIT'" in text and not run.has("distribution")
    assert list(run.table("desks")["frtb_desk"]) == ["pass"]


def test_stability_is_what_pandas_gives(evaluate):
    frame = ONE.assign(VaR_99=ONE["VaR_99"].mask(ONE.index.isin(range(201, 260))).ffill())
    run, text = evaluate(frame)
    row, var = run.table("stability", level=0.99).iloc[0], frame["VaR_99"]
    right = [var.max() / var.min(), var.pct_change().max(), var.pct_change(20).max(), 60]
    names = ["peak_to_trough", "largest_rise_1d", "largest_rise_20d", "longest_unchanged"]
    assert list(row[names]) == pytest.approx(right)
    assert "frozen: it is unchanged on 60 days, from 2023-10-09" in text
    assert "VaR seems frozen, or is a placeholder, on some days: A." in text
    assert row["status"] == run.table("desks")["status"][0] == "stale"


@pytest.mark.parametrize(
    ("filler", "days", "code", "result", "status"),
    [
        (999_999, 1, 0, "pass", "stale"),
        (99_999, 6, 3, "pass", "suspect"),
        (1e12, 130, 3, "untested", "suspect"),
        (999_999, 300, 3, "untested", "suspect"),
        (0, 20, 3, "untested", "suspect"),
    ],
)
def test_placeholders_that_could_change_a_result_say_so(
    evaluate, filler, days, code, result, status
):
    rows = desk().assign(ES_975=2.3)
    rows.loc[DAYS[-days:], ["VaR_99", "VaR_975"]] = filler
    if not filler:  # half of these days are hits, which is within the limit
        rows["APL"] = rows["HPL"] = rows["HPL"].mask(rows["VaR_99"] == 0, np.resize([1, -1], 300))
    run, text = evaluate(long({"A": rows}), code=code)
    assert list(run.table("desks").loc[0, ["frtb_desk", "status"]]) == [result, status]
    assert set(run.table("summary")["status"]) == {"suspect"}
    assert ("placeholder on" if filler else "VaR is zero") in text


@pytest.mark.parametrize(
    ("header", "desks"), [("ES_975", True), ("ES_975_10d", True), ("ES_975_10d", False)]
)
def test_a_ten_day_shortfall_beside_a_one_day_var_does_not_pass(evaluate, header, desks):
    frame = ONE.assign(ES_975=ONE["ES_975"] * 10**0.5).rename(columns={"ES_975": header})
    frame = frame if desks else frame[["Date", "VaR_975", header]].assign(PnL=ONE["HPL"])
    run, _ = evaluate(frame)
    assert set(run.table("summary")["cvar_verdict"]) == {"untested"}
    assert "horizon" in run.record["warnings"][0]


def test_a_bank_has_every_desk_charted_and_says_why_two_tests_differ(tmp_path, capsys):
    names = [*bank.NAMES[:5], bank.ONCE_UNDERSTATED, bank.FROZEN, bank.MARKUP_NAME]
    run = Run.open(bank.run_bank(tmp_path, "--set=output.report=false", names=names))
    found = blocks(run)
    for name in ("forecasts", "zones", "pit", "scatter", "spread", "spearman", "ks"):
        assert isinstance(found[name], ReportFigure)
        assert {key[0] for key in found[name].views.items} == set(names)
    grid = found["frtb_desk-2022Q4"].frame.set_index("name")
    assert list(grid.loc[bank.ONCE_UNDERSTATED, ["2022Q4", "2024Q4"]]) == ["fail", "pass"]
    said = " ".join(capsys.readouterr().out.split())
    assert "on each desk's last 250 days" in said and "on all days: 2022-01-03 to 2024" in said
    differing = said.partition("pass the FRTB backtest and fail one of these: ")[2].split(".")[0]
    assert bank.ONCE_UNDERSTATED in differing and bank.UNDERSTATED not in differing
    assert main(["report", str(run.directory), "-q"]) == 0
    page = run.report_path.read_text().partition("<script")[0]
    assert "want of" not in page and "given no probability" not in page and "USD" in page


def test_desks_whose_models_have_different_names_are_charted_under_one_choice(evaluate):
    frame = long()
    page = findings_of(evaluate(frame.assign(Model=frame["Desk"] + " HS"))[0])
    charts = next(block for block in page.blocks if getattr(block, "name", "") == "forecasts")
    assert all(charts.views.at(page.selection | {"asset": name}) for name in BANK)
