"""A section is stated once, and each renderer makes only what it shows."""

import sys

import pytest

from garchvar.charts import theme
from garchvar.report import terminal
from garchvar.report.findings import findings_of
from garchvar.report.findings.forecast import sections
from garchvar.report.html import write_report
from garchvar.storage.run import Run
from tests.report.runs import COMMANDS

DESKS = """
import pandas as pd
from garchvar.report import columns as col
from garchvar.report.blocks import FULL, Section, Table, Text

PLACE = 20

def outline(forecast):
    rows = pd.DataFrame({"desk": ["<Rates>"], "VaR": [1234.4], "gross": [987654.0]})
    columns = [col.name("desk", "Desk"), col.number("VaR", "VaR")]
    columns.append(col.number("gross", "Gross", shown=FULL))
    yield Section("desks", "Desks", [Table("desks", "By desk", rows, columns), Text(["Netted."])])
    yield Section("idle", "Idle", [Table("idle", "Nothing here", rows.iloc[:0], columns)])
"""


def test_a_new_file_adds_a_section_to_the_terminal_and_the_report(
    runs, tmp_path, monkeypatch, capsys
):
    (tmp_path / "trial_desks.py").write_text(DESKS)
    monkeypatch.setattr(sections, "__path__", [*sections.__path__, str(tmp_path)])
    findings = findings_of(Run.open(runs / "forecast"))
    terminal.show(findings, terminal.make_console())
    page = write_report(findings, tmp_path / "report.html").read_text("utf-8")
    del sys.modules[f"{sections.__name__}.trial_desks"]

    printed = capsys.readouterr().out
    assert "By desk\nDesk       VaR\n<Rates>  1,234\nNetted.\n\nRisk by position" in printed
    assert all(words in page for words in ("&lt;Rates&gt;", ">1,234<", ">987,654<", "Netted."))
    assert "Nothing here" not in printed + page and "section-idle" not in page


@pytest.mark.parametrize("command", COMMANDS)
def test_the_terminal_draws_no_chart(runs, monkeypatch, capsys, command):
    monkeypatch.setattr(theme, "axis", lambda *_, **__: pytest.fail("A chart was drawn."))
    findings = findings_of(Run.open(runs / command))
    terminal.show(findings, terminal.make_console())
    assert " ".join(findings.headline) in " ".join(capsys.readouterr().out.split())
