from rich.cells import cell_len

from garchvar.report.terminal import common


def test_a_table_fits_by_shortening_text_and_never_numbers(capsys):
    rows = [["上证" * 40, f"{'garch-' * 12}{n}", "1,234,567.89"] for n in range(30)]
    common.table(common.make_console(), ["Asset", "Model", "VaR"], rows, rest="all.csv")
    *lines, last = capsys.readouterr().out.splitlines()
    assert {cell_len(line) for line in lines} == {80}
    assert lines[-1].endswith("garch-19  1,234,567.89")
    assert last == "... and 10 more in all.csv."


def test_users_text_steers_nothing(capsys):
    console = common.make_console()
    common.say(console, "[bold]A[/] :smile: \x1b[2J")
    common.table(console, ["Asset"], [["[/x]\x07"]])
    assert capsys.readouterr().out == "[bold]A[/] :smile:  [2J\nAsset\n[/x]\n"


def test_formats():
    assert [common.p_value(p) for p in (1e-9, 0.0499, float("nan"))] == ["<0.001", "0.050", "-"]
    assert [common.money(amount) for amount in (-1234.56, 12.345, 0)] == ["-1,235", "12.35", "0"]
    assert (common.level(0.975), common.percent(-1e-9)) == ("97.5%", "0.00%")
    assert common.listing("ABCD", 2) == "A, B and 2 more"
