"""What a file's numbers mean: traded and adjusted prices, payouts, units, prefixes and codes."""

import numpy as np
import pandas as pd
import pytest

from garchvar.data import column_table, load, read_prices
from garchvar.data.tables.reading import read_sheets
from garchvar.errors import DataError

DAYS = pd.bdate_range("2022-01-03", periods=300, name="Date")
DAY = np.arange(len(DAYS))


def walk(seed=0, size=0.01):
    return 50 * np.exp(np.random.default_rng(seed).normal(0, size, len(DAYS)).cumsum())


TRUE = walk()
MOVES = np.diff(np.log(TRUE))
RAW = TRUE * np.where(DAY < 100, 1.02, 1) * np.where(DAY < 200, 4, 1)  # a dividend and a split
RATE = (3 + np.random.default_rng(1).normal(0, 0.04, len(DAYS)).cumsum()).round(3)


@pytest.fixture
def write(tmp_path):
    def to_file(columns, name="X.csv", above=""):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(above + pd.DataFrame(columns, DAYS).to_csv(), encoding="utf-8")
        return path

    return to_file


def codes(market):
    return [note.code for note in market.every_note]


@pytest.mark.parametrize(
    "columns",
    [
        {"Close": RAW, "Adj Close": TRUE},
        {"Close": RAW, "Close USD": 2 * RAW, "Adj Close": TRUE},
        {"收盘价": RAW, "后复权收盘价": 37 * TRUE},
        {"Ticker": "X", "PRC": RAW, "CFACPR": RAW / TRUE},
        {"PRC": RAW, "RET": np.append(np.nan, np.expm1(MOVES))},
        {"Close": np.where(DAY % 50 == 7, np.nan, RAW), "Adj Close": TRUE},
    ],
)
@pytest.mark.parametrize("end", [None, DAYS[150]])
def test_levels_are_as_traded_and_returns_are_adjusted(write, columns, end):
    market = load(write(columns), end=end, measure=False)
    size = len(market.prices)
    np.testing.assert_allclose(market.traded_prices(["X"])["X"], RAW[:size])
    np.testing.assert_allclose(market.returns["X"], MOVES[: size - 1], atol=1e-9)
    assert "unit_change" not in codes(market)
    assert ("adjusted.no_traded" in codes(market)) == np.isnan(columns.get("Close", 0)).any()


def test_traded_prices_are_found_in_long_and_stacked_files(write, tmp_path):
    stacked = {"A.Close": RAW, "A.Adjusted": TRUE, "B.Close": TRUE, "B.Adjusted": TRUE}
    parts = [
        pd.DataFrame({"ticker": name, "close": close, "adj_close": TRUE}, DAYS)
        for name, close in (("A", RAW), ("B", TRUE))
    ]
    pd.concat(parts).to_csv(tmp_path / "long.csv")
    for market in (load(write(stacked)), load(tmp_path / "long.csv")):
        np.testing.assert_allclose(market.traded_prices(["B", "A"]), np.c_[TRUE, RAW])
        assert market.choices["traded"] == ["A"]
        assert list(column_table(market)["read_as"]).count("traded price") == 2


def test_read_prices_stays_adjusted_and_column_decides_the_returns(write):
    file = write({"Close": RAW, "Adj Close": TRUE})
    np.testing.assert_allclose(read_prices(file)["X"], TRUE)
    np.testing.assert_allclose(load(file, column="Close").returns["X"], np.diff(np.log(RAW)))
    np.testing.assert_allclose(load(file, column="Adj Close").traded_prices(["X"])["X"], RAW)


@pytest.mark.parametrize("seed", range(5))
def test_a_payout_is_added_back_once(write, seed):
    true = walk(seed)
    raw = true * np.where(DAY < 250, 1.12, 1)
    paid = np.where(DAY == 250, 0.12 * true, 0)
    for close, dividends in ((raw, 0), (raw, paid), (true, 0)):
        market = load(write({"Close": close, "Dividends": dividends, "Capital Gains": paid}))
        np.testing.assert_allclose(market.returns["X"], np.diff(np.log(true)), atol=1e-9)
        np.testing.assert_allclose(market.traded_prices(["X"])["X"], close)


def test_small_dividends_beside_adjusted_prices_are_not_added_again(write):
    for seed in range(10):
        true = walk(seed)
        market = load(write({"Close": true, "Dividends": np.where(DAY % 63 == 9, 0.3, 0)}))
        np.testing.assert_allclose(market.prices["X"], true)


def test_adjusted_prices_below_zero_give_way_to_the_traded_ones(write):
    market = load(write({"Close": TRUE, "Adj Close": TRUE - np.where(DAY < 100, 80, 0)}))
    np.testing.assert_allclose(market.returns["X"], MOVES, atol=1e-12)
    assert codes(market) == ["adjusted.negative"]


@pytest.mark.parametrize("ratio", [0.01, 100, 0.001])
@pytest.mark.parametrize("beside", [{}, {"Adj Close": TRUE}])
def test_a_change_of_unit_is_noted(write, ratio, beside):
    market = load(write({"Close": TRUE * np.where(DAY < 260, 1, ratio), **beside}))
    (note,) = (each for each in market.every_note if each.code == "unit_change")
    assert (note.asset, note.day) == ("X", f"{DAYS[260]:%Y-%m-%d}")
    assert note.values["ratio"] == pytest.approx(ratio, rel=0.03) and "unit" in note.message


@pytest.mark.parametrize(("ratio", "expected"), [(0.25, []), (0.88, []), (0.58, ["unit_change"])])
def test_a_last_traded_price_that_no_split_or_payout_explains_is_noted(write, ratio, expected):
    close = TRUE * np.where(DAY[-1] > DAY, 1, ratio)
    assert codes(load(write({"Close": close, "Adj Close": TRUE}))) == expected


def test_days_filled_in_before_a_listing_are_left_out(write):
    filled = np.where(DAY < 200, TRUE[200], TRUE)
    market = load(write({"NEW": filled, "CASH": 1.0, "STEPS": 10 + DAY // 100}))
    assert market.returns.count().to_dict() == {"NEW": 99, "CASH": 299, "STEPS": 299}
    assert f"starts on {DAYS[200]:%Y-%m-%d}" in market.every_note[0].message
    returns = load(write({"NEW": np.diff(np.log(filled), prepend=np.nan)}), kind="log_returns")
    np.testing.assert_allclose(returns.returns["NEW"], MOVES[200:])


def test_a_code_for_no_return_is_missing_when_the_kind_is_detected(write):
    returns = np.where(DAY[1:] % 90 < 10, -99.99, MOVES)
    market = load(write({"log_return": np.append(np.nan, returns)}))
    np.testing.assert_allclose(market.returns["X"], MOVES[returns > -99])
    assert "missing_code" in codes(market)


@pytest.mark.parametrize("spell", [str, str.lower])
def test_a_ciz_file_of_one_stock_is_one_adjusted_asset(tmp_path, spell):
    before = pd.Series(DAYS, DAYS).shift(fill_value=pd.Timestamp("2021-12-31"))
    columns = {
        "PERMNO": 14593,
        "Ticker": "AAPL",
        "DlyCalDt": DAYS,
        "DlyPrc": RAW,
        "DlyPrevPrc": np.append(RAW[0], RAW[:-1]),
        "DlyPrevDt": before,
        "DlyRet": np.append(0, np.expm1(MOVES)),
        "DlyVol": 1000 + DAY,
        "DlyClose": RAW,
    }
    pd.DataFrame(columns).rename(columns=spell).to_csv(tmp_path / "ciz.csv", index=False)
    returns = load(tmp_path / "ciz.csv").returns
    assert list(returns) == ["AAPL"]
    np.testing.assert_allclose(returns["AAPL"], MOVES, atol=1e-9)


@pytest.mark.parametrize(
    ("above", "absolute"),
    [
        ("Units,Per cent per annum,Index\n", {"P1"}),
        ("GOVERNMENT BONDS,,\nUnits,Per cent,USD\n", {"P1"}),
        ("Selected Bond Yields\n", {"P1", "P2"}),
        ("High Yield Funds\n", set()),
        ("Interest Rate (Unit : %),,\n", {"P1", "P2"}),
        ("Implied volatility,,\nUnits,% p.a.,% p.a.\n", set()),
        ("EXCHANGE RATES,,\nUnits,USD,JPY\n", set()),
        ("Bond funds,,\n", set()),
    ],
)
def test_a_yield_is_known_by_its_stated_unit(write, above, absolute):
    market = load(write({"P1": RATE, "P2": RATE + 1}, above=above))
    assert market.absolute == absolute
    assert list(column_table(market)["read_as"]).count("yield") == len(absolute)


@pytest.mark.parametrize(
    ("name", "header", "is_yield"),
    [
        ("Japan 3-Month Bond Yield Historical Data.csv", "Price", True),
        ("X.csv", "Sterling overnight index average (SONIA) rate", True),
        ("X.csv", "SONIA Compounded Index", False),
        ("Atlantica Yield Stock Price History.csv", "Price", False),
        ("X.csv", "VIX1Y", False),
        ("X.csv", "Treasury 1.25% 2050", False),
        ("X.csv", "10年", True),
    ],
)
def test_a_yield_is_known_by_a_long_header_or_its_file_s_name(write, name, header, is_yield):
    assert bool(load(write({header: RATE}, name)).absolute) == is_yield


def test_a_long_file_states_each_series_unit(tmp_path):
    parts = [
        pd.DataFrame({"code": name, "value": RATE, "unit": unit}, DAYS)
        for name, unit in (("R1", "Percent per annum"), ("F1", "US dollar"))
    ]
    pd.concat(parts).to_csv(tmp_path / "long.csv")
    assert load(tmp_path / "long.csv").absolute == {"R1"}


@pytest.mark.parametrize("key", ["jgb.csv", "japan/jgb.csv", "./japan/*.csv", "j*"])
def test_a_prefix_tells_two_curves_apart(write, key):
    files = [write({"1Y": RATE, "3M": RATE}), write({"1Y": RATE - 3, "3M": RATE}, "japan/jgb.csv")]
    with pytest.raises(DataError, match=r"prefix: \{jgb.csv"):
        load(files)
    market = load(files, prefix={key: "Japan govt"})
    assert market.absolute == {"1Y", "3M", "Japan govt 1Y", "Japan govt 3M"}
    assert list(column_table(market)["column"])[3:] == ["Date", "Japan govt 1Y", "Japan govt 3M"]
    chosen = load(files, prefix={key: "JGB"}, assets=["jgb 1y"])
    np.testing.assert_allclose(chosen.prices["JGB 1Y"], RATE - 3)
    assert list(chosen.prices) == ["JGB 1Y"]


def test_a_prefix_names_a_file_of_one_asset_and_a_spread(write):
    files = [write({"Close": TRUE}), write({"Spread": RATE, "AAA": TRUE}, "b.csv")]
    market = load(files, prefix={"*.csv": "EU"}, absolute=["EU Spread"])
    assert list(market.prices) == ["EU X", "EU Spread", "EU AAA"]
    assert market.absolute == {"EU Spread"}


@pytest.mark.parametrize(
    ("prefix", "message"), [({"Y.csv": "A"}, "no file"), ({"X.csv": "A", "*": "B"}, "two prefixes")]
)
def test_a_prefix_must_fit_its_files(write, prefix, message):
    with pytest.raises(DataError, match=message):
        load(write({"A": TRUE}), prefix=prefix)


XML = """\ufeff\ufeff<?xml version="1.0"?>
<?mso-application progid="Excel.Sheet"?>
<ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<ss:Worksheet ss:Name="S&P"><ss:Table>
<ss:Row><ss:Cell ss:MergeAcross="1"><ss:Data ss:Type="String">AT&T &amp; Co</ss:Data></ss:Cell>
</ss:Row><ss:Row ss:Index="3"><ss:Cell><ss:Data ss:Type="String">As Of</ss:Data></ss:Cell>
<ss:Cell ss:Index="3"><ss:Data ss:Type="String">NAV</ss:Data></ss:Cell></ss:Row>
{}</ss:Table></ss:Worksheet></ss:Workbook>"""
ROW = """<ss:Row><ss:Cell><ss:Data ss:Type="DateTime">2024-01-{}T00:00:00.000</ss:Data></ss:Cell>
<ss:Cell/><ss:Cell><ss:Data ss:Type="Number">{}</ss:Data></ss:Cell></ss:Row>"""


def test_an_excel_2003_xml_workbook(tmp_path):
    raw = XML.format("".join(map(ROW.format, (15, 16, 17), ("1.125", "--", "1.250")))).encode()
    (tmp_path / "fund.xls").write_bytes(raw)
    assert list(load(tmp_path / "fund.xls").prices["fund"]) == [1.125, 1.25]
    ((sheet, dialect),) = read_sheets(raw, None, bool, [])
    assert dialect["sheet"] == "S&P" and list(sheet.lines) == [1, 3, 4, 5, 6]
    assert [sheet.row(0), sheet.row(1)] == [["AT&T & Co", "", ""], ["As Of", "", "NAV"]]
    (tmp_path / "fund.xls").write_bytes(raw[:-40])
    with pytest.raises(DataError, match="damaged"):
        load(tmp_path / "fund.xls")


def _with_later_faults():
    """For each kind of fault, the lines of a file that has it only after its first 100 days."""
    lines = [
        f"{day:%Y-%m-%d},{price:.4f},{price + 1:.4f}" for day, price in zip(DAYS, TRUE, strict=True)
    ]
    head, last = ["Date,A,B", *lines[:200]], f"{DAYS[200]:%Y-%m-%d}"
    yield [*head, f"{last},50"]
    yield [*head, f"{last},50", *lines[201:]]
    yield [*head, f"#{lines[200]}", *lines[201:]]
    yield [*head, ",50,51"]
    yield ["Date,A,B", *lines[:200:-1], f"#{lines[200]}", *lines[199::-1]]
    yield [
        *(line.replace(",", " 16:00,", 1) for line in head),
        f"{last} 10:00,50,51",
        f"{last} 11:00,50,52",
    ]
    yield [
        "date,PERMNO,ticker,close",
        *(f"{x[:10]},10001,{'AB'[n > 200]},{x[11:18]}" for n, x in enumerate(lines)),
    ]


@pytest.mark.parametrize("lines", list(_with_later_faults()))
def test_no_warning_tells_of_rows_after_the_end(tmp_path, lines):
    (tmp_path / "X.csv").write_text("\n".join(lines).replace("Date 16:00", "Date") + "\n")
    assert load(tmp_path / "X.csv").notes
    assert not load(tmp_path / "X.csv", end=DAYS[100]).notes
