import json

import pandas as pd
import pytest

from garchvar import DataError
from garchvar.config import load_config
from garchvar.data import load
from tests.data.samples import CLOSE, DAYS, HIGH, LOW, OPEN, assert_closes, write

ISO, SECONDS = list(DAYS.strftime("%Y-%m-%d")), [int(day.timestamp()) for day in DAYS]
MILLIS = [1000 * second for second in SECONDS]
BARS = pd.DataFrame({"open": OPEN, "high": HIGH, "low": LOW, "close": CLOSE}, DAYS)
COLUMNS, TEXT = BARS.to_dict("list"), BARS.astype(str)
LETTERS = BARS.rename(columns=lambda name: name[0])
NUMBERED = TEXT.set_axis(["1. open", "2. high", "3. low", "4. close"], axis=1)


def records(bars=BARS, **more):
    return bars.assign(**more).to_dict("records")


def arrays(days, bars=BARS):
    return [[day, *bar] for day, bar in zip(days, bars.to_numpy().tolist(), strict=True)]


def by_day(values):
    return dict(zip(ISO, values, strict=True))


RECORDS, OTHERS = records(date=ISO), records(BARS * 2, date=ISO)
EVENTS = [{"date": day, "amount": 0.5} for day in ISO[:3]]
CHART = {
    "meta": {"symbol": "ABC", "firstTradeDate": SECONDS[0], "price": 1, "ranges": ["1d", "5d"]},
    "timestamp": [second + 52_200 for second in SECONDS],
    "events": {"dividends": {str(SECONDS[9]): {"amount": 0.5, "date": SECONDS[9]}}},
    "indicators": {"quote": [(BARS * 2).to_dict("list")], "adjclose": [{"adjclose": list(CLOSE)}]},
}
# The file is ABC.json, unless the reply itself names the asset.
UNNAMED = {
    "records": RECORDS,
    "newest first, as strings": {"status": "ok", "values": records(TEXT, datetime=ISO)[::-1]},
    "after a shorter table": {"dividends": EVENTS, "data": {"table": {"rows": RECORDS}}},
    "nested fields": {
        "candles": [{"time": d, "mid": m} for d, m in by_day(records(LETTERS)).items()]
    },
    "keyed by day": by_day(records()),
    "one value a day": {"prices": by_day(CLOSE), "time": {"updated": ISO[-1]}},
    "column arrays": {"s": "ok", "t": SECONDS} | LETTERS.to_dict("list"),
    "bare arrays": [[*row, "12.5", row[0] + 86_399_999] for row in arrays(MILLIS, TEXT)],
    "rows as text": {"lines": [",".join(row) for row in arrays(ISO, TEXT)]},
    "pairs": {"prices": arrays(MILLIS, BARS[["close"]])},
    "a header row": [["date", *BARS], *arrays(ISO)],
    "a header beside": {"dataset": {"column_names": ["Date", *BARS], "data": arrays(ISO)}},
    "described columns": {"data": arrays(ISO), "columns": [{"name": n} for n in ["date", *BARS]]},
    "pages": [{"page": 1, "rows": RECORDS[:30]}, {"page": 2, "rows": RECORDS[30:]}],
    **{
        f"pandas {orient}, {len(frame.columns)} columns": json.loads(
            frame.to_json(orient=orient, date_format="iso")
        )
        for orient in ("columns", "index", "split", "table")
        for frame in (BARS, BARS.reset_index(names="Date"), BARS[["close"]])
    },
}
NAMED = {
    "beside the records": {"ticker": "ABC", "count": 60, "results": records(LETTERS, t=MILLIS)},
    "in a heading": {"Meta": {"2. Symbol": "ABC"}, "Series (Daily)": by_day(records(NUMBERED))},
    "arrays at two levels": {"chart": {"result": [CHART], "error": None}},
    "in each record": {"data": records(date=ISO, symbol="ABC") + records(date=ISO, symbol="X")},
    "as keys": {"bars": {"XYZ": OTHERS, "ABC": RECORDS}},
    "as keys of pairs": {"XYZ": arrays(ISO, BARS[["open"]]), "ABC": arrays(ISO, BARS[["close"]])},
    "as the key of arrays": {"error": [], "result": {"ABC": arrays(SECONDS, TEXT), "last": 1}},
    "a list of series": [{"symbol": "XYZ", "rows": OTHERS}, {"symbol": "ABC", "rows": RECORDS}],
    "under each day": {"base": "EUR", "rates": by_day({"ABC": c, "XYZ": 1 / c} for c in CLOSE)},
    "days of records": [
        {"day": day, "rates": [{"code": "ABC", "mid": c}, {"code": "XYZ", "mid": 1 / c}]}
        for day, c in by_day(CLOSE).items()
    ],
    "wrapped values": [{"d": day, "ABC": {"v": str(c)}} for day, c in by_day(CLOSE).items()],
    "series by name": {"ABC": by_day(CLOSE), "XYZ": by_day(OPEN)},
    "one series by name": {"ABC": by_day(CLOSE)},
}


@pytest.mark.parametrize("shape", [*UNNAMED, *NAMED])
def test_shapes(shape, tmp_path):
    name = "ABC.json" if shape in UNNAMED else "reply.json"
    path = write(tmp_path, json.dumps((UNNAMED | NAMED)[shape]), name)
    market = load(**load_config(path).data.keys())
    assert_closes(market.prices, "ABC")
    assert all("move as open, high" in note.message for note in market.notes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_lines(encoding, tmp_path):
    path = write(tmp_path, "\r\n".join(map(json.dumps, RECORDS)), "a.jsonl", encoding)
    assert_closes(load(**load_config(path).data.keys()).prices)


def test_a_blank_day_in_a_series_under_its_own_symbol(tmp_path):
    series = by_day(CLOSE.tolist()) | {ISO[5]: {}}
    prices = load(write(tmp_path, json.dumps({"ABC": series}))).prices["ABC"]
    assert list(prices.dropna()) == [*CLOSE[:5], *CLOSE[6:]]


def test_several_tables_and_further_pages_are_said(tmp_path):
    reply = {"raw": OTHERS, "adjusted": RECORDS, "next_url": "more"}
    path = write(tmp_path, json.dumps(reply))
    tables, pages = (note.message for note in load(path).notes)
    assert "Set `table` for another: 2 ('adjusted')" in tables
    assert "one page of a longer reply" in pages
    assert_closes(load(path, table="adjusted").prices)


@pytest.mark.parametrize(
    "reply",
    [
        {"Note": "The limit is reached"},
        {"code": 429, "message": "The limit is reached", "status": "error"},
        {"chart": {"result": None, "error": {"code": "No", "description": "The limit is reached"}}},
        {"errors": [{"timestamp": ISO[0], "status": 429, "detail": "The limit is reached"}]},
        {"result": [{"meta": {"since": SECONDS[0], "price": 5, "note": "The limit is reached"}}]},
        {"error": ["The limit is reached"], "data": []},
        [{"message": [{"id": "120", "value": "The limit is reached"}]}],
        [{"timestamp": ISO[0], "status": 429, "error": "The limit is reached"}],
    ],
)
def test_a_refusal_is_quoted(reply, tmp_path):
    with pytest.raises(DataError, match=r"no table.*The limit is reached"):
        load(write(tmp_path, json.dumps(reply)))


@pytest.mark.parametrize(
    ("text", "message"),
    [("[]", "no table"), (json.dumps(RECORDS)[:-9], "cut short at line 1"), ("[" * 10**5, "deep")],
    ids=["empty", "cut", "deep"],
)
def test_json_that_is_no_table(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        load(write(tmp_path, text))
