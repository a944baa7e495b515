"""Positions as users state them, inline and in files."""

from datetime import date, datetime

import openpyxl
import pytest
from pydantic import ValidationError

from garchvar import ConfigError, DataError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.forecast import forecast_risk
from garchvar.portfolio.spec import Position
from tests.portfolio.books import ATM, book_of, garch_returns, market_of, risk_of, total_of

PUT = {"asset": "NA", "option": "put", "quantity": -2, "implied_vol": 0.28}
INLINE = [
    {"asset": "0700", "quantity": 1200.5},
    {**PUT, "strike": 180.5, "expiry": date(2027, 6, 18)},
    {**PUT, "strike": "atm", "tenor": 1},
]


def write(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "positions.csv"
    path.write_text(text, encoding)
    return str(path)


@pytest.mark.parametrize(
    "text, encoding",
    [
        (
            "asset,quantity,option,strike,expiry,tenor,implied_vol\n0700,1200.5,,,,,\n"
            "NA,-2,put,180.5,2027-06-18,,0.28\n\nNA,-2,put,atm,,1,0.28\n",
            "utf-8-sig",
        ),
        (
            "Ticker;Qty;Option;Strike;Expiry;Tenor;Implied Vol\n0700;1.200,5;N/A;-;NA;;\n"
            "NA;-2;PUT;180,5;18.06.2027;;0,28\nNA;-2;Put;ATM;;1;0,28\n",
            "utf-16",
        ),
    ],
)
def test_a_file_gives_what_inline_positions_do(tmp_path, text, encoding):
    book = book_of(write(tmp_path, text, encoding))
    assert book.positions == book_of(INLINE).positions
    assert book.labels == ["0700", "NA put 180.5 2027-06-18", "NA put atm 1y"]
    assert len(book.checksums) == 1


def test_so_does_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (
        ["asset", "quantity", "option", "strike", "expiry", "tenor", "implied_vol"],
        ["0700", 1200.5],
        ["NA", -2, "put", 180.5, datetime(2027, 6, 18), None, 0.28],
        ["NA", -2, "put", "atm", None, 1, 0.28],
    ):
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    assert book_of(tmp_path / "book.xlsx").positions == book_of(INLINE).positions


def test_a_column_that_is_not_used_is_named(tmp_path):
    book = book_of(write(tmp_path, "asset,value,Desk\nA,5,rates\n"))
    assert "not used: Desk" in book.notes[0]


@pytest.mark.parametrize(
    "text, words",
    [
        ("asset,quantity\nA,1\nB,ten\n", "line 3"),
        ("asset,quantity\nA,1\nB,\n", "line 3: The position in B needs exactly one"),
        ("asset,quantity\nA,1\n,5\n", "line 3: asset"),
        ("asset,quantity,multipler\nA,1,50\n", "Did you mean 'multiplier'"),
        ("asset,quantity,side\nA,1,Short\n", "with a minus"),
        ("asset,quantity,side\nA,-1,S\nB,2,B\nC,3,S\n", "size on line 4 is positive"),
        ("asset;quantity\nA;1.000\n", "says which. Write the column's numbers"),
        ("asset,value,expiry\nA,1,03/04/2027\n", "settles them. Write dates as 2027-06-18"),
        ("stock,quantity\nA,1\n", "needs a column named asset"),
        ("asset,quantity\n", "no positions|no rows|no data"),
    ],
)
def test_a_bad_file_is_refused_by_line(tmp_path, text, words):
    with pytest.raises(DataError, match=words):
        book_of(write(tmp_path, text))


@pytest.mark.parametrize(
    "keys, words",
    [
        ({}, "exactly one of quantity"),
        ({"quantity": 1, "weight": 1}, "quantity and weight"),
        ({"quantity": float("nan")}, "finite"),
        ({"quantity": True}, "true or false"),
        ({"value": 1, "multiplier": 10}, "applies to a quantity"),
        ({"value": 1, "strike": 5}, "not an option"),
        ({"value": 1, "invert_fx": True}, "no fx"),
        ({"value": 1, "option": "call"}, "needs strike and implied_vol"),
        ({"value": 1, "option": "call", **ATM, "expiry": "2030-01-01"}, "exactly one of expiry"),
        ({"value": 1, "option": "call", **ATM, "implied_vol": 28}, "write 0.28"),
        ({"value": 1, "option": "call", **ATM, "rate": 4}, "write 0.04"),
        ({"value": 1, "option": "call", **ATM, "strike": -1}, "above zero"),
    ],
)
def test_a_bad_position_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Position(asset="A", **keys)


def test_a_bad_book_is_refused():
    with pytest.raises(ConfigError, match=r"need portfolio\.value"):
        book_of([{"asset": "A", "weight": 1}])
    with pytest.raises(ConfigError, match="holds options"):
        book_of(INLINE, method="aggregate")
    with pytest.raises(ConfigError, match="whole book"):
        book_of({"PORTFOLIO": 1})
    with pytest.raises(ConfigError, match="next to nothing"):
        risk_of(
            garch_returns(), [{"asset": "A", "option": "call", "value": 1, **ATM, "strike": 1e6}]
        )


def test_weights_in_percent_and_an_idle_value_are_remarked_on():
    assert "0.25" in book_of([{"asset": "A", "weight": 100}], value=1).notes[0]
    assert "not used" in book_of({"A": 1}, value=1).notes[0]


def test_quantity_value_and_weight_agree():
    market = market_of(garch_returns())
    price = market.prices["A"].iloc[-1]
    counted = total_of(market, [{"asset": "A", "quantity": -30, "multiplier": 10}])
    book = book_of([{"asset": "A", "weight": -0.5}], value=600 * price)
    weighted = forecast_risk(market, Model(), RollSettings(window=500, levels=(0.99,)), book).table
    for other in (total_of(market, {"A": -300 * price}), weighted.iloc[0]):
        assert other["VaR_amount"] == pytest.approx(counted["VaR_amount"])
        assert other["value"] == pytest.approx(-300 * price)


def test_a_star_holds_the_position_in_each_asset_but_the_currencies():
    returns = garch_returns()
    starred, written = (
        risk_of(returns, [{"asset": asset, "value": 5, "fx": "C"} for asset in assets]).table
        for assets in ("*", "AB")
    )
    assert starred.equals(written)
