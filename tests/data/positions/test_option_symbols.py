from datetime import date

import pytest

from garchvar.data.positions.option_symbols import contract_of


def terms(*values):
    keys = "asset", "option", "strike", "expiry", "exercise"
    return dict(zip(keys, values, strict=True), on_future=False)


@pytest.mark.parametrize(
    "text",
    [
        *("AAPL  270618P00182500", "AAPL270618P00182500", "O:AAPL270618P00182500"),
        *("-AAPL270618P182.5", ".AAPL270618P182.5", "AAPL_061827P182.5"),
        *("AAPL 06/18/2027 182.50 P", "AAPL 18JUN27 182.5 P", "AAPL Jun 18 '27 $182.50 Put"),
        *("AAPL JUN 18 2027 $182.5 PUT", "AAPL US 06/18/27 P182.5 Equity"),
        *("AAPL $182.50 Put 6/18/2027", "AAPL 2027-06-18 182.5 Put", "PUT AAPL 06/18/27 182.5"),
        *("AAPL 100 18 JUN 27 182.5 PUT", "AAPL Jun18'27 182.5 PUT"),
    ],
)
def test_the_spellings_of_one_option(text):
    assert contract_of(text) == terms("AAPL", "put", 182.5, date(2027, 6, 18), "american")


def test_index_and_flex_options_are_european():
    expiry = date(2027, 6, 18)
    assert contract_of("SPXW  270618C06000000") == terms("SPX", "call", 6000, expiry, "european")
    assert contract_of("4SPY  270618C00006830") == terms("SPY", "call", 6.83, expiry, "european")


def test_a_strike_is_not_taken_for_the_day():
    assert contract_of("F $12 Call Jun 18 2027")["expiry"] == date(2027, 6, 18)
    assert contract_of("F 100 CALL 06/18/27")["strike"] == 100


@pytest.mark.parametrize(
    "text", ["AAPL", "912828C57", "US0378331005", "T 4.25 05/15/34", "A271318P18", "S&P 500 CALL"]
)
def test_other_names_are_no_options(text):
    assert contract_of(text) is None
