"""Run folders and a history store that the release wrote open, redraw and go on."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from tests.released import pins
from tests.released.program import SEARCHED
from tests.released.stored_commands import HISTORIES, LAST_DAY, RUNS, STORED, go_on
from tests.released.user import succeed, tables, working_in


@pytest.fixture(autouse=True)
def moved_here(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    with working_in(tmp_path):
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


@pytest.mark.parametrize("command", RUNS)
def test_a_folder_is_redrawn_from_its_tables_alone(command):
    for file in ("prices.csv", "desk.csv", "book.db"):
        Path(file).unlink()
    succeed(f"garchvar report {command}")
    after = contents(command)
    assert (b"VaR_99" if command == "evaluate" else b"ACME") in after.pop("report.html")
    assert after == contents(STORED / command)


@pytest.mark.parametrize("command", ["fit", "describe"])
def test_each_run_of_a_shared_folder_is_redrawn(command):
    succeed(f"garchvar report shared --command {command} --out page.html")
    assert ("riskmetrics" in Path("page.html").read_text("utf-8")) == (command == "fit")


@pytest.mark.parametrize("command", RUNS)
def test_the_same_command_replaces_its_run_with_the_same_figures(command):
    succeed(f"garchvar {RUNS[command]} --out {command} --set output.report=false")
    assert contents(command)["run.json"] != contents(STORED / command)["run.json"]
    # Describe's fits of distributions have tolerances of their own, in the user's program.
    then = pins.unpinned(tables(STORED / command), "distributions.csv")
    assert list(pins.differences(tables(command), then, {"others": SEARCHED})) == []


@pytest.mark.parametrize("command", ["fit", "backtest", "forecast"])
def test_another_command_keeps_the_run_that_was_there(command):
    other = RUNS["evaluate" if command == "fit" else "fit"]
    succeed(f"garchvar {other} --out {command} --set output.report=false")
    assert set(contents(STORED / command).values()) <= set(contents(command).values())
    succeed(f"garchvar report {command} --command {command} --out page.html")


def test_the_store_alone_gives_every_row_and_is_not_written_to():
    Path("prices.csv").unlink()
    succeed("garchvar history book.yaml --out alone")
    for file in ("history.csv", "revisions.csv"):
        then = pd.read_csv(STORED / "history" / file)
        pd.testing.assert_frame_equal(pd.read_csv(f"alone/{file}")[then.columns], then, rtol=1e-12)
    assert Path("book.db").read_bytes() == (STORED / "book.db").read_bytes()


def test_the_store_holds_every_kind_of_day():
    days = pd.read_csv(STORED / "history/revisions.csv")
    assert set(days["reason"].dropna()) >= {"prices", "positions", "settings"}
    assert set(days["origin"]) == {"issued", "filled"}
    assert days["late"].any()


def stored_rows(file="book.db"):
    with closing(sqlite3.connect(file)) as store:
        names = pd.read_sql("SELECT name FROM sqlite_master WHERE type = 'table'", store)["name"]
        return {name: pd.read_sql(f"SELECT * FROM {name}", store, dtype=object) for name in names}


def as_set(rows):
    return set(rows.where(rows.notna(), None).itertuples(index=False, name=None))


@pytest.mark.parametrize("history", HISTORIES)
def test_a_history_goes_on_with_its_rows_kept_and_scored_as_before(history):
    before = stored_rows()
    found = go_on(history)
    assert list(pins.differences(found, pins.read(f"continued_{history}"), {"others": 1e-6})) == []
    after = stored_rows()
    for name, rows in before.items():
        assert as_set(rows) <= as_set(after[name][rows.columns]), name


@pytest.mark.parametrize("history", HISTORIES)
def test_unchanged_input_is_not_taken_for_a_revision(history):
    before = len(stored_rows()["editions"])
    succeed(f"garchvar forecast {HISTORIES[history]} --as-of {LAST_DAY}")
    # Another processor or sampler may give other figures.
    assert set(stored_rows()["editions"]["reason"][before:]) <= {"figures"}


def test_a_period_of_the_stored_history_has_its_days_and_the_breaches_of_its_limits():
    succeed(f"garchvar history book.yaml --period {LAST_DAY[:4]} --out pack")
    rows = pd.read_csv(STORED / "history/history.csv").query("standing and position == 'PORTFOLIO'")
    rows = rows[(rows["level"] == 0.99) & (rows["as_of"] >= LAST_DAY[:4])]
    found = pd.read_csv("pack/period.csv").query("position == 'PORTFOLIO' and level == 0.99")
    assert found["VaR_mean"].item() == pytest.approx(rows["VaR_amount"].mean())
    rows = rows.merge(pd.read_csv(STORED / "history/revisions.csv"), on=["as_of", "revision"])
    used = pd.read_csv("pack/period_checks.csv").query("standing and measure == 'VaR'")["used"]
    assert used.tolist() == pytest.approx((rows["VaR_amount"] / rows["limit_VaR"]).tolist())
    assert Path("book.db").read_bytes() == (STORED / "book.db").read_bytes()
