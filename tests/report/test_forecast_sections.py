"""Risk by class and the followers of a shock, drawn from tables whose figures are known."""

import openpyxl
import pandas as pd
import pytest

from garchvar.report import terminal
from garchvar.report.findings import findings_of
from garchvar.report.html import write_report
from garchvar.report.workbook import write_workbook
from garchvar.storage.run import Run
from tests.report.runs import MODEL, with_tables

CLASSES = pd.DataFrame(
    {
        "class": ["<fx>", "equity"],
        **{"model": MODEL, "side": "long", "level": 0.99, "horizon": 1},
        "VaR_amount": [3e3, 12e3],
        "CVaR_amount": [4e3, 15e3],
        "component_VaR": [-1e3, 11e3],
        "component_CVaR": [-1.5e3, 14e3],
        "share_of_VaR": [-0.1, 1.1],
    }
)
FOLLOWERS = pd.DataFrame(
    [
        ("Crash", "10Y", -0.35, "points", 2.0, False),
        ("Crash", "D", -0.01, "return", 0.5, False),
        ("Crash", "C", 0.2, "return", 0.5, False),
        ("Crash", "B", -0.3, "return", 0.5, False),
        ("Crash", "E", 0.12, "return", 0.1, True),
        ("Other", "10Y", 1.5, "points", 2.0, False),
    ],
    columns=["scenario", "factor", "move", "unit", "largest_past_move", "beyond_history"],
)


def printed(folder, capsys):
    capsys.readouterr()
    findings = findings_of(Run.open(folder))
    terminal.show(findings, terminal.make_console())
    return capsys.readouterr().out


def blocks(folder):
    return {getattr(one, "name", ""): one for one in findings_of(Run.open(folder)).blocks}


def sheet(folder, name):
    write_workbook(findings_of(Run.open(folder)), folder / "out.xlsx")
    found = openpyxl.load_workbook(folder / "out.xlsx")[name]
    return {header.value: cells for header, *cells in found.iter_cols()}


def test_risk_by_class_is_drawn_largest_first(runs, tmp_path, capsys):
    folder = with_tables(runs / "forecast", tmp_path, classes=CLASSES)
    assert (
        f"Risk by class: {MODEL}, long, 99%, 1 day\n"
        "Class    Comp.   Share   Alone\n"
        "equity  11,000  110.0%  12,000\n"
        "<fx>    -1,000  -10.0%   3,000\n"
    ) in printed(folder, capsys)
    found, case = blocks(folder), (MODEL, "long", "99%", "1 day")
    assert found["by-class"].views.items[case] == [
        ("equity", "11,000", "110.0%", "12,000", "14,000", "15,000"),
        ("<fx>", "-1,000", "-10.0%", "3,000", "-1,500", "4,000"),
    ]
    component, alone = found["classes"].views.items[case]["data"]
    assert (list(component["x"]), list(alone["x"])) == ([11_000, -1_000], [12_000, 3_000])
    page = write_report(findings_of(Run.open(folder))).read_text("utf-8")
    assert "<h2>Classes of factor</h2>" in page and ">&lt;fx&gt;<" in page
    cells = sheet(folder, "classes")
    formats = [cells[name][0].number_format for name in ("level", "VaR_amount", "share_of_VaR")]
    assert formats == ["0.0##%", "#,##0", "0.0#%"]


def test_a_real_run_shows_its_classes_and_followers(stressed, capsys):
    saved, found = Run.open(stressed), blocks(stressed)
    (row,) = next(iter(found["by-class"].views.items.values()))
    assert (row[0], row[2], row[-1]) == ("equity", "100.0%", "A and B")
    follower = saved.table("followers").iloc[0]
    (row,) = found["stress-followers"].views.at({})
    assert row[:4] == ("Crash", "B", f"{follower['move']:+.1%}", str(follower["days"]))
    assert f"Following in Crash: B {follower['move']:+.1%}." in printed(stressed, capsys)


def test_a_single_class_is_on_the_page_but_not_on_the_terminal(runs, tmp_path, capsys):
    folder = with_tables(runs / "forecast", tmp_path, classes=CLASSES.query("`class` == 'equity'"))
    assert "by-class" in blocks(folder) and "Risk by class" not in printed(folder, capsys)


@pytest.mark.parametrize("is_saved", [True, False])
def test_an_empty_or_absent_table_has_no_section(stressed, tmp_path, capsys, is_saved):
    tables = {"classes": CLASSES, "followers": FOLLOWERS}
    tables = {name: table.head(0) if is_saved else None for name, table in tables.items()}
    folder = with_tables(stressed, tmp_path, **tables)
    assert not {"classes", "by-class", "stress-followers"} & set(blocks(folder))
    words = printed(folder, capsys)
    assert "Stress" in words and "Risk by class" not in words and "Following" not in words


def test_followers_are_listed_for_each_test_in_their_own_units(stressed, tmp_path, capsys):
    folder = with_tables(stressed, tmp_path, followers=FOLLOWERS)
    words = " ".join(printed(folder, capsys).split())
    assert (
        "Following in Crash: E +12.0% (beyond history), B -30.0%, C +20.0%, 10Y -0.35 points, and "
        "1 more in followers.csv. Following in Other: 10Y +1.5 points."
    ) in words
    rows = blocks(folder)["stress-followers"].views.at({})
    assert rows[0] == ("Crash", "E", "+12.0%", "10.0%", ("Yes", "bad"))
    assert rows[4] == ("Crash", "10Y", "-0.35 points", "2 points", "No")
    cells = sheet(folder, "followers")
    is_percent = ["%" in cell.number_format for cell in cells["move"]]
    assert is_percent == (FOLLOWERS["unit"] == "return").tolist()
    is_red = [cell.fill.fgColor.rgb == "FFFFC7CE" for cell in cells["beyond_history"]]
    assert is_red == FOLLOWERS["beyond_history"].tolist()


def test_an_unreliable_shock_gives_its_reason(stressed, tmp_path, capsys):
    stress = Run.open(stressed).table("stress", scenario="Crash")
    stress = stress.assign(pnl=-5000.0, status="unreliable", message="E has never risen so far.")
    folder = with_tables(stressed, tmp_path, stress=stress)
    words = " ".join(printed(folder, capsys).split())
    assert "Crash -5,000 (unreliable)." in words
    assert "Crash is unreliable: E has never risen so far." in words
    (row,) = blocks(folder)["stress-scenarios"].views.at({})
    assert row[-2:] == (("Unreliable", "bad"), "E has never risen so far.")
    assert {cell.fill.fgColor.rgb for cell in sheet(folder, "stress")["status"]} == {"FFFFC7CE"}
