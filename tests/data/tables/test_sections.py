"""Finding the data: several tables in one file, and tables without dates."""

import pytest

from garchvar import DataError
from garchvar.data import load
from tests.data.samples import CLOSE, OPEN, assert_closes, bar_lines, read_table, write

CLOSES, OPENS = bar_lines("{d:%Y%m%d},{c}"), bar_lines("{d:%Y%m%d},{o}")


@pytest.mark.parametrize(
    "between",
    [["", "Equal weights, 2-12", ",ABC"], ["Equal weights", "Day,XYZ"], ["", ",XYZ"], [",ABC"]],
)
def test_the_first_table_is_read_and_the_others_are_named(between, tmp_path):
    path = write(tmp_path, ["Value weights", ",ABC", *CLOSES, *between, *OPENS, "The end"])
    market = load(path)
    assert_closes(market.prices, "ABC")
    (note,) = market.notes
    assert "2 tables, and only the first was read: 1 ('line 1: Value weights')" in note.message
    second = load(path, table=2)
    assert list(second.prices.iloc[:, 0]) == list(OPEN)
    assert list(second.prices) == [between[-1][-3:]]
    assert not second.notes


def test_a_table_is_chosen_by_words_of_its_title(tmp_path):
    path = write(tmp_path, ["At the open", "Date,ABC", *OPENS, "At the close", "Date,ABC", *CLOSES])
    assert_closes(load(path, table="CLOSE").prices)
    for wrong in (3, "At the"):
        with pytest.raises(DataError, match=r"no table .* 2 \('line 63: At the close'\)"):
            load(path, table=wrong)


@pytest.mark.parametrize("second", [CLOSES[30:], CLOSES[25:], CLOSES])
def test_pages_and_joined_downloads_are_one_table(second, tmp_path):
    path = write(tmp_path, ["Date,ABC", *CLOSES[:30], "", "Page 2", "Date,ABC", *second])
    assert_closes(load(path).prices)


@pytest.mark.parametrize("names", [("ABC", "XYZ"), ("10001", "10002")])
def test_joined_files_that_name_their_assets_are_one_table(names, tmp_path):
    parts = zip(names, (CLOSES, OPENS), strict=True)
    lines = [["Ticker,Date,Close", *(f"{name},{row}" for row in rows)] for name, rows in parts]
    assert tuple(load(write(tmp_path, lines[0] + lines[1])).prices) == names


@pytest.mark.parametrize("names", [("ABC", "XYZ", "Q"), ("10001", "10002", "10003")])
@pytest.mark.parametrize("page", [25, 50, 80])
def test_pages_of_a_long_file_with_units_on_the_first(names, page, tmp_path):
    parts = zip(names, (CLOSES, OPENS, bar_lines("{d:%Y%m%d},{h}")), strict=True)
    rows = [f"{name},{row}" for name, rows in parts for row in rows]
    for place in range(page, len(rows), page):
        rows[place] = f"Ticker,Date,Close\n{rows[place]}"
    prices = load(write(tmp_path, ["Ticker,Date,Close", ",,USD", *rows])).prices
    assert prices.count().to_dict() == dict.fromkeys(names, 60)


def test_a_damaged_row_does_not_end_the_table(tmp_path):
    with pytest.raises(DataError, match=r"'Market'.*line 32"):
        load(write(tmp_path, ["Date,ABC", *CLOSES[:30], "Market,shut", *CLOSES[30:]]))


@pytest.mark.parametrize("start", [25, 30])
@pytest.mark.parametrize(("titles", "rows"), [(("OLD", "NEW"), 30), (("JAN 23", "FEB 23"), 60)])
def test_another_ticker_over_later_days_is_another_table(titles, rows, start, tmp_path):
    lines = [titles[0], "Date,Close", *CLOSES[:30], titles[1], "Date,Close", *CLOSES[start:]]
    assert list(load(write(tmp_path, lines)).prices.iloc[:, 0]) == list(CLOSE[:rows])


def test_a_table_of_names_and_figures(tmp_path):
    lines = [
        "My book",
        "",
        "Asset;Quantity;Strike;Expiry",
        "0700;(500);;",
        "NA;1.000,5;atm;18.06.2027",
        "TOTAL;2;1.250;18.06.2027",
        "ON;3;;",
        "Total;505,5;;",
    ]
    table = read_table(write(tmp_path, lines))
    assert table.columns == ["Asset", "Quantity", "Strike", "Expiry"]
    assert table.text("asset") == ["0700", "NA", "TOTAL", "ON"]
    assert list(table.numbers("Quantity")) == [-500, 1000.5, 2, 3]
    assert list(table.dates("Expiry").isna()) == [True, False, False, True]
    assert list(table.take([2]).numbers("Strike")) == [1250]
    assert table.take([2]).line(0) == 6
    assert "Line 8" in table.line_notes()[0].message
    with pytest.raises(DataError, match="'atm' in column 'Strike', line 5"):
        table.numbers("Strike")


@pytest.mark.parametrize(
    "rows",
    [
        ["AAPL,10"],
        ["0700,10"],
        ["AAPL,ten", "B,5"],
        ["BRK B,", "B,5", "C D,"],
        ["A,", "B,"],
        ["A,45000", "B,20240131"],
        ["0700,5", "NA,5", "AAPL,ten"],
    ],
)
def test_no_row_of_a_small_table_is_lost(rows, tmp_path):
    table = read_table(write(tmp_path, ["asset,quantity", *rows]))
    assert (
        list(map(",".join, zip(table.text("asset"), table.text("quantity"), strict=True))) == rows
    )
