"""What every instrument must do. A new one needs a position in ``EXAMPLES``."""

import json

import numpy as np
import pytest

from garchvar.portfolio.instruments import instruments
from garchvar.portfolio.instruments.bond import CurveBond
from garchvar.portfolio.spec import Position
from tests.portfolio.books import garch_returns, market_of, realized, row_of, with_curve
from tests.portfolio.books import risk_of as any_risk

RETURNS = garch_returns(420)
MARKET = with_curve(market_of(RETURNS))
OTHER = {"asset": "C", "value": 1000}

KINDS = instruments() | {"bond on the curve": CurveBond}

FIXED = {"face": 1_000_000, "coupon": 0.04, "maturity": "2025-05-15"}
PUT = {"option": "put", "strike": 100, "expiry": "2030-06-21", "implied_vol": 0.25}
FORWARD = {"type": "forward", "strike": 100, "expiry": "2025-05-15"}
EXAMPLES = {
    KINDS["share"]: {"asset": "A", "quantity": 100},
    KINDS["future"]: {"type": "future", "asset": "A", "quantity": 3, "multiplier": 1000},
    KINDS["cash"]: {"type": "cash", "quantity": 100, "fx": "A"},
    KINDS["dv01"]: {"asset": "10Y", "dv01": 850},
    KINDS["option"]: {"asset": "A", "quantity": 100, **PUT},
    KINDS["forward"]: {"fx": "A", "quantity": 1000, **FORWARD},
    KINDS["bond"]: {"type": "bond", "asset": "10Y", **FIXED},
    KINDS["swap"]: {"type": "swap", **FIXED},
    CurveBond: {"type": "bond", "spread": 0.015, **FIXED},
}

each = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def risk_of(market, positions, **keys):
    is_discounted = Position(**positions[0]).instrument.needs_curve
    return any_risk(
        market, positions, curves={"USD": ["2Y", "5Y", "10Y"]} if is_discounted else None, **keys
    )


def sized(kind, factor):
    return {**EXAMPLES[kind], kind.sizes[0]: factor * EXAMPLES[kind][kind.sizes[0]]}


@each
def test_its_example_is_read_as_that_instrument(kind):
    assert Position(**EXAMPLES[kind]).instrument is kind


@each
def test_its_risk_is_in_proportion_to_its_size(kind):
    one, three = (row_of(risk_of(MARKET, [sized(kind, n)], window=300)) for n in (1, 3))
    assert 0 < one["VaR_amount"] < one["CVaR_amount"]
    for column in ("value", "VaR_amount", "CVaR_amount"):
        assert three[column] == pytest.approx(3 * one[column])


@each
def test_selling_it_is_the_other_side_of_holding_it(kind):
    held = row_of(risk_of(MARKET, [EXAMPLES[kind]], window=300, sides=("short",)))
    sold = row_of(risk_of(MARKET, [sized(kind, -1)], window=300))
    assert sold["VaR_amount"] == pytest.approx(held["VaR_amount"])


@each
def test_bought_and_sold_it_adds_nothing(kind):
    book = [EXAMPLES[kind], sized(kind, -1), OTHER, {"asset": "B", "value": 1000}]
    both, neither = (row_of(risk_of(MARKET, held, window=300)) for held in (book, book[2:]))
    assert both["VaR_amount"] == pytest.approx(neither["VaR_amount"])


@each
def test_alone_it_has_the_risk_that_the_joint_scenarios_give(kind):
    """The first comes from its factor's quantile and its ``direction``, the second from sorting."""
    exact = row_of(risk_of(MARKET, [EXAMPLES[kind]], window=400))
    beside = {**OTHER, "value": exact["VaR_amount"]}
    risk = risk_of(MARKET, [{**EXAMPLES[kind], "name": "it"}, beside], window=400)
    assert row_of(risk, "it")["VaR_amount"] == pytest.approx(exact["VaR_amount"], rel=0.01)
    assert row_of(risk)["VaR_amount"] == pytest.approx(exact["VaR_amount"], rel=0.1)


@each
def test_its_stored_record_makes_the_change_in_its_value(kind):
    before, after = (
        risk_of(MARKET, [EXAMPLES[kind]], as_of=day, window=300)
        for day in RETURNS.index[[400, 405]]
    )
    stored = json.loads(json.dumps(before.holdings, allow_nan=False))
    made = realized(stored, MARKET, before.as_of, 5)["realized_amount"][0]
    change = row_of(after)["value"] - row_of(before)["value"]
    if kind.is_margined:
        assert row_of(before)["value"] == change == 0
        levels = MARKET.prices[EXAMPLES[kind]["asset"]]
        slope = before.table[["delta", "dv01"]].iloc[1].fillna(0) @ [1, -100]
        change = slope * (levels.iloc[405] - levels.iloc[400])
    assert np.abs(change) > 0
    assert made == pytest.approx(change)
