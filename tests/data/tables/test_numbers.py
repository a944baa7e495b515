import numpy as np
import pytest

from garchvar import DataError
from garchvar.data import load
from tests.data.samples import CLOSE, DAYS, read_table, series_file, walk, write


def numbers(folder, cells, **options):
    rows = [f"x{row};{cell}" for row, cell in enumerate(cells)]
    return read_table(write(folder, ["name;figure", *rows]), **options).numbers("figure")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\xa0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,23,456.5", 123456.5),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        (",5", 0.5),
        ("1,5E-3", 0.0015),
        ("$1,234.50", 1234.5),
        ("-$5.25", -5.25),
        ("($5.25)", -5.25),
        ("5,25 €", 5.25),
        ("USD 5.25", 5.25),
        ("5.25-", -5.25),
        ("−5.25", -5.25),
        ("+5.25", 5.25),
        ("１２．５", 12.5),
        ("12.5 %", 0.125),
        ("(500)", -500),
    ],
)
def test_spellings(cell, value, tmp_path):
    assert list(numbers(tmp_path, [cell])) == [value]


def test_missing_values(tmp_path):
    blanks = ["", ".", "-", "--", "NA", "n/a", "#N/A N/A", "#DIV/0!", "null", "None", "NaN", "ND"]
    np.testing.assert_array_equal(
        numbers(tmp_path, ["1.5", *blanks, "2"]), [1.5, *[np.nan] * 12, 2]
    )


@pytest.mark.parametrize(
    "cell", ["about 5", "1.2.3", "12,34.5", "1 2", "5M", "0x10", "1_000", "12,5", "5%"]
)
def test_a_cell_that_does_not_fit_is_refused(cell, tmp_path):
    with pytest.raises(DataError, match=r"line [24]"):
        numbers(tmp_path, ["1.5", "2.5", cell, "3.5"])


@pytest.mark.parametrize("mark", ".,")
def test_three_digits_after_the_only_mark_are_ambiguous(mark, tmp_path):
    cells = [f"1{mark}234", f"1{mark}241"]
    with pytest.raises(DataError, match=r"1\.234 or 1234.*decimal") as error:
        numbers(tmp_path, cells)
    assert error.value.key == "decimal"
    assert list(numbers(tmp_path, cells, decimal=mark)) == [1.234, 1.241]
    assert list(numbers(tmp_path, cells, decimal=".,".replace(mark, ""))) == [1234, 1241]


def test_one_cell_anywhere_settles_the_mark(tmp_path):
    rows = [f"{day:%F};1.2{row:02};{'0,5' if row == 31 else 1}" for row, day in enumerate(DAYS)]
    assert load(write(tmp_path, ["Date;Close;Change", *rows])).prices.iloc[0, 0] == 1200


@pytest.mark.parametrize("separator", ",;")
def test_prices_that_cross_a_thousand_settle_the_mark(separator, tmp_path):
    prices = np.arange(970, 1030)
    cells = [f"{price:,}".replace(",", ".") for price in prices]
    market = load(series_file(tmp_path, values=cells, separator=separator))
    assert list(market.prices["ABC"]) == list(prices)


@pytest.mark.parametrize(("separator", "notes"), [(",", 0), ("\t", 1)])
def test_three_decimals_after_a_point(separator, notes, tmp_path):
    prices = walk(start=50, decimals=3)
    market = load(series_file(tmp_path, values=[f"{p:.3f}" for p in prices], separator=separator))
    assert list(market.prices["ABC"]) == list(prices)
    assert len(market.notes) == notes


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(DataError, match="Line 2 has 3 cells"):
        load(series_file(tmp_path, values=[f"{price:.2f}".replace(".", ",") for price in CLOSE]))


def test_thousands_commas_without_quotes_are_refused(tmp_path):
    for prices in (np.arange(990.5, 1050), np.arange(950.5, 1010), np.arange(1000.5, 1060)):
        with pytest.raises(DataError, match="has 3 cells"):
            load(series_file(tmp_path, values=[f"{price:,}" for price in prices]))


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999"])
def test_infinity_is_refused_by_its_date(cell, tmp_path):
    with pytest.raises(DataError, match=r"2023-01-04.*not a finite"):
        load(series_file(tmp_path, values=[*CLOSE[:2], cell, *CLOSE[3:]]))


def test_every_digit_is_kept(tmp_path):
    prices = walk(decimals=20)
    assert list(load(series_file(tmp_path, values=prices)).prices["ABC"]) == list(prices)
