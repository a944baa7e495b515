"""The workbook, read back by openpyxl and compared with the saved tables."""

import errno
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

from garchvar.cli import main
from garchvar.report import workbook
from garchvar.report.findings import findings_of
from garchvar.storage.run import Run
from tests.report.runs import (
    COMMANDS,
    DAYS,
    MARKUP,
    RELEASED,
    run,
    saved,
    with_tables,
    write_prices,
)

ASKED = {"output": {"workbook": True, "report": False}}
QUICK = {"models": [{"volatility": "ewma", "distribution": "normal"}]}


def workbook_of(folder, target):
    assert main(["report", str(folder), "--out", str(target)]) == 0
    return openpyxl.load_workbook(target)


def columns(sheet):
    return {header.value: cells for header, *cells in sheet.iter_cols()}


def overview(book):
    return [cell.value for row in book.worksheets[0] for cell in row if cell.value is not None]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_sheet_equals_its_saved_table(command, tmp_path):
    folder = shutil.copytree(RELEASED / command, tmp_path / command)
    book, stored = workbook_of(folder, tmp_path / "out.xlsx"), Run.open(folder)
    filled = [name for name in stored.table_names if stored.record["tables"][name]["rows"]]
    names = [name.replace("history", "history rows") for name in filled]
    findings = findings_of(stored)
    assert book.sheetnames[0] == "Overview"
    assert sorted(book.sheetnames[1:]) == sorted(names + ["Notes"] * bool(findings.warnings))
    assert {findings.title, *findings.headline, *names} <= {*overview(book)}
    for name, sheet in zip(filled, [book[name] for name in names], strict=True):
        table, found = saved(folder, name), columns(sheet)
        assert list(found) == list(table)
        assert sheet.freeze_panes == "A2" and sheet["A1"].font.b
        assert sheet.auto_filter.ref == sheet.dimensions
        for column, kind in stored.record["tables"][name]["columns"].items():
            for cell, value in zip(found[column], table[column].tolist(), strict=True):
                if pd.isna(value) or value == "":
                    assert cell.value is None
                elif kind.startswith("date"):
                    assert cell.value == pd.Timestamp(value)
                elif kind.startswith("text"):
                    assert cell.value == str(value)
                elif kind.startswith("boolean"):
                    assert cell.value is value
                elif np.isfinite(value):
                    assert cell.value == pytest.approx(value, rel=1e-11, abs=0)
                else:
                    assert cell.value == "infinity"


def test_text_stays_text_and_odd_values_are_said(runs, tmp_path):
    names = ["=1+1", "+X", "0700", "1E5", "http://a.example/x", "{=A1}", "'q", " a ", "TRUE"]
    names += ["a\x01b\x1b", "a\rb\nc", "_x0041_", "<r><t>x</t></r>", MARKUP, "日経"]
    odd = {
        "figure": [np.nan, np.inf, -np.inf],
        "day": pd.to_datetime(["1885-02-16", None, "2020-02-29"]),
        "note": ["x" * 40_000, "", None],
    }
    tables = {"names": pd.DataFrame({"asset": names}), "odd": pd.DataFrame(odd)}
    folder = with_tables(runs / "evaluate", tmp_path, **tables, none=tables["odd"].head(0))
    book = workbook_of(folder, tmp_path / "out.xlsx")
    cells = columns(book["names"])["asset"]
    assert [unescape(cell.value) for cell in cells] == names
    assert all(cell.data_type == "s" and cell.hyperlink is None for cell in cells)
    found = {name: [cell.value for cell in own] for name, own in columns(book["odd"]).items()}
    assert found["figure"] == [None, "infinity", "minus infinity"]
    assert found["day"] == ["1885-02-16", None, datetime(2020, 2, 29)]
    assert "Text is cut at Excel's 32,767 characters a cell. odd.csv has it all." in overview(book)
    assert "none" not in book and {"none", "Rows: 0"} <= {*overview(book)}


def test_formats_and_colours_follow_the_column(runs, tmp_path):
    book = workbook_of(runs / "forecast", tmp_path / "out.xlsx")
    assert book.sheetnames[1] == "forecast"
    first = {name: cells[0] for name, cells in columns(book["forecast"]).items()}
    shown = [first[name].number_format for name in ("as_of", "level", "VaR", "VaR_amount")]
    assert shown == ["yyyy-mm-dd", "0.0##%", "0.000%", "#,##0"]
    breached = columns(book["limits"])["breached"][0]
    assert breached.value is True and breached.fill.fgColor.rgb == "FFFFC7CE"
    assert any("limit of 1,000 is exceeded" in str(text) for text in overview(book))
    # An evaluated file is in its own units.
    desk = workbook_of(runs / "evaluate", tmp_path / "out.xlsx")
    assert "%" not in columns(desk["forecasts"])["VaR"][0].number_format
    assert "0.001" in columns(desk["summary"])["kupiec_p"][0].number_format


def test_the_level_of_a_limit_is_a_percentage_and_the_limit_is_money(more_runs, tmp_path):
    found = columns(workbook_of(more_runs["history"], tmp_path / "out.xlsx")["revisions"])
    level, limit = found["limit_level"][0], found["limit_VaR"][0]
    assert (level.value, level.number_format) == (0.975, "0.0##%")
    assert (limit.value, limit.number_format) == (1e6, "#,##0")


def test_only_a_status_that_needs_a_look_is_coloured(runs, tmp_path):
    table = pd.DataFrame({"status": ["ok", "stale", "failed", "novel"], "asset": "failed"})
    book = workbook_of(with_tables(runs / "evaluate", tmp_path, new=table), tmp_path / "out.xlsx")
    fills = {
        name: [c.fill.fgColor.rgb[2:] for c in own] for name, own in columns(book["new"]).items()
    }
    assert fills == {"status": ["000000", "FFEB9C", "FFC7CE", "FFEB9C"], "asset": ["000000"] * 4}


@pytest.mark.parametrize("held", [False, True])
def test_differences_are_not_percent_but_a_positions_return_is(tmp_path, held):
    write_prices(tmp_path, ["A", "B"])
    data = {"path": "prices.csv", "absolute": ["B"]}
    book = {"portfolio": {"positions": [{"asset": name, "quantity": 10} for name in "AB"]}}
    folder = run(tmp_path, "forecast", data=data, **QUICK, **ASKED, **(book if held else {}))
    found = columns(openpyxl.load_workbook(folder / "report.xlsx")["forecast"])
    pairs = zip(found["asset"], found["VaR"], strict=True)
    is_percent = {asset.value: "%" in var.number_format for asset, var in pairs}
    assert is_percent["A"] and is_percent["B"] == held


def test_a_long_table_is_cut_or_left_out_in_words(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 50)
    stress = pd.DataFrame({"position": ["PORTFOLIO", *"ABCDEFGHI"] * 6, "pnl": np.arange(60.0)})
    book = workbook_of(with_tables(runs / "evaluate", tmp_path, long=stress), tmp_path / "out.xlsx")
    assert [cell.value for cell in columns(book["long"])["pnl"]] == list(range(0, 60, 10))
    assert "forecasts" not in book
    assert {
        "Cut to the rows of PORTFOLIO: it has 60 rows, and a sheet takes 50. long.csv has it all.",
        f"Left out: it has {len(DAYS)} rows, and a sheet takes 50. forecasts.parquet has it all.",
    } <= set(overview(book))


def test_it_is_replaced_set_aside_and_removed_with_its_run(tmp_path):
    write_prices(tmp_path, ["A", "B"])

    def workbooks_after(command, **config):
        folder = run(tmp_path, command, out="shared", **QUICK, **config)
        return sorted(path.name for path in folder.glob("*.xlsx"))

    plain = {"output": {"report": False}}
    assert workbooks_after("fit", **ASKED) == workbooks_after("fit", **ASKED) == ["report.xlsx"]
    assert workbooks_after("forecast", **plain) == ["report.fit.xlsx"]
    workbook_of(tmp_path / "shared", tmp_path / "shared" / "report.xlsx")
    assert workbooks_after("forecast", **plain) == ["report.fit.xlsx"]
    assert workbooks_after("fit", **plain) == []


def test_a_users_own_workbook_is_never_replaced(tmp_path, capsys):
    write_prices(tmp_path, ["A", "B"])
    folder = run(tmp_path, "fit", **QUICK, output={"report": False})
    openpyxl.Workbook().save(mine := folder / "report.xlsx")
    before = mine.read_bytes()
    again = ["fit", str(tmp_path / "config.yaml"), "--out", str(folder)]
    assert main([*again, "--set", "output.workbook=true"]) == 2
    assert main(["report", str(folder), "--out", str(mine)]) == 2
    assert " ".join(capsys.readouterr().err.split()).count("Move it") == 2
    assert main(again) == 0 and mine.read_bytes() == before


def test_a_workbook_that_is_open_in_excel_is_named(tmp_path, monkeypatch, capsys):
    write_prices(tmp_path, ["A", "B"])
    folder = run(tmp_path, "fit", **QUICK, **ASKED)
    before = {path: path.read_bytes() for path in folder.glob("[!.]*")}

    def locked(move):
        def refuse(source, target):
            if folder / "report.xlsx" in (source, target):
                raise PermissionError(errno.EACCES, "in use", str(source), None, str(target))
            return move(source, target)

        return refuse

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, locked(getattr(Path, name)))
    for words in (
        ["fit", str(tmp_path / "config.yaml"), "--out", str(folder)],
        ["report", str(folder), "--out", str(folder / "report.xlsx")],
    ):
        assert main(words) == 2
        assert "If report.xlsx is open in Excel" in " ".join(capsys.readouterr().err.split())
        assert {path: path.read_bytes() for path in folder.glob("[!.]*")} == before


def test_a_workbook_has_no_charts_to_choose(runs, tmp_path, capsys):
    assert main(["report", str(runs / "fit"), "--asset", "ALL", "--out", f"{tmp_path}/a.xlsx"]) == 2
    assert "choose charts" in capsys.readouterr().err
