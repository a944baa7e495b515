"""Positions as users state them inline."""

from datetime import date

import pytest
from pydantic import ValidationError

from garchvar import ConfigError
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
    with pytest.raises(ConfigError, match="whole book"):
        book_of({"PORTFOLIO": 1})
    with pytest.raises(ConfigError, match="next to nothing"):
        risk_of(
            garch_returns(), [{"asset": "A", "option": "call", "value": 1, **ATM, "strike": 1e6}]
        )


def test_weights_in_percent_and_an_idle_value_are_remarked_on():
    assert "0.25" in book_of([{"asset": "A", "weight": 100}], value=1).notes[0].message
    assert book_of({"A": 1}, value=1).notes[0].code == "book.unused_value"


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
