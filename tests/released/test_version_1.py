"""A store that format version 1 wrote must open, score and grow in every later release."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from garchvar.storage.schema import FORMAT_VERSION
from garchvar.storage.store import transaction
from tests.jobs.forecast.desk import PUT, Desk, put_price, total

FROZEN = Path(__file__).parent / "version_1"
HELD = [{"asset": "A", "quantity": 1500}, {"asset": "B", "quantity": -200, "fx": "C"}, PUT]


@pytest.fixture
def old(tmp_path):
    prices = pd.read_csv(FROZEN / "prices.csv", index_col=0, parse_dates=True)
    desk = Desk(tmp_path, HELD, prices=prices).set(
        rolling={"window": 120},
        risk={"levels": [0.99]},
        portfolio={"name": "frozen", "limits": {"VaR": 9000}},
    )
    with closing(sqlite3.connect(desk.store)) as connection:
        connection.executescript((FROZEN / "store.sql").read_text())
    return desk


def test_it_reads_as_it_was_written(old):
    (old.folder / "prices.csv").unlink()
    before = old.store.read_bytes()
    past = old.history()
    rows = total(past.history)
    assert rows["VaR_amount"].iloc[[0, -1]].tolist() == pytest.approx([1133.021328, 1968.284083])
    assert rows["realized_amount"].iloc[0] == pytest.approx(397.001549)
    assert past.revisions[["revision", "origin", "standing", "limit_VaR"]].values.tolist() == [
        [1, "issued", True, 9000],
        [1, "filled", True, 9000],
        [1, "issued", False, 9000],
        [2, "issued", True, 9000],
    ]
    assert old.store.read_bytes() == before


def test_its_holdings_are_scored_and_new_days_are_added(old):
    stored = old.query("SELECT * FROM forecasts")
    today = old.forecast()
    assert total(today.forecast)["previous_VaR_amount"].item() == pytest.approx(1968.284083)
    a, b, c = (old.prices[name] for name in "ABC")
    worth = 1500 * a - 200 * b * c + 500 * put_price(a)
    np.testing.assert_allclose(today.track["realized_amount"].tail(2), worth.diff().tail(2))
    assert old.query("SELECT * FROM forecasts")[: len(stored)] == stored


def test_its_checksums_still_match_the_same_prices(old):
    assert "prices" not in old.forecast(-3).record["daily"]["reason"]


def test_its_unnamed_history_without_a_portfolio_goes_on(old):
    assets = Desk(old.folder, None, name="assets", prices=old.prices)
    made = assets.history().history["realized"].item()
    assert made == pytest.approx(np.log(old.prices["A"]).diff().iloc[-2])


def test_its_tables_are_the_same_in_a_new_store(old, tmp_path):
    columns = (
        "SELECT m.name, c.name, c.type, c.'notnull', c.pk"
        " FROM sqlite_master m, pragma_table_info(m.name) c"
    )
    with transaction(tmp_path / "new", write=True) as fresh:
        new = set(fresh.execute(columns))
    then = set(old.query(columns))
    assert {column for column in new if column[0] in {table for table, *_ in then}} == then


def test_only_a_run_that_adds_something_migrates_it(old):
    before = old.store.read_bytes()
    assert old.forecast(dry_run=True).track_summary["observations"].item() == 3
    old.history()
    assert old.store.read_bytes() == before
    old.history(void=str(old.days[-4].date()), why="A test")
    assert old.query("PRAGMA user_version") == [(FORMAT_VERSION,)]
    assert old.query("SELECT edition FROM voids") == [(2,)]


def test_a_period_of_it_has_the_use_of_its_limit(old):
    before = old.store.read_bytes()
    pack = old.history(period=f"{old.days[-3]:%Y}")
    used = total(pack.history).query("standing")["VaR_amount"] / 9000
    found = pack.period_limits[["days", "used_mean", "used_max"]].iloc[0]
    assert found.tolist() == pytest.approx([3, used.mean(), used.max()])
    assert old.store.read_bytes() == before
