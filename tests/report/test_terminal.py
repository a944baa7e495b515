import pandas as pd
from rich.cells import cell_len

from garchvar.report import columns, terminal
from garchvar.report.blocks import Table


def print_table(console, headers, rows, rest=""):
    frame = pd.DataFrame(rows, columns=headers)
    table = Table("t", "", frame, [columns.name(name, name) for name in headers], file=rest)
    terminal.show_table(console, table, frame)


def test_a_table_fits_by_shortening_text_and_never_numbers(capsys):
    rows = [["上证" * 40, f"{'garch-' * 12}{n}", "1,234,567.89"] for n in range(30)]
    print_table(terminal.make_console(), ["Asset", "Model", "VaR"], rows, rest="all.csv")
    *lines, last = capsys.readouterr().out.splitlines()
    assert {cell_len(line) for line in lines} == {80}
    assert lines[-1].endswith("garch-19  1,234,567.89")
    assert last == "... and 10 more in all.csv."


def test_users_text_steers_nothing(capsys):
    console = terminal.make_console()
    terminal.say(console, "[bold]A[/] :smile: \x1b[2J")
    print_table(console, ["Asset"], [["[/x]\x07"]])
    assert capsys.readouterr().out == "[bold]A[/] :smile:  [2J\nAsset\n[/x]\n"
