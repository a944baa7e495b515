import bz2
import gzip
import hashlib
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import garchvar as gv
from garchvar import DataError, limits
from garchvar.data import load
from garchvar.data.tables.encoding import decode_text
from tests.data.samples import (
    CLOSE,
    DAYS,
    OPEN,
    assert_closes,
    bar_lines,
    read_table,
    series_file,
    write,
)

FRAME = pd.DataFrame({"ABC": CLOSE}, DAYS)
ROWS = [["Date", "ABC"], *map(list, zip(DAYS.to_pydatetime(), CLOSE, strict=True))]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end, tmp_path):
    path = write(
        tmp_path, end.join(["Date;Société Générale €", *bar_lines("{d:%F};{c}")]), encoding=encoding
    )
    assert_closes(load(path).prices, "Société Générale €")


def test_a_guessed_code_page_is_said_and_can_be_given(tmp_path):
    path = series_file(tmp_path, header="Date,Škoda Plzeň", encoding="cp1250")
    assert "set `encoding`" in load(path).notes[0].message
    assert list(load(path, encoding="cp1250").prices) == ["Škoda Plzeň"]
    for encoding in ("utf-8", "klingon", "hex"):
        with pytest.raises(DataError) as error:
            decode_text(path.read_bytes(), encoding)
        assert error.value.key == "encoding"


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(pack, tmp_path):
    packed = pack(series_file(tmp_path, header="Date,Close").read_bytes())
    (path := tmp_path / "XYZ.csv.gz").write_bytes(packed)
    market = load(path)
    assert_closes(market.prices, "XYZ")
    assert market.checksums == {str(path): hashlib.sha256(packed).hexdigest()}


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.write(series_file(tmp_path), "inner.csv")
    assert_closes(load(tmp_path / "one.zip").prices)


def test_a_workbook_with_titles_and_notes(tmp_path):
    title = [[], [None, "Start", DAYS[0].to_pydatetime()], [None, None, "#N/A Requesting Data..."]]
    path = workbook(
        tmp_path, Notes=[["Read me"], ["Made", 2023]], Data=title + [[None, *row] for row in ROWS]
    )
    market = load(path)
    assert_closes(market.prices, "ABC")
    assert "sheet 'Data'" in market.reading
    assert_closes(load(path, date_format="%d/%m/%Y", decimal=",").prices)


def test_stored_numbers_beside_text_with_a_decimal_comma(tmp_path):
    rows = [["Date", "ABC"], ["2023-01-02", 1.125], ["2023-01-03", "1,25"], ["2023-01-04", 1.375]]
    assert list(load(workbook(tmp_path, Data=rows)).prices["ABC"]) == [1.125, 1.25, 1.375]


def test_several_sheets_of_prices_need_a_choice(tmp_path):
    path = workbook(tmp_path, One=ROWS[:30], Two=ROWS)
    with pytest.raises(DataError, match=r"One, Two. Set `sheet`"):
        load(path)
    for sheet in ("two", 2):
        assert_closes(load(path, sheet=sheet).prices)
    with pytest.raises(DataError, match="no sheet 'Three'"):
        load(path, sheet="Three")


FRAMES = {
    "index": FRAME,
    "series": FRAME["ABC"],
    "column": FRAME.reset_index(names="Date"),
    "both": FRAME.assign(Date=DAYS).rename_axis("Date"),
    "filtered": FRAME.reset_index(names="Date").set_axis(np.arange(60) ** 2),
    "text": FRAME.astype(str).set_axis(DAYS.strftime("%d/%m/%Y")),
    "objects": FRAME.astype(object).set_axis(DAYS.date),
    "periods": FRAME.to_period("D"),
    "compact": FRAME.set_axis(DAYS.strftime("%Y%m%d").astype(int)),
    "nullable": FRAME.astype("Float64")[::-1],
    "stacked": pd.concat({"Open": FRAME + 1, "Close": FRAME}, axis=1),
    "long": FRAME.set_axis(["close"], axis=1).assign(symbol="ABC").set_index("symbol", append=True),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames_and_parquet(name, tmp_path):
    frame = FRAMES[name].copy()
    assert_closes(gv.read_prices(frame), "ABC")
    assert list(gv.read_prices(frame)) == ["ABC"]
    assert frame.equals(FRAMES[name])
    pd.DataFrame(frame).to_parquet(tmp_path / "prices.parquet")
    assert_closes(gv.read_prices(tmp_path / "prices.parquet"), "ABC")


def test_a_frame_with_infinity_is_refused_by_date():
    with pytest.raises(DataError, match=r"2023-01-03.*not a finite"):
        load(FRAME.replace(CLOSE[1], np.inf))


def test_the_sample_is_archs_and_does_not_import_it():
    from arch.data import sp500, wti

    prices = load(sample="indices").prices
    assert list(prices) == ["SP500", "NASDAQ", "WTI"]
    for name, series in (
        ("SP500", sp500.load()["Adj Close"]),
        ("WTI", wti.load().iloc[:, 0].dropna()),
    ):
        assert list(prices[name].dropna().index) == list(series.index)
        np.testing.assert_allclose(prices[name].dropna(), series, rtol=1e-14)
    assert list(load(sample="wti").prices) == ["WTI"]
    script = "import sys, garchvar as gv; gv.read_prices(sample='indices', assets='sp500')"
    script += "; sys.exit('arch' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("Date,Close\n", "no rows"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ('{"Note": "limit reached"}', "JSON"),
        ("a\0\0\1\2b" * 9, "binary|valid"),
        ("Just\nsome\nwords\n", "No column holds"),
        ('Date,Close\n2023-01-02,"5\n2023-01-03,6\n', "line 2 is not closed"),
    ],
)
def test_files_that_are_no_tables(text, message, tmp_path):
    with pytest.raises(DataError, match=f"prices.csv: .*({message})"):
        load(write(tmp_path, text))


def test_paths_that_are_no_files(tmp_path):
    series_file(tmp_path)
    for path, message in (
        (tmp_path / "price.csv", "Did you mean 'prices.csv'"),
        (tmp_path, "folder"),
        (tmp_path / "*.xls", "No file matches"),
    ):
        with pytest.raises(DataError, match=message):
            load(path)


def test_a_last_line_that_is_cut_short_is_left_out(tmp_path):
    text = "\n".join(["Date,Close,Volume", *bar_lines("{d:%F},{c},{v}"), "2023-03-27,15"])
    market = load(write(tmp_path, text))
    assert_closes(market.prices)
    assert "Line 62" in market.notes[0].message


def test_a_setting_that_does_not_apply_is_said(tmp_path):
    assert "`sheet` does not apply" in load(series_file(tmp_path), sheet="Data").notes[0].message


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="columns, above the limit"):
        load(write(tmp_path, ["a," * limits.MAX_COLUMNS + "a", "1," * limits.MAX_COLUMNS + "1"]))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "Date", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(DataError, match="stray cells"):
        load(tmp_path / "stray.xlsx")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    (tmp_path / "small.gz").write_bytes(gzip.compress(b"1\n" * 1000))
    for path in (series_file(tmp_path), tmp_path / "small.gz"):
        with pytest.raises(DataError, match="larger than the limit"):
            load(path)


def test_a_quoted_cell_may_hold_a_line_break(tmp_path):
    path = write(tmp_path, ['Date,"Adj\nClose",Open', *bar_lines("{d:%F},{c},{o}")])
    assert_closes(load(path).prices)
    assert read_table(path).line(0) == 3
    assert list(read_table(path).numbers("Open")) == list(OPEN)
