import csv

import openpyxl
import pandas as pd
import pytest

from garchvar import DataError
from garchvar.data.positions.reading import HoldingsFile
from garchvar.portfolio.positions_file import KEYS
from tests.data.positions.exports import ALFA, BETA, EXPORTS, held


def read_file(path, **book):
    return HoldingsFile(str(path), KEYS, **book)


@pytest.fixture
def read(tmp_path):
    def read(text, currency=None, **book):
        (tmp_path / "held.csv").write_text(text, "utf-8")
        file = read_file(tmp_path / "held.csv", home=currency, **book)
        return file.rows, " ".join(map(str, file.notes)).replace(str(tmp_path), "")

    return read


def values(records):
    return [record.keys for record in records]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_positions_and_no_column_is_strange(name, read):
    text, positions = EXPORTS[name]
    records, note = read(text)
    assert values(records) == positions
    assert "not used" not in note


@pytest.mark.parametrize("name", ["schwab", "spdr", "interactive brokers", "etrade"])
def test_so_does_a_workbook_of_it(name, tmp_path):
    text, positions = EXPORTS[name]
    workbook = openpyxl.Workbook()
    workbook.active.append(["This sheet is the cover"])
    sheet = workbook.create_sheet("Held")
    for cells in csv.reader(text.splitlines()):
        sheet.append([float(c) if c.strip("-").replace(".", "").isdigit() else c for c in cells])
    workbook.save(tmp_path / "held.xlsx")
    assert values(read_file(tmp_path / "held.xlsx").rows) == positions
    workbook.copy_worksheet(sheet)
    workbook.save(tmp_path / "held.xlsx")
    with pytest.raises(DataError, match="Several sheets hold positions"):
        read_file(tmp_path / "held.xlsx")


def test_parquet(tmp_path):
    pd.DataFrame([ALFA, BETA]).to_parquet(tmp_path / "held.parquet")
    assert values(read_file(tmp_path / "held.parquet").rows) == [ALFA, BETA]


def test_a_guessed_code_page_is_named_if_a_name_depends_on_it(tmp_path):
    (tmp_path / "held.csv").write_text("asset,quantity\n贵州茅台,100\n", "gbk")
    assert "save the file as UTF-8" in read_file(tmp_path / "held.csv").notes[0].message


def test_a_chinese_brokers_headers(read):
    records, _ = read("证券代码,证券名称,证券数量,最新市值\n000001,平安银行,100,1150\n")
    assert [(r["asset"], r["quantity"]) for r in values(records)] == [("000001", 100)]


def test_records_have_their_lines_and_other_cells(read):
    records, note = read("Ticker;Qty;Desk;Sector\n0700;1.000,5;Rates;IT\n\nNA;-2;Macro;\nTOTAL;2;;")
    assert values(records) == [held("0700", 1000.5), held("NA", -2), held("TOTAL", 2)]
    assert [record.line for record in records] == [2, 4, 5]
    assert records[0].columns.tags == ["Ticker", "", "Desk", "Sector"]
    assert note == "In /held.csv, columns not used: Desk."


def test_a_ticker_in_markdown_bold_is_a_share_and_not_cash(read):
    records, note = read("Symbol,Quantity\n**ALFA**,100\nBETA,5\n")
    assert values(records) == [held("ALFA", 100), held("BETA", 5)] and not note


def test_a_table_of_cash_is_held_too(read):
    text = "Symbol,Shares,Value\nALFA,100,5000\n\nCash Balances\nCurrency,Amount\nJPY,900"
    assert values(read(text)[0]) == [ALFA, {"type": "cash", "currency": "JPY", "quantity": 900}]


def test_what_is_inferred_is_said_in_one_line_and_nothing_else(read):
    assert read(EXPORTS["fidelity"][0])[1] == (
        "In /held.csv, taken as cash: DEMXX** and Pending Activity; multiplier 100: "
        "-BETA270618P18; multiplier 0.01: 999999AA1."
    )
    assert read(EXPORTS["invesco"][0])[1] == ""


def test_a_funds_weights_size_a_book_that_has_a_value(read):
    records, note = read(EXPORTS["ishares"][0], has_value=True)
    weights = [record.keys["weight"] for record in records]
    assert weights == pytest.approx([0.5435, 0.4348, 0.0217, 1500 / 9200])
    assert "percent" in note
    # Each account's shares add up to 100%, so they are no weights of the whole.
    assert values(read(EXPORTS["schwab"][0], has_value=True)[0]) == EXPORTS["schwab"][1]


@pytest.mark.parametrize(
    "text, position",
    [
        ("Symbol,Quantity,Type\nALFA,100,Cash", held("ALFA", 100)),
        ("Symbol,Quantity,Price\nALFA,100,50", ALFA),
        ("Stock,Shares,Price\nALFA,100,50", ALFA),
        ("Symbol\tShares\nA\t1\n\nSource: a bank\nPage 1 of 1", held("A", 1)),
        ("Symbol,Shares,Value\nALFA,100,5000\nTotal Market Value,5000", ALFA),
        ("Symbol,Shares,Value\nALFA,100,5000\n\nAccount Summary\nBuying power,200", ALFA),
        ("Symbol,Shares,Value\nALFA,100,5000\n\nBy sector\nSector,Weight\nTech,100%", ALFA),
        ("Symbol,Quantity,Side\nALFA,100,Short", held("ALFA", -100)),
        ("Symbol,Long Qty,Short Qty\nALFA,20,120", held("ALFA", -100)),
        ("Symbol,Position\nALFA,100", held("ALFA", 100)),
        ("Symbol,Units,Account Type\nALFA,100,Short", held("ALFA", -100)),
        ("Symbol,Units,Gain Type\nALFA,100,Short", held("ALFA", 100)),
        ("Symbol,Units,Position Direction\nALFA,100,LONG", held("ALFA", 100)),
        ("Symbol,Units,Product\nALFA,100,Future plc", held("ALFA", 100)),
        ("Symbol,Lots,Price,Value\nA,2,50,2500", held("A", 2, 2500, multiplier=25)),
        (
            "Symbol,Qty,Mark Value,% of fund\nALFA,100,5000,<0.01%\n\nFOOTNOTES\nP,A sale is due.",
            ALFA,
        ),
        ("Symbol,Units,Base Ccy,Quoted In\nA,1,USD,JPY", held("A", 1, currency="JPY")),
        ("Symbol,Units,Paying,Market Ccy\nA,1,USD,JPY", held("A", 1, currency="JPY")),
        ("Symbol,Shares,Price,Value\nALFA,100,50,5", ALFA),
        ("Name,Units,Price\nTotal SE,100,50", held("Total SE", 100, 5000)),
        ("Symbol,Units,Denomination\nALFA,100,JPY", held("ALFA", 100, currency="JPY")),
        ("Symbol,Face Value\nXS01,1000", held("XS01", 1000, multiplier=0.01)),
        ("Symbol,Units,Asset Class\nBND,10,Fixed Income", held("BND", 10)),
        ("Symbol,Units,Price,Value,Ccy\nA,100,50,50,GBX", held("A", 100, 50, currency="GBX")),
        ("In thousands\nSymbol,Market Value\nALFA,5", {"asset": "ALFA", "value": 5000}),
        ("Symbol,Units,Value\nRare Earths\nALFA,100,5000\nTotal Rare Earths,,5000", ALFA),
    ],
)
def test_one_position(text, position, read):
    assert values(read(text)[0]) == [position]


@pytest.mark.parametrize(
    "text, words",
    [
        ("Symbol,Units,Value\nA,1,50\nTotal,,90", "line 3: Total: The total of 'Value' is 90"),
        ("Symbol,Units,Value\nA,1,50\nB\nC,1,5", "line 3: B: This has no quantity"),
        ("Symbol,Units,Value\nA,1,50\nB,,5", "line 3: B: It has no quantity"),
        ("Symbol,Name,Mkt Val\nA,Fund,#VALUE!\nB,Fund,5", "line 2: A"),
        ("Symbol,Units,Value\nB\nTotal,,9\nC,1,5\nTotal,,5", "line 2: B: This has no"),
        ("Symbol,Units\nA,1\nN/A,N/A", "line 3"),
        ("Symbol,Units,Cost\nA,1,50\nB,2", "line 3: B: .* cut short"),
        ("Symbol,Units\nA,1\nB,1,000", "line 3: B: It has 3 cells"),
        ("Symbol,Units,Pool Factor\nA,1,0.4", "'Pool Factor' could change the size"),
        ("Symbol,Units,Shares\nA,1,2", "two columns for quantity"),
        ("Symbol,Amount\nA,1", "units or money"),
        ("Symbol,Units,Type\nES,1,Future", "contract size"),
        ("Symbol,Units,Type,Strike\nA,2,Put,40", "contract size"),
        ("Symbol,Contracts\nES,1", "contract size"),
        ("Symbol,Lots,Price\nES,1,5000", "contract size"),
        ("Symbol,Units,Kind of holding\nES,1,Index Future", "contract size"),
        ("Symbol,Units,Product\nA,1,STK\nES,1,FUT", "line 3: ES: .* contract size"),
        ("Symbol,Units,Category\nA,1,Swap", "cannot be valued"),
        ("Symbol,Units,Settled In,Ccy\nA,1,USD,JPY", "two columns for currency"),
        ("Symbol,Units,Type\nA,1,Total Return Swap", "cannot be valued"),
        ("Symbol,Units,Description\nA,1,PUT A INC $18 EXP 6/27", "looks like an option"),
        ("Symbol,Units,Strike\nA270618P18,1,19", "different terms"),
        ("Symbol,Units,Side\nA,1,Short\nB,-1,Short", "with a minus"),
        ("Symbol,Units,Side\nA,1,Long\nB,1,", "neither long nor short"),
        ("Symbol,Units,Ccy\nA,1,USD\nB,1,", "line 3: B: Column 'Ccy' is blank"),
        ("Symbol,Market Value,Ccy\nA,1,USD\nB,1,JPY", "may be in USD"),
        ("Symbol,Weighting\nA,7\nB,5", "fractions or percent"),
        ("As Of,Symbol,Units\n2026-03-30,A,1\n2026-03-31,A,1", "one day's rows"),
        ("Symbol,Units\nA,1\n\nSymbol,Owned,Cost\nB,2,3", "line 4 may hold positions"),
        ("Symbol,Transaction Type,Units\nA,Buy,1", "not of trades"),
        ("asset,quantity,multiplier\nA,1,#N/A", "line 2: A: Column 'multiplier' has #N/A"),
    ],
)
def test_what_is_not_sure_is_refused(text, words, read):
    with pytest.raises(DataError, match=words):
        read(text)


@pytest.mark.parametrize(
    "text, home, currencies",
    [
        ("Symbol,Units,Price\nA,1,$50\nB,1,€20\nC,1,¥900", "USD", [None, "EUR", "JPY"]),
        ("Symbol,Units,Price\nA,1,$50\nB,1,€20", "EUR", ["USD", None]),
        ("Symbol,Units,Price\nA,1,$50\nB,1,€20", None, ["USD", "EUR"]),
        ("Symbol,Units,Price\nA,1,$50", "CAD", [None]),
        ("Symbol,Units,Price\nA,1,€50", None, [None]),
        ("Symbol,Units,Price (EUR)\nA,1,50", "USD", ["EUR"]),
        ("Symbol,Units,Price (pence),Value (£)\nA,100,50,50", "GBP", ["GBX"]),
        ("Symbol,Units,Value\nA,1,$50\nB,1,£20", "USD", [None, "GBP"]),
        ("Symbol,Units,Value (€)\nA,1,50\nCash,,20", "USD", [None, "EUR"]),
    ],
)
def test_a_sign_or_a_header_gives_the_currency(text, home, currencies, read):
    held = values(read(text, currency=home)[0])
    assert [position.get("currency") for position in held] == currencies
    assert all("quantity" in position and "multiplier" not in position for position in held)


@pytest.mark.parametrize("text", ["Symbol,Value\nA,$50\nB,€20", "Symbol,Value (€)\nB,20"])
def test_a_value_with_a_foreign_sign_is_not_taken_for_the_books(text, read):
    with pytest.raises(DataError, match="B: Its value may be in EUR"):
        read(text, currency="USD")


def test_a_cash_account_beside_a_short_one_holds_shares(read):
    records, _ = read("Symbol,Units,Account Type\nALFA,100,Cash\nBETA,200,Short")
    assert values(records) == [held("ALFA", 100), held("BETA", -200)]


@pytest.mark.parametrize("line", ["#MSFT,50", "# MSFT,50", "#msft,50", "##MSFT,50", "#,MSFT"])
def test_a_line_that_begins_with_a_hash_is_left_out(line, read):
    records, said = read(f"asset,quantity\nAAPL,100\n{line}\n")
    assert values(records) == [{"asset": "AAPL", "quantity": 100}]
    assert "left out as comments: line 3" in said


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#NV", "#####"])
def test_a_spreadsheet_error_is_not_a_comment(error, read):
    assert "comments" not in read(f"asset,quantity\nAAPL,100\n{error},50\n")[1]


def test_the_note_on_comments_is_new_when_another_line_is_commented_out(tmp_path):
    def key(*lines):
        (path := tmp_path / "held.csv").write_text("\n".join(["asset,quantity", *lines]))
        return read_file(path).notes[0].key

    assert key("#AAPL,100", "MSFT,50") == key("KO,5", "#AAPL,120", "MSFT,50")
    assert key("#AAPL,100", "MSFT,50") != key("#MSFT,50", "AAPL,100")
