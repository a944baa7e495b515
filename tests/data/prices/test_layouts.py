import numpy as np
import pandas as pd
import pytest

from garchvar import DataError, read_prices
from garchvar.data import load
from tests.data.samples import (
    CLOSE,
    DAYS,
    OPEN,
    assert_closes,
    bar_lines,
    kinds,
    series_file,
    walk,
    write,
)

TICKERS = ["ON", "NO", "NA", "0700", "005930", "NULL", "TRUE", "LOW", "OPEN", "NAV", "1E5"]


def wide(names):
    return pd.DataFrame(
        {name: walk(seed, start=20 + 9 * seed) for seed, name in enumerate(names)}, DAYS
    )


def bars(
    folder, header="Date,Open,High,Low,Close,Volume", row="{d:%F},{o},{h},{l},{c},{v}", **options
):
    return write(folder, [header, *bar_lines(row)], **options)


def assert_same(prices, frame):
    assert list(prices.columns) == list(frame.columns)
    assert list(prices.index) == list(frame.index)
    np.testing.assert_array_equal(prices, frame)


@pytest.mark.parametrize(
    "names",
    [
        TICKERS,
        ["0700", "005930"],
        ["NA"],
        ["7203"],
        ["ON", "LOW"],
        ["GOLD", "NET", "VAR"],
        ["SPOT"],
        ["SPOT", "NET", "SHOP"],
        ["LOW", "OPEN"],
        ["A", "B", "C", "D", "E", "F", "G", "H", "I", "J", "DT", "DAY", "TAG"],
        ["X", "T", "N"],
        ["COIN", "NAME", "TIME"],
    ],
)
@pytest.mark.parametrize("layout", ["wide", "unnamed", "long", "stacked", "transposed"])
def test_tickers_stay_text(names, layout, tmp_path):
    frame, path = wide(names), tmp_path / "prices.csv"
    if layout == "long":
        frame.rename_axis("date").melt(var_name="ticker", ignore_index=False).to_csv(path)
    elif layout == "stacked":
        pd.concat({"Open": frame * 2, "Close": frame}, axis=1, names=["Price", "Ticker"]).to_csv(
            path
        )
    elif layout == "transposed":
        frame.T.to_csv(path)
    else:
        frame.to_csv(path, index_label="Date" if layout == "wide" else None)
    assert_same(load(path).prices, frame)


def test_assets_are_matched_loosely_and_kept_in_the_order_asked(tmp_path):
    wide(["AAPL", "0700", "Nestlé"]).to_csv(path := tmp_path / "prices.csv")
    assert list(load(path, assets=["nestle", 700, "aapl"]).prices) == ["Nestlé", "0700", "AAPL"]
    assert (
        list(load(path, assets="AAPL").prices) == list(load(path, column="aapl").prices) == ["AAPL"]
    )
    with pytest.raises(DataError, match=r"no asset 'APPL'. Did you mean 'AAPL'") as error:
        load(path, assets=["APPL"])
    assert error.value.key == "assets"


def test_a_bad_cell_in_an_asset_not_asked_for_does_no_harm(tmp_path):
    frame = wide(["A", "B"]).astype(object)
    frame.iloc[5, 1] = "oops"
    frame.to_csv(path := tmp_path / "prices.csv")
    assert list(load(path, assets=["A"]).prices) == ["A"]
    with pytest.raises(DataError, match="'oops' in column 'B', line 7"):
        load(path, assets=["B"])


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
@pytest.mark.parametrize("cell", ["oops", "inf"])
def test_a_bad_cell_fails_its_asset_and_the_others_go_on(layout, cell, tmp_path):
    frame = pd.DataFrame({"A": CLOSE, "B": OPEN}, DAYS.rename("Date")).astype(object)
    frame.iloc[5, 1] = cell
    tables = {
        "wide": {"prices": frame},
        "long": {"prices": frame.melt(var_name="Ticker", ignore_index=False)},
        "files": {name: frame[name].rename("Close") for name in frame},
    }
    for name, table in tables[layout].items():
        table.to_csv(tmp_path / f"{name}.csv")
    market = load(tmp_path / "*.csv")
    assert list(market.prices) == ["A"]
    assert_closes(market.prices)
    assert f"'{cell}' in column" in market.unusable["B"]
    assert "2023-01-09" in market.unusable["B"]
    with pytest.raises(DataError, match="2023-01-09"):
        read_prices(tmp_path / "*.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{d:%F},{o},{h},{l},{c},{noisy}"),
        ("", "{d:%F},{o},{h},{l},{c},{noisy},{noisy},{noisy},{noisy},{noisy}.5"),
        ("Date,Aa,Bb,Cc,Dd,Ee", "{d:%F},{o},{h},{l},{middle},{c}"),
        ("t,v,vw,o,c,h,l", "{epoch}000,{v},{x},{o},{c},{h},{l}"),
        ("Date,Last,High,Low,Aa,Bb,Cc,Dd", "{d:%F},{c},{h},{l},{x},{x},{v},{v}"),
        ("Datum,Schluss*,Ber. Schluss**", "{d:%F},{x},{c}"),
        ("Fecha,Cierre*,Cierre ajus.**", "{d:%F},{x},{c}"),
        ("Date,Close,Split Adjusted Close", "{d:%F},{x},{c}"),
        ("Value Date,Trade Date,Price", "{d:2024-%m-%d},{d:%F},{c}"),
        ("Date,Open,Close\nDatum,Eröffnung,Schluss", "{d:%F},{o},{c}"),
        ("Trddt,Opnprc,Hiprc,Clsprc\n交易日期,开盘价,最高价,收盘价", "{d:%F},{o},{h},{c}"),
        ("Date,ABC,Daily move", "{d:%F},{c},{r}%"),
    ],
)
def test_the_close_among_decoys(header, row, tmp_path):
    lines = bar_lines(row.replace("{noisy}", "NOISY").replace("{middle}", "MIDDLE"))
    volumes = np.random.default_rng(0).integers(10**5, 10**7, len(DAYS))
    lines = [
        line.replace("NOISY", str(volume)).replace("MIDDLE", f"{middle:.2f}")
        for line, volume, middle in zip(lines, volumes, (OPEN + CLOSE) / 2, strict=True)
    ]
    market = load(write(tmp_path, [header, *lines]))
    assert market.prices.shape[1] == 1
    assert not market.unusable
    assert_closes(market.prices)


def test_an_unreadable_close_is_not_passed_over_for_another_column(tmp_path):
    with pytest.raises(DataError, match="pts' in column 'Close', line 2"):
        load(bars(tmp_path, "Date,Close,Volume", "{d:%F},{c} pts,{v}"))


@pytest.mark.parametrize("blank", ["", "0.00"])
def test_a_mostly_blank_adjusted_close_gives_way_with_a_note(blank, tmp_path):
    rows = bar_lines("{d:%F},{c}," + blank)[:50] + bar_lines("{d:%F},{c},{x}")[50:]
    market = load(write(tmp_path, ["Date,Close,Adj Close", *rows]))
    assert_closes(market.prices)
    assert "'Adj Close' is mostly blank" in market.notes[0].message


def test_closes_that_pandas_numbered_are_several_assets(tmp_path):
    row = "{d:%F},{o},{c}"
    assert_closes(load(bars(tmp_path, "Date,Close,Close.1\n,A,B", row)).prices, "B")
    with pytest.raises(DataError, match="Set `column`"):
        load(bars(tmp_path, "Date,Close,Close.1", row))


def test_a_header_lined_up_with_extra_tabs(tmp_path):
    assert_closes(load(bars(tmp_path, "Date\t\tA\tB", "{d:%F}\t{c}\t{o}")).prices, "A")


def test_a_constant_code_gives_way_to_the_tickers(tmp_path):
    rows = bar_lines("EQ,{d:%F},A,{c}") + bar_lines("EQ,{d:%F},B,{o}")
    assert_closes(load(write(tmp_path, ["Code,Date,Ticker,Close", *rows])).prices, "A")


def test_fields_in_cells_merged_over_their_tickers(tmp_path):
    header = "Price,Open,,Close,\nTicker,A,B,A,B\nDate,,,,"
    prices = load(bars(tmp_path, header, "{d:%F},{o},{p},{x},{c}")).prices
    assert list(prices) == ["A", "B"]
    assert_closes(prices, "B")


def test_one_assets_name_and_column(tmp_path):
    path = bars(tmp_path, name="aapl_us_d.csv")
    assert list(load(path).prices) == ["aapl_us_d"]
    assert_closes(load(path, assets=["AAPL"]).prices, "AAPL")
    assert list(load(path, assets=["Open", "Close"]).prices) == ["Open", "Close"]
    assert list(load(path, column="open").prices["aapl_us_d"]) == list(OPEN)
    with pytest.raises(DataError, match="no asset 'MSFT'"):
        load(path, assets=["MSFT"])
    with pytest.raises(DataError, match="Did you mean 'Close'"):
        load(path, column="Clse")


@pytest.mark.parametrize(
    "header",
    ["Date,Prev Close,Open,Volume", "Date,Bid,Ask,Volume", "Date,Close (USD),Close (EUR),Volume"],
)
def test_no_clear_close_is_refused(header, tmp_path):
    with pytest.raises(DataError, match="Set `column`"):
        load(bars(tmp_path, header, "{d:%F},{p},{o},{v}"))


def test_an_empty_adjusted_close_gives_way(tmp_path):
    assert_closes(load(bars(tmp_path, "Date,Close,Adj Close", "{d:%F},{c},")).prices)


def test_similar_assets_are_not_taken_for_bars(tmp_path):
    frame = pd.DataFrame(
        {name: CLOSE * size for name, size in zip("ABCD", (1, 1.01, 1.02, 1.03), strict=True)}, DAYS
    )
    frame.to_csv(path := tmp_path / "prices.csv")
    assert_same(load(path).prices, frame)


def test_long_tables(tmp_path):
    frame = wide(["B", "A", "C"])
    frame.iloc[:9, 1] = np.nan
    long = (
        frame.rename_axis("when")
        .melt(var_name="who", value_name="what", ignore_index=False)
        .dropna()
    )
    long.sample(frac=1, random_state=0).to_csv(path := tmp_path / "long.csv")
    assert_same(load(path, assets=["B", "A", "C"]).prices, frame)
    long.assign(who=long["who"].map({"A": 11, "B": 12, "C": 13})).to_csv(path)
    with pytest.raises(DataError, match="asset_column: who"):
        load(path, column="what")
    assert list(load(path, asset_column="who").prices) == ["12", "11", "13"]


def test_assets_side_by_side_keep_their_own_dates(tmp_path):
    rows = [
        f"{day:%F},{close},," + (f"{DAYS[2 * row]:%F},{OPEN[row]}" if row < 30 else ",")
        for row, (day, close) in enumerate(zip(DAYS, CLOSE, strict=True))
    ]
    for header in (
        ["A Index,,,B Index,", "Date,PX_LAST,,Date,PX_LAST"],
        ["Date,A Index,,Date,B Index"],
    ):
        prices = load(write(tmp_path, [*header, *rows])).prices
        assert_closes(prices, "A Index")
        assert prices["B Index"].dropna().to_dict() == dict(zip(DAYS[::2], OPEN, strict=False))


def test_a_file_an_asset(tmp_path):
    folder = tmp_path / "my [files]"
    paths = [
        bars(folder, name="0700.csv"),
        series_file(folder, DAYS[5:].strftime("%d.%m.%Y"), header="Datum,Kurs", name="NA.csv"),
    ]
    for path in (paths, str(folder / "*.csv")):
        market = load(path)
        assert list(market.prices) == ["0700", "NA"]
        assert market.returns.count().tolist() == [59, 54]
        assert list(market.checksums) == list(map(str, paths))
    assert list(load(paths, assets=["na"]).prices) == ["NA"]


def test_files_that_share_a_header_or_a_name(tmp_path):
    paths = [
        series_file(tmp_path, values=walk(n), header="Date,Rate", name=f"{n}.csv") for n in (1, 2)
    ]
    assert list(load(paths).prices) == ["1", "2"]
    assert list(load([bars(tmp_path / name) for name in "AB"]).prices) == ["A", "B"]


def test_one_asset_in_several_files(tmp_path):
    frame = wide(["A", "B"])
    frame[:40].to_csv(tmp_path / "1.csv")
    frame[30:].to_csv(tmp_path / "2.csv")
    assert_same(load(tmp_path / "*.csv").prices, frame)
    (frame[30:] * 2).to_csv(tmp_path / "2.csv")
    with pytest.raises(DataError, match=r"A comes twice.*2023-02-13"):
        load(tmp_path / "*.csv")


def test_identical_rows_and_repeated_headers_collapse(tmp_path):
    lines = ["Date,Close", *bar_lines("{d:%F},{c}")]
    market = load(write(tmp_path, lines[:20] + lines))
    assert_closes(market.prices)
    assert kinds(market) == ["duplicates"]


def test_conflicting_rows_name_the_date_and_the_column_that_differs(tmp_path):
    path = write(
        tmp_path,
        ["Symbol,Series,Date,Close", *bar_lines("ABC,EQ,{d:%F},{c}"), "ABC,BL,2023-02-01,7.5"],
    )
    with pytest.raises(DataError, match=r"2023-02-01.*where: {Series: 'EQ'}") as error:
        load(path)
    assert error.value.key == "where"
    assert_closes(load(path, where={"series": "eq"}).prices, "ABC")
    assert len(load(path, end="2023-01-31").prices) == 22
    with pytest.raises(DataError, match="No row has Series 'XX'"):
        load(path, where={"Series": "XX"})


def test_two_columns_of_one_name_must_agree(tmp_path):
    assert list(load(bars(tmp_path, "Date,A,A", "{d:%F},{c},{c}")).prices) == ["A"]
    with pytest.raises(DataError, match="A comes twice"):
        load(bars(tmp_path, "Date,A,A", "{d:%F},{c},{o}"))


def test_columns_that_are_no_assets(tmp_path):
    market = load(bars(tmp_path, "Date,A,B,Remarks,Volume,C,D", "{d:%F},{c},{o},fine,{v},,{c} pts"))
    assert list(market.prices) == ["A", "B"]
    assert list(market.unusable) == ["C"]
    assert "not used: Remarks, Volume and D" in market.reading
    assert ["'D' holds text" in note.message for note in market.notes] == [True]


def test_assets_reach_into_compound_headers(tmp_path):
    path = bars(tmp_path, "Date,A_Close,B_Close", "{d:%F},{o},{c}")
    assert list(load(path).prices) == ["A_Close", "B_Close"]
    assert_closes(load(path, assets=["B"]).prices, "B")


def test_a_file_is_not_given_the_name_of_another_asset(tmp_path):
    for path in (bars(tmp_path, name="BRK-B.csv"), series_file(tmp_path, name="B and ABC.csv")):
        with pytest.raises(DataError, match="no asset 'B'"):
            load(path, assets=["B"])


def test_a_split_value_cannot_hide_behind_a_trailing_separator(tmp_path):
    lines = ["Date,A,B,", *bar_lines("{d:%F},{c},{o},"), "2023-03-27,1,500.5,1500.5,"]
    with pytest.raises(DataError, match="Line 62 has 5 cells"):
        load(write(tmp_path, lines))


def test_a_volume_under_an_unknown_header_is_noted():
    volumes = np.random.default_rng(0).integers(1_000, 90_000, 60)
    assert kinds(load(pd.DataFrame({"Bei": CLOSE, "Kiasi": volumes}, DAYS))) == ["erratic"]


def test_a_share_whose_ticker_is_a_word_for_tickers():
    frame = pd.DataFrame({"CODE": ["N/A", *walk(decimals=0)[1:].astype(int)], "B": CLOSE}, DAYS)
    assert list(load(frame).prices) == ["CODE", "B"]


def test_a_bar_among_hundreds_of_indicators_is_one_asset(tmp_path):
    indicators = {f"IND{n}": walk(n) for n in range(1, 200)}
    bar = {"open": OPEN, "close": CLOSE, "high": CLOSE + 30, "low": CLOSE - 30}
    text = pd.DataFrame(bar | indicators, DAYS).to_csv(index_label="date")
    prices = load(write(tmp_path, f"Details,Values{',' * 202}\n{text}")).prices
    assert prices.shape[1] == 1
    assert_closes(prices)
    shares = {"OPEN": OPEN, "LOW": CLOSE, "MAX": CLOSE + 30, "SPOT": CLOSE - 30}
    assert load(pd.DataFrame(shares | indicators, DAYS)).prices.shape[1] == 203


def test_a_long_file_skips_a_row_without_a_ticker_only_if_it_has_no_value(tmp_path):
    rows = [f"2024-01-0{day},{name},{day}0" for day in (2, 3, 4) for name in "AB"]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(["Date,Ticker,Close", *rows[:2], "2024-01-02,,", *rows[2:], ""]))
    assert load(path).prices.to_dict("list") == {"A": [20, 30, 40], "B": [20, 30, 40]}
    path.write_text(path.read_text().replace(",,", ",,25"))
    with pytest.raises(DataError, match="a value but no Ticker on line 4"):
        load(path)


def test_a_long_table_without_dates_may_hold_only_one_asset():
    table = pd.DataFrame({"Ticker": list("AAAA"), "Close": [10.0, 11.0, 12.0, 11.5]})
    assert load(table).prices["A"].tolist() == [10, 11, 12, 11.5]
    with pytest.raises(DataError, match="several tickers needs dates"):
        load(table.assign(Ticker=list("AABB")))


def test_column_chooses_the_field_of_each_stacked_asset():
    days = pd.bdate_range("2024-01-02", periods=2)
    fields = {"A.Open": [10, 11], "A.Close": [12, 13], "B.Open": [20, 21], "B.Close": [22, 23]}
    table = pd.DataFrame(fields, days)
    assert load(table, column="Open").prices.to_dict("list") == {"A": [10, 11], "B": [20, 21]}
    with pytest.raises(DataError, match="no field 'Opn' for each asset"):
        load(table, column="Opn")
