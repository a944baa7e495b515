"""The daily report as its reader sees it: currency, limits, horizons and the first screen."""

import json
import re
import shutil

import openpyxl
import pytest
import yaml

from garchvar.cli import main
from garchvar.jobs.forecast.checks import _is_remark
from garchvar.notes import note
from garchvar.portfolio.spec import Position
from garchvar.report import terminal
from garchvar.report.blocks import ReportFigure, ReportTable
from garchvar.report.findings import findings_of
from garchvar.report.html import write_report
from garchvar.report.provenance import appendix
from garchvar.report.workbook import write_workbook
from garchvar.storage.run import Run
from garchvar.wording import REMARKS, WORDING
from tests.jobs.forecast.desk import PUT, Desk, total
from tests.report import fund
from tests.report.runs import RELEASED, saved, with_tables

SHARES = [{"asset": "A", "value": 1e6}, {"asset": "B", "value": 5e5}]


def page_of(folder):
    return findings_of(Run.open(folder))


def blocks_of(folder):
    return {b.name: b for b in page_of(folder).blocks if isinstance(b, ReportFigure | ReportTable)}


def rows_of(table, *view):
    """A table's rows on the page, each by its columns' names."""
    names = [one.name for one in table.page_columns]
    return [dict(zip(names, row, strict=True)) for row in table.views.items[view]]


def printed(folder, capsys):
    capsys.readouterr()
    terminal.show(page_of(folder), terminal.make_console())
    return capsys.readouterr().out


def desk_page(folder, positions=SHARES, **portfolio):
    return page_of(Desk(folder, positions).set(portfolio=portfolio).forecast().directory)


@pytest.fixture(scope="module")
def what_if(tmp_path_factory):
    """The fund's run with its trade."""
    folder = tmp_path_factory.mktemp("fund")
    fund.write_fund(folder, output={"report": False})
    return fund.run_fund(folder, "forecast", "--trade", str(folder / "trade.csv"))


@pytest.fixture(scope="module")
def morning(what_if, tmp_path_factory):
    """The same figures, as an ordinary run would have saved them."""
    limits = Run.open(what_if).table("limits").filter(regex="(?<!_before)$")
    return with_tables(what_if, tmp_path_factory.mktemp("morning"), trade=None, limits=limits)


def test_every_amount_names_its_currency(morning, capsys):
    page = page_of(morning)
    assert page.record["daily"]["currency"] == "USD"
    tiles = [text for tile in page.tiles for text in tile[:3]]
    stress = printed(morning, capsys).partition("\nStress\n")[2]
    for text in [*page.headline, *page.actions, *page.warnings, *tiles, " ".join(stress.split())]:
        assert all(re.findall(r"(USD )?[-+]?\d+(?:,\d{3}){2,}", text)), text
    for name, block in blocks_of(morning).items():
        if isinstance(block, ReportTable):
            assert all("USD" in c.subtitle for c in block.page_columns if "money" in c.kind), name
        elif name not in ("limit-use", "term-structure"):
            for chart in block.views.items.values():
                assert "(USD)" in chart["layout"]["xaxis"]["title"]["text"], name


@pytest.mark.parametrize(
    ("own", "stated", "currency"),
    [({}, "CHF", "CHF"), ({"currency": "EUR"}, None, "EUR"), ({"currency": "GBp"}, None, "GBP")],
)
def test_the_currency_is_the_configs_or_the_positions(tmp_path, own, stated, currency):
    page = desk_page(tmp_path, [{"asset": "A", "quantity": 1e5} | own], currency=stated)
    assert page.record["daily"]["currency"] == currency
    assert f"VaR is {currency} " in page.headline[0]
    assert "portfolio.currency" not in " ".join(page.headline)


def test_a_currency_that_nobody_stated_is_not_guessed(tmp_path):
    page = desk_page(tmp_path)
    assert page.currency == ""
    assert [n for n, line in enumerate(page.headline) if "portfolio.currency" in line] == [1]


@pytest.mark.parametrize(
    ("second", "value", "net_assets"),
    [(5e5, None, 1.5e6), (5e5, 4e6, 4e6), (-2e6, None, None), (-999_999, None, None)],
)
def test_var_is_a_share_of_the_net_assets_of_a_limit(tmp_path, second, value, net_assets):
    held = [SHARES[0], {"asset": "B", "value": second}]
    page = desk_page(tmp_path, held, value=value, limits=[{"share": 0.5}])
    row = rows_of(blocks_of(page.run.directory)["totals"])[0]
    if net_assets is None:
        assert (
            "VaR_share" not in row and "net assets" not in page.headline[0] + page.tiles[0].detail
        )
        return
    share = f"{total(page.forecast)['VaR_amount'].item() / net_assets:.2%}"
    assert row["VaR_share"] == share == f"{page.run.table('limits')['used'].item() / 2:.2%}"
    assert share in page.headline[0] and share in page.tiles[0].detail


@pytest.mark.parametrize("days", [1, 10, 20])
def test_any_horizon_can_be_chosen(morning, days):
    blocks, view = blocks_of(morning), ("garch-t", "long", "99%", f"{days} day{'s' * (days > 1)}")
    assert page_of(morning).choices["horizon"] == ["1 day", "10 days", "20 days"]
    whole = total(saved(morning, "forecast").query(f"horizon == {days}"))["VaR_amount"].item()
    for name in ("by-group-0", "by-class", "positions"):
        parts = [
            float(row["component_VaR"].replace(",", "")) for row in rows_of(blocks[name], *view)
        ]
        assert sum(parts) == pytest.approx(whole, abs=len(parts))
    assert sum(blocks["groups-0"].views.items[view]["data"][0]["x"]) == pytest.approx(whole)
    traces = {trace["name"]: trace for trace in blocks["scenarios"].views.items[view]["data"]}
    assert traces["VaR"]["x"][0] == pytest.approx(-whole)
    assert sum(traces["Beyond VaR"]["y"]) == pytest.approx(0.01, abs=0.003)


def test_every_limit_is_drawn_and_names_its_level_and_horizon(morning):
    blocks, limits = blocks_of(morning), saved(morning, "limits")
    bars = blocks["limit-use"].views.items[()]["data"][0]["x"]
    assert list(bars) == pytest.approx(sorted(limits["used"], reverse=True))
    assert {
        "20-day 99% VaR, 20% of net assets",
        "20-day 99% VaR, 2 times the benchmark's",
        "1-day 95% VaR",
        "10-day 97.5% CVaR",
        "10-day 99% VaR (desk: =1+1)",
        "Stress loss, 25% of net assets",
    } < {row["subject"] for row in rows_of(blocks["limits"])}
    breach = "LIMIT BREACHED: the 1-day 95% VaR limit of USD 120,000,000 is exceeded by USD"
    assert any(line.startswith(breach) for line in page_of(morning).headline)


def test_a_desk_shows_its_limit_and_the_status_of_its_data_looks_unlike_one(morning):
    blocks = blocks_of(morning)
    rows = {r["group"]: r for r in rows_of(blocks["by-group-0"], "garch-t", "long", "99%", "1 day")}
    assert rows["US equity"]["state"] == ("Breached", "bad")
    assert rows["US equity"]["use"].endswith("% of 1-day 99% VaR limit")
    assert rows[fund.FORMULA]["state"] == ("Nearly used", "warn")
    assert (rows["Rates"]["state"], rows["Macro"]["state"]) == (("Within", "good"), "-")
    assert rows["US equity"]["status"] == rows_of(blocks["totals"])[0]["status"] == "Sound"
    assert blocks["totals"].page_columns[-1].title == "Data quality"


def test_the_first_screen_lists_the_limits_that_need_attention_once(morning):
    page, used = page_of(morning), saved(morning, "limits")["used"]
    on_limits = [line for line in page.actions if "limit of" in line]
    assert len(on_limits) == (used >= 0.8).sum() > (used > 1).sum() == 2
    assert [line.startswith("LIMIT BREACHED") for line in on_limits[:3]] == [True, True, False]
    assert write_report(page).read_text("utf-8").count("LIMIT BREACHED") == 2


def test_a_warning_is_on_the_first_screen_for_a_day_and_a_remark_never(tmp_path):
    desk = Desk(tmp_path, [{"asset": "A", "weight": 25}, {"asset": "B", "weight": 75}])
    desk.set(portfolio={"value": 1e4}, rolling={"window": 2000})
    for row, is_first_day in ((-2, True), (-2, True), (-1, False)):
        page = page_of(desk.forecast(row).directory)
        said = {each["code"]: each["message"] for each in page.facts["notes"]}
        assert page.actions == [said["book.large_weights"]] * is_first_day
        assert {said["book.large_weights"], said["book.short_history"]} <= {*page.warnings}


def test_a_caveat_needs_attention_only_on_the_day_that_it_is_new(tmp_path, capsys):
    desk = Desk(tmp_path, [*SHARES, PUT])
    for row, is_first_day in ((-2, True), (-2, True), (-1, False)):
        page = page_of(desk.forecast(row).directory)
        caveats = page.record["caveats"]
        assert len(caveats) == 3 and page.actions == caveats * is_first_day
        assert ("some risks" in page.answer[-1]) != is_first_day
    first_screen, _, rest = write_report(page).read_text("utf-8").partition("<nav")
    assert "some risks" in first_screen and "volatility smile" not in first_screen
    assert "volatility smile" in rest and "volatility smile" in printed(page.run.directory, capsys)
    write_workbook(page, tmp_path / "out.xlsx")
    notes = openpyxl.load_workbook(tmp_path / "out.xlsx")["Notes"]
    assert {*caveats} <= {row[0].value for row in notes}


def test_a_desks_own_exception_needs_attention_on_its_day(tmp_path):
    held = [each | {"tags": {"desk": each["asset"]}} for each in (SHARES[0], SHARES[1])]
    held[0]["value"] = 1e4
    desk = Desk(tmp_path, held).set(portfolio={"group_by": ["desk"]})
    prices = desk.prices.copy()
    prices.iloc[-2:] = (prices.iloc[-3] * [0.94, 1, 1]).to_numpy() * [[1], [1.001]]
    desk.deliver(prices)
    actions = [page_of(desk.forecast(row, confirm="*").directory).actions for row in (-3, -2, -1)]
    assert actions == [[], ["EXCEPTION: the latest loss exceeded the 1-day 99% VaR of desk A."], []]


def test_one_scored_forecast_earns_no_green_zone(tmp_path):
    desk = Desk(tmp_path, SHARES)
    desk.forecast(-2)
    table = blocks_of(desk.forecast(-1).directory)["track"]
    assert list(table.frame["observations"]) == [1, 1]
    assert "zone" not in [one.name for one in table.page_columns]


def test_many_desks_crowd_neither_the_books_breach_nor_each_other_out(tmp_path):
    held = [{"asset": "A", "value": 1e6, "tags": {"desk": f"D{n}"}} for n in range(15)]
    limits = [{"amount": 1000, "group": each["tags"]} for each in held[:8]] + [{"amount": 1e5}]
    page = desk_page(tmp_path, held, limits=limits, group_by=["desk"])
    assert page.actions[0].startswith("LIMIT BREACHED: the 1-day 99% VaR limit of 100,000 is")
    assert page.actions[-1] == "9 limits need attention in all, 9 of them breached."
    for chart in blocks_of(page.run.directory)["groups-0"].views.items.values():
        assert len(chart["data"][0]["x"]) == 15


def test_a_breach_that_a_trade_does_not_move_is_said_to_stay(tmp_path):
    (tmp_path / "trade.csv").write_text("asset,value\nA,0.01\n")
    desk = Desk(tmp_path, SHARES).set(portfolio={"limits": {"VaR": 1e4}})
    page = page_of(desk.forecast(trade=tmp_path / "trade.csv").directory)
    assert re.search(r"would stay BREACHED: its use would stay at \d+%", page.headline[0])


def test_an_estimate_on_a_boundary_is_no_fault_of_a_books_data(morning, tmp_path):
    rows = Run.open(morning).table("forecast").assign(status="boundary")
    blocks = blocks_of(with_tables(morning, tmp_path, forecast=rows))
    for table in (blocks["totals"], blocks["positions"]):
        assert set(table.cells(table.page_columns[-1], table.frame)) == {"Sound"}
        assert "Boundary" not in table.note


def test_the_printed_config_has_the_same_positions_without_their_defaults(morning):
    run = Run.open(morning)
    text = next(block.text for block in appendix(run, ()) if block.title == "Config")
    shown, whole = (
        c["portfolio"]["positions"] for c in (yaml.safe_load(text), run.record["config"])
    )
    assert [Position(**p).model_dump() for p in shown] == [
        Position(**p).model_dump() for p in whole
    ]
    assert "exercise" not in text and "zeros" not in text


def test_check_and_a_mismatch_name_the_positions_currency(tmp_path):
    desk = Desk(tmp_path, [{"asset": "A", "quantity": 10, "currency": "EUR", "market_value": 5}])
    assert main(["check", str(desk.file), "--out", str(tmp_path / "out"), "-q"]) == 3
    page, value = page_of(tmp_path / "out"), 10 * desk.prices["A"].iloc[-1]
    assert f"a net value of EUR {value:,.0f} " in page.headline[0]
    assert f"is EUR {value:,.2f} at the data's last price, but EUR 5.00 on" in page.warnings[0]


def test_the_first_screen_goes_by_codes_and_not_by_sentences(morning, tmp_path):
    folder = shutil.copytree(morning, tmp_path / "copy")
    record = json.loads((folder / "run.json").read_text())
    notes = [("Nothing at all.", "warning", True), ("BREACHED!", "remark", True)]
    record["daily"]["notes"] = [
        {"code": "x", "message": message, "severity": severity, "is_new": is_new}
        for message, severity, is_new in [*notes, ("Old news.", "warning", False)]
    ]
    (folder / "run.json").write_text(json.dumps(record))
    assert set(page_of(folder).actions) - set(page_of(morning).actions) == {"Nothing at all."}


def test_a_note_that_passes_others_on_is_judged_by_them():
    harmless, harmful = note("positions.cash", names=["X"]), note("positions.amounts", names=["X"])
    assert _is_remark(note("positions", path="p", remarks=[harmless]))
    assert not _is_remark(note("positions", path="p", remarks=[harmless, harmful]))
    assert _is_remark(note("about", "A", note=note("fit.boundary")))
    assert not _is_remark(note("about", "A", note=note("fit.degenerate")))


def test_each_word_of_the_remarks_is_in_a_code_of_one():
    remarks = " ".join(code for code in WORDING if re.match(REMARKS, code))
    assert all(word in remarks for word in re.findall(r"\w{2,}", REMARKS))


def test_prices_that_were_not_refreshed_are_mentioned_once(tmp_path):
    desk = Desk(tmp_path, SHARES)
    desk.forecast()
    actions = page_of(desk.forecast().directory).actions
    assert sum("No new day" in action for action in actions) == 1


def test_an_exception_and_a_stale_price_need_attention(tmp_path):
    desk = Desk(tmp_path, SHARES).set(portfolio={"currency": "EUR", "limits": {"VaR": 1e7}})
    before = total(desk.forecast(-2).forecast)["VaR_amount"].item()
    prices = desk.prices.copy()
    prices.iloc[-1] = prices.iloc[-2] * 0.94
    desk.deliver(prices)
    assert page_of(desk.forecast(-1, confirm="*").directory).actions[0] == (
        "EXCEPTION: the portfolio's latest loss, EUR 90,000, exceeded its 1-day 99% VaR of "
        f"EUR {before:,.0f}."
    )
    prices.iloc[-2:, 0] = None
    desk.deliver(prices)
    page = page_of(desk.forecast(-1, dry_run=True, confirm="*").directory)
    assert "The last price is stale for A." in page.actions
    assert any(line.startswith("A: ") for line in page.actions)
    assert page.tiles[2].detail.startswith("In doubt")


def test_a_what_if_leads_with_the_limits_that_it_breaches_or_cures(what_if, capsys):
    page = page_of(what_if)
    first, second, third, fourth = page.headline[:4]
    limit = "1-day 99% VaR limit of USD 60,000,000 for desk US equity"
    assert first.startswith(f"WHAT IF: The trade would BREACH the {limit}: its use")
    assert second.startswith("The trade would BREACH the 1-day 95% VaR limit")
    assert third.startswith("The trade would cure the breach") and fund.LONG_DESK in third
    assert fourth.startswith("The trade would take 1-day 99% VaR from")
    assert not {first, second, third} & {*page.actions}
    check = saved(what_if, "limits").query("group == 'desk: US equity'").iloc[0]
    assert page.tiles[0].value == f"{check['used_before']:.0%} → {check['used']:.0%}"
    table = page.blocks[0]
    states = [row["state"].text for row in rows_of(table)[:3]]
    assert states == ["Would breach", "Would breach", "Would be cured"]
    assert printed(what_if, capsys).split("\n\n")[1].startswith(table.title)


def test_the_terminal_shows_every_desk_within_its_width(morning, capsys):
    text = printed(morning, capsys)
    table = text.partition("Risk by desk (USD): garch-t, long, 99%, 1 day\n")[2].partition("\n\n")[
        0
    ]
    assert sorted(line[:4] for line in table.splitlines()[1:]) == sorted(d[:4] for d in fund.DESKS)
    assert max(map(len, text.splitlines())) <= 80


def test_the_workbook_opens_on_a_summary_to_print(morning, tmp_path):
    write_workbook(page_of(morning), tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert all(sheet.max_row > 1 for sheet in book) and "change" not in book
    sheet, setup = book.active, book.active.page_setup
    assert (sheet.title, setup.paperSize, setup.fitToHeight) == ("Overview", 9, 0)
    assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.print_title_rows == "$1:$1"
    assert sheet.oddFooter.right.text == "Page &P of &N"
    area = [cell for row in sheet[sheet.print_area.split("!")[1]] for cell in row]
    assert {cell.data_type for cell in area} == {"s", "n"}, "no text became a formula"
    values = {cell.value for cell in area}
    assert {*fund.DESKS, *(test["name"] for test in fund.STRESS), "Breached"} <= values
    numbers = [value for value in values if isinstance(value, float | int)]
    desks = saved(morning, "groups").query("level == 0.99 & horizon == 1")
    for amount in [*saved(morning, "limits")["used"], *desks["component_VaR"]]:
        assert pytest.approx(amount, rel=1e-12) in numbers
    amounts = {top.value: cell for top, cell, *_ in book["forecast"].iter_cols()}
    assert amounts["VaR_amount"].number_format == '"USD" #,##0'


@pytest.mark.parametrize("stored", [RELEASED, RELEASED.parent / "b2985d1" / "stored"])
def test_the_run_of_an_earlier_release_is_drawn_with_its_limits(stored):
    page = page_of(stored / "forecast")
    rows = rows_of(blocks_of(stored / "forecast")["limits"])
    assert len(rows) == len(saved(stored / "forecast", "limits"))
    assert all(re.match(r"\d+-day [\d.]+% C?VaR|Stress", row["subject"]) for row in rows)
    new = set(page.record["warnings"]) - set(page.record.get("standing", ()))
    assert new <= set(page.actions)
