"""The same made-up bars, laid out as vendors and programs lay theirs out."""

import pytest

from garchvar.data import load
from tests.data.samples import assert_closes, bar_lines, write


def dialect(header, row, asset="prices", footer="", encoding="utf-8", newest_first=False):
    return header, row, asset, footer, encoding, newest_first


DIALECTS = {
    "yahoo": dialect("Date,Open,High,Low,Close,Adj Close,Volume", "{d:%F},{o},{h},{l},{x},{c},{v}"),
    "yahoo_page": dialect(
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume",
        "{d:%b %d, %Y}\t{o:us}\t{h:us}\t{l:us}\t{x:us}\t{c:us}\t{v:,}",
        footer="*Close price adjusted for splits.",
        newest_first=True,
    ),
    "yahoo_japan": dialect(
        "日付,始値,高値,安値,終値,出来高,調整後終値",
        "{d:%Y年%-m月%-d日},{o},{h},{l},{x},{v},{c}",
        encoding="cp932",
    ),
    "yfinance": dialect(
        "Price,Close,High,Low,Open,Volume\nTicker,0700.HK,"
        "0700.HK,0700.HK,0700.HK,0700.HK\nDate,,,,,",
        "{d:%F},{c},{h},{l},{o},{v}",
        "0700.HK",
    ),
    "yfinance_by_ticker": dialect("Ticker,ON,ON\nPrice,Open,Close\nDate,,", "{d:%F},{o},{c}", "ON"),
    "yfinance_history": dialect(
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{d:%F} 00:00:00+09:00,{o},{h},{l},{c},{v},0.0,0.0",
    ),
    "yfinance_flattened": dialect(
        "Date,\"('Close', 'NA')\",\"('Open', 'NA')\"", "{d:%F},{c},{o}", "NA"
    ),
    "investing_german": dialect(
        '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"',
        '"{d:%d.%m.%Y}","{c:eu}","{o:eu}","{h:eu}","{l:eu}","1,5M","{r:eu}%"',
        encoding="utf-8-sig",
        newest_first=True,
    ),
    "investing_french": dialect(
        '"Date","Dernier","Ouv."," Plus Haut","Plus Bas","Vol.","Variation %"',
        '"{d:%d/%m/%Y}","{c:fr}","{o:fr}","{h:fr}","{l:fr}","","{r:eu}%"',
    ),
    "investing_turkish": dialect(
        "Tarih;Şimdi;Açılış;Yüksek;Düşük;Hac.;Fark %",
        "{d:%d.%m.%Y};{c:eu};{o:eu};{h:eu};{l:eu};2,1B;{r:eu}%",
        encoding="cp1254",
    ),
    "investing_old": dialect(
        '"Date","Price","Open","High","Low"',
        '"{d:%b %d, %Y}","{c:us}","{o:us}","{h:us}","{l:us}"',
        footer='"",""\n"","Highest:1,700.00","Lowest:1,400.00"',
    ),
    "resaved_as_one_cell": dialect(
        '"Date,""Price"",""Open"""', '"{d:%m/%d/%Y},""{c:us}"",""{o:us}"""'
    ),
    "resaved_with_semicolons": dialect("Date,Open,Close;;", "{d:%F},{o},{c};;"),
    "stooq_polish": dialect(
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", "{d:%F},{o},{h},{l},{c},{v}"
    ),
    "stooq_bulk": dialect(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "ABC.US,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v},0",
        "ABC.US",
    ),
    "finam": dialect(
        "<TICKER>;<PER>;<DATE>;<TIME>;<CLOSE>;<VOL>", "SBER;D;{d:%y%m%d};000000;{c};{v}", "SBER"
    ),
    "moex": dialect(
        "history\n\nBOARDID;TRADEDATE;SHORTNAME;SECID;"
        "NUMTRADES;VALUE;OPEN;LEGALCLOSEPRICE;WAPRICE;CLOSE",
        "TQBR;{d:%d.%m.%Y};Сбербанк;SBER;{n};{v};{o:comma};{x:comma};{x:comma};{c:comma}",
        "SBER",
        "\nhistory.cursor\n\nINDEX;TOTAL;PAGESIZE\n0;60;100",
        "cp1251",
    ),
    "russian": dialect(
        "Дата;Цена открытия;Цена закрытия;Объём", "{d:%d.%m.%Y} г.;{o:fr};{c:fr} ₽;{v}"
    ),
    "alpha_vantage": dialect(
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient",
        "{d:%F},{o},{h},{l},{x},{c},{v},0.0000,1.0",
        newest_first=True,
    ),
    "alpha_vantage_numbered": dialect(
        "date,1. open,4. close,5. adjusted close,6. volume", "{d:%F},{o},{x},{c},{v}"
    ),
    "tiingo": dialect(
        "date,close,high,low,open,volume,adjClose,adjHigh,"
        "adjLow,adjOpen,adjVolume,divCash,splitFactor",
        "{d:%F}T00:00:00.000Z,{x},{h},{l},{o},{v},{c},{h},{l},{o},{v},0.0,1.0",
    ),
    "polygon": dialect("v,vw,o,c,h,l,t,n", "{v},{x},{o},{c},{h},{l},{epoch}000,{n}"),
    "binance": dialect(
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,ignore",
        "{epoch}000,{o},{h},{l},{c},{v}.5,{epoch}999,{v}.25,{n},0",
    ),
    "binance_no_header": dialect(
        "", "{epoch}000000,{o},{h},{l},{c},{v}.5,{epoch}999999,{v}.25,{n},0"
    ),
    "crypto_data_download": dialect(
        "https://www.example.com\nunix,date,symbol,open,high,low,close,Volume BTC,Volume USD",
        "{epoch},{d:%F %T},BTC/USD,{o},{h},{l},{c},{n},{v}",
        "BTC/USD",
        newest_first=True,
    ),
    "coingecko": dialect(
        "snapped_at,price,market_cap,total_volume", "{d:%F %T} UTC,{c},{v}000.5,{v}.1"
    ),
    "coinmarketcap": dialect(
        "timeOpen;timeClose;timeHigh;name;open;high;low;close;volume;marketCap;timestamp",
        '"{d:%F}T00:00:00.000Z";"{d:%F}T23:59:59.999Z";"{d:%F}T11:07:00.000Z";'
        '"2781";{o};{h};{l};{c};{v};{v};"{d:%F}T23:59:59.999Z"',
    ),
    "tradingview": dialect("time,open,high,low,close,MA,Volume", "{epoch},{o},{h},{l},{c},NaN,{v}"),
    "metatrader4": dialect("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
    "metatrader5": dialect(
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{d:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}\t{v}\t0\t2",
        encoding="utf-16",
    ),
    "dukascopy": dialect(
        "Local time,Open,High,Low,Close,Volume",
        "{d:%d.%m.%Y} 00:00:00.000 GMT+0100,{o},{h},{l},{c},{v}",
    ),
    "euronext": dialect(
        '"Historical Data"\n"From 2023-01-02 to 2023-03-24"\nFR0000000000\nDate;'
        'Open;High;Low;Last;Close;"Number of Shares";Turnover;vwap',
        "{d:%d/%m/%Y};{o};{h};{l};{x};{c};{v};{v};{x}",
        newest_first=True,
    ),
    "frankfurt": dialect(
        "Datum;Eröffnung;Schluss;Tageshoch;Tagestief;Umsatz;Stück",
        "{d:%d.%m.%y};{o:eu};{c:eu};{h:eu};{l:eu};{v};{n}",
        encoding="cp1252",
    ),
    "ariva": dialect(
        "Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen",
        "{d:%F};{o:eu};{h:eu};{l:eu};{c:eu};;1.234.567",
        newest_first=True,
    ),
    "boursorama": dialect(
        "date\touv\thaut\tbas\tclot\tvol\tdevise\t",
        "{d:%d/%m/%Y} 00:00\t{o}\t{h}\t{l}\t{c}\t{v}\tEUR\t",
    ),
    "abc_bourse": dialect(
        "", "FR0000000000;{d:%d/%m/%y};{o:comma};{h:comma};{l:comma};{c:comma};{v}"
    ),
    "nasdaq_nordic": dialect(
        "sep=;\nDate;Bid;Ask;Opening price;High price;Low price;"
        "Closing price;Average price;Total volume;",
        "{d:%F};{x:comma};{x:comma};{o:comma};{h:comma};{l:comma};{c:comma};{x:comma};{v};",
    ),
    "six": dialect("SOME INDEX\nDate;Price;Volume", "{d:%d.%m.%Y};{c:ch};{v}"),
    "krx": dialect(
        "일자,종가,대비,등락률,시가,고가,저가,거래량",
        '"{d:%Y/%m/%d}","{c}","-5","{r}","{o}","{h}","{l}","{v}"',
        encoding="cp949",
        newest_first=True,
    ),
    "korean_spaced": dialect(
        "날짜\t종목코드\t종가\t전일종가", "{d:%Y. %-m. %-d.}\t005930\t{c:us}\t{p:us}", "005930"
    ),
    "twse": dialect(
        '"112年01月 0000 各日成交資訊"\n"日期","成交股數",'
        '"開盤價","最高價","最低價","收盤價","漲跌價差",',
        '"112/{d:%m/%d}","{v:,}","{o:us}","{h:us}","{l:us}","{c:us}","X0.00",',
        footer='"說明:"\n"符號說明:+/-/X表示漲/跌/不比價"',
        encoding="cp950",
    ),
    "jquants": dialect(
        "Date,Code,Open,Close,UpperLimit,AdjustmentFactor,AdjustmentOpen,AdjustmentClose",
        "{d:%F},72030,{o},{x},0,1.0,{o},{c}",
        "72030",
    ),
    "japanese_era": dialect("基準日,基準価額(円)", "R5.{d:%-m.%-d},{c}", encoding="cp932"),
    "thai": dialect("วันที่,ราคาปิด", "{d:%d/%m}/2566,{c}", encoding="cp874"),
    "tushare": dialect(
        ",ts_code,trade_date,open,high,low,close,pre_close,change,pct_chg,vol,amount",
        "{n},000001.SZ,{d:%Y%m%d},{o},{h},{l},{c},{p},0.1,{r},{v},{v}",
        "000001.SZ",
        newest_first=True,
    ),
    "netease": dialect(
        "日期,股票代码,名称,前收盘,收盘价,开盘价",
        "{d:%F},'000001,某某指数,{p},{c},{o}",
        "000001",
        encoding="gbk",
    ),
    "brazilian": dialect(
        "Data;Abertura;Fechamento Anterior;Fechamento;Variação",
        "{d:%d/%m/%Y};R$ {o:eu};R$ {p:eu};R$ {c:eu};{r:eu}",
        encoding="cp1252",
    ),
    "nse": dialect(
        '"Symbol","Series","Date","Prev Close","Open Price","Last Price","Close Price"',
        '"ABC","EQ","{d:%d-%b-%Y}","   {p}","   {o}","   {x}","   {c}"',
        "ABC",
    ),
    "bse": dialect(
        "Date,Open Price,High Price,Low Price,Close Price,WAP,No.of Shares,Spread Close-Open",
        "{d:%-d-%B-%Y},{o},{h},{l},{c},{x},{v},{r}",
    ),
    "wsj": dialect(
        "Date, Open, High, Low, Close", "{d:%m/%d/%y}, {o}, {h}, {l}, {c}", newest_first=True
    ),
    "nasdaq": dialect("Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${c},{v},${o}"),
    "barchart": dialect(
        'Time,Open,High,Low,Last,Change,%Chg,Volume,"Open Int"',
        "{d:%m/%d/%Y},{o},{h},{l},{c},1.5,{r}%,{v},0",
        footer='"Downloaded as of 03-25-2023 01:02pm CDT"',
    ),
    "google_sheets": dialect("Date,Close", "{d:%-m/%-d/%Y} 16:00:00,{c}"),
    "google_finance": dialect(
        "Date,Open,High,Low,Close,Volume", "{d:%-d-%b-%y},{o},{h},{l},{c},{v}", newest_first=True
    ),
    "refinitiv": dialect(
        "Price History,,,,\nInterval: Daily,,,,\nHigh,1700.5,12-Jan-2023,,\nLow,"
        "1400.5,13-Feb-2023,,\n,,,,\nExchange Date,Close,Net,%Chg,Open",
        '{d:%d-%b-%Y},"{c:us}",+1.5,{r}%,"{o:us}"',
        newest_first=True,
    ),
    "datastream": dialect(
        "Start,02/01/2023\nEnd,24/03/2023\nFrequency,D\nName,"
        "SOME INDEX\nCode,SOMEIDX(PI)\nCURRENCY,E",
        "{d:%d/%m/%Y},{c}",
        "SOME INDEX",
    ),
    "bloomberg": dialect(
        "Security,ABC Index\nStart Date,1/2/2023 0:00\nPeriod,D\n,\nDate,PX_LAST",
        "{d:%-m/%-d/%Y},{c}",
        "ABC Index",
    ),
    "crsp": dialect("PERMNO,date,TICKER,PRC,VOL,RET", "10001,{d:%Y%m%d},NO,{c},{v},0.001", "NO"),
    "bundesbank": dialect(
        '"";BBEX3.D.XXX;BBEX3.D.XXX_FLAGS\n"";Referenzkurs / 1 EUR = ... XXX;'
        "\nDezimalstellen;4;\nEinheit;XXX;\nStand vom;24.03.2023 15:58:01 Uhr;",
        "{d:%F};{c:comma};",
        "BBEX3.D.XXX",
        '"";Quelle: eine Bank;',
    ),
    "bank_of_england": dialect("DATE,XUDLXXX", "{d:%d %b %y},{c}", "XUDLXXX"),
    "federal_reserve": dialect(
        '"Series Description","Some rate"\n"Unit:",'
        '"Currency"\n"Multiplier:","1"\n"Time Period","RXI_N.B.XX"',
        "{d:%F},{c}",
        "RXI_N.B.XX",
    ),
    "sdmx": dialect(
        "KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT_MULT",
        "EXR.D.XXX,D,XXX,{d:%F},{c},A,4,0",
    ),
    "r_write_csv": dialect('"","Date","ABC"', '"{n}",{d:%F},{c}', "ABC"),
    "r_row_names": dialect(
        '"","ABC.Open","ABC.Close","ABC.Volume","ABC.Adjusted"', '"{d:%F}",{o},{x},{v},{c}', "ABC"
    ),
    "r_write_table": dialect('"Date" "Open" "Close"', '"{n}" {d:%F} {o} {c}'),
    "r_write_zoo": dialect('"Index" "ABC"', "{d:%F} {c}", "ABC"),
    "r_table_of_dates": dialect("ABC", "{d:%F}\t{c}", "ABC"),
    "pandas_index_twice": dialect(",Unnamed: 0,Date,ABC", "{n},{n},{d:%F},{c}", "ABC"),
    "stata": dialect("date,price", "{d:%d%b%Y},{c}"),
    "aligned": dialect("Date          Adj Close     Volume", "{d:%d %b %Y}   {c}       {v}"),
    "spaces_and_decimal_commas": dialect("Datum Kurs", "{d:%d.%m.%Y} {c:comma}"),
    "markdown": dialect("| Date | ABC |\n|---|---:|", "| {d:%F} | {c} |", "ABC"),
    "fenced": dialect("```csv\nDate,ABC", "{d:%F},{c}", "ABC", "```"),
    "serials": dialect("Date,0700", "{serial},{c}", "0700"),
    "serials_unnamed": dialect("", "{serial}\t{c}"),
    "no_header": dialect("", "{d:%Y%m%d},{c}"),
    "dates_in_parts": dialect("Year,Month,Day,ABC", "{d:%Y,%-m,%-d},{c}", "ABC"),
    "javascript": dialect(
        "Date,ABC", "{d:%a %b %d %Y} 00:00:00 GMT+0100 (Central European Time),{c}", "ABC"
    ),
    "long_dates": dialect("Date,ABC", '"{d:%A, %B %-d, %Y}",{c}', "ABC"),
    "twelve_hours": dialect("Date,ABC", "{d:%-m/%-d/%Y} 4:00:00 PM,{c}", "ABC"),
    "unknown_language": dialect("Siku,Mwisho,Mwanzo,Juu,Chini,Kiasi", "{d:%F},{c},{o},{h},{l},{v}"),
    "units_row": dialect("Prices,\nDate,ABC\n,USD", "{d:%F},{c}", "ABC", "Total,90000.5"),
    "close_and_indicators": dialect("Date,Close,SMA_20,RSI,Signal", "{d:%F},{c},{x},55.5,buy"),
    "bilingual": dialect(
        "日期Date,指数代码Index Code,开盘Open,收盘Close", "{d:%Y%m%d},000300,{o},{c}", "000300"
    ),
    "two_closes": dialect("Date,CloseUSD,Close", "{d:%F}+01:00,{x},{c}"),
    "calendar_columns": dialect(
        "Date,Month,Year,ABC", "{d:%F} 16:00 US/Eastern,{d:%-m,%Y},{c}", "ABC"
    ),
    "dates_last": dialect("Volume,ABC,Date", "{v},{c},{d:%F}", "ABC"),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_reads_with_no_options(name, tmp_path):
    header, row, asset, footer, encoding, newest_first = DIALECTS[name]
    rows = bar_lines(row)[:: -1 if newest_first else 1]
    market = load(write(tmp_path, list(filter(None, [header, *rows, footer])), encoding=encoding))
    assert list(market.prices.columns) == [asset]
    assert_closes(market.prices)
    assert not market.unusable
