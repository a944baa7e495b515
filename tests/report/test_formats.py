import pandas as pd
import pytest

from garchvar.charts.theme import MONEY, PERCENT
from garchvar.report import blocks, columns
from garchvar.report import formats as show


@pytest.mark.parametrize(
    ("unit", "usual", "shown"),
    [
        (MONEY, 1234567.891, "1,234,568"),
        (MONEY, 12.345, "12.3"),
        (MONEY, 0.00012345, "0.000123"),
        (PERCENT, 0.023456, "2.35%"),
        (PERCENT, 0.00002345, "0.0023%"),
    ],
)
def test_amounts_are_rounded_to_their_usual_size(unit, usual, shown):
    assert show.amounts(unit, pd.Series([usual, 0, float("nan"), float("inf")]))(usual) == shown


def test_a_change_has_a_sign_unless_it_rounds_to_nothing():
    changes = [1200.4, -3.0, 0.2, -0.2, float("nan")]
    assert list(map(show.signed(show.whole), changes)) == ["+1,200", "-3", "0", "0", "-"]


def test_a_table_too_long_to_mail_says_that_it_is_cut(monkeypatch):
    monkeypatch.setattr(blocks, "MAX_TABLE_ROWS", 3)
    table = blocks.Table("t", "T", pd.DataFrame({"x": range(5)}), [columns.number("x", "X")])
    assert table.views.at({}) == [("0",), ("1",), ("2",)]
    assert "first 3 of 5 rows" in table.note


def test_formats():
    assert [show.p_value(p) for p in (1e-9, 0.0499, float("nan"))] == ["<0.001", "0.050", "-"]
    assert [show.money(amount) for amount in (-1234.56, 12.345, 0)] == ["-1,235", "12.35", "0"]
    assert (show.level(0.975), show.percent(-1e-9)) == ("97.5%", "0.00%")
    assert show.listing("ABCD", 2) == "A, B and 2 more"
