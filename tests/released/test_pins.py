"""The comparison lets a release add, and nothing else."""

import pandas as pd
import pytest

from tests.released.pins import differences, plain

TABLE = pd.DataFrame({"asset": list("AB") * 50, "hits": 3, "VaR": 0.02})


def changes(table):
    return list(differences(plain(table), plain(TABLE)))


def test_a_new_column_and_the_last_digits_are_no_change():
    assert changes(TABLE.assign(desk="Rates", VaR=TABLE["VaR"] * (1 + 1e-6))) == []


@pytest.mark.parametrize(
    "table",
    [
        TABLE.assign(VaR=TABLE["VaR"] * 1.0001),
        TABLE.assign(VaR=TABLE["VaR"].mask(TABLE.index == 7, 0.021)),
        TABLE.assign(VaR=float("nan")),
        TABLE.assign(hits=4),
        TABLE.rename(columns={"VaR": "var"}),
        TABLE[["VaR", "asset", "hits"]],
        TABLE.head(99),
    ],
    ids=["figure", "one row", "blank", "count", "name", "order", "lost row"],
)
def test_anything_else_is(table):
    assert changes(table)
