"""What was written against release b2985d1 keeps its figures, and what it stored still opens."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import garchvar as gv
from tests.released import interface, pins
from tests.released.b2985d1 import model_keys
from tests.released.b2985d1.program import STEPS
from tests.released.b2985d1.record import EXPECTED
from tests.released.b2985d1.stored_commands import LAST_DAY, RUNS, STORED, go_on
from tests.released.program import REFITTED
from tests.released.test_stored import as_set, contents, stored_rows
from tests.released.user import succeed, working_in

RELEASED = pins.read("interface", EXPECTED)
SWEPT = pins.read("model_keys", EXPECTED) | {model_keys.ARCH_1: pins.read("arch_1")}
FILTERED = "--set portfolio.method=filtered"


def assert_same(found, pinned, tolerances=None):
    changes = list(pins.differences(pins.plain(found), pinned, tolerances))
    assert not changes, "\n".join(changes)


@pytest.fixture(autouse=True)
def at_work(tmp_path):
    with working_in(tmp_path):
        yield


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


def test_no_name_argument_flag_or_key_is_lost():
    assert set(RELEASED["names"]) <= set(gv.__all__)
    for name, then in RELEASED["arguments"].items():
        now = interface.arguments(name)
        assert_same(now, then)
        assert [new for new in now if new not in then and now[new]["default"] == "required"] == []
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(interface.flags(command))
    assert_same(interface.todays_config_keys(), interface.promised(RELEASED["config"]))


@pytest.mark.parametrize("name", STEPS)
def test_step(name, registry):
    step, tolerances = STEPS[name]
    assert_same(step(), pins.read(name, EXPECTED), tolerances)


@pytest.fixture(scope="module")
def sp500():
    return model_keys.sp500()


@pytest.mark.parametrize("name", model_keys.SWEEP)
def test_a_model_key_gives_the_released_figures(name, sp500):
    assert_same(model_keys.figures(model_keys.SWEEP[name], sp500), SWEPT[name], REFITTED)


def test_the_sweep_has_every_model_key_and_keyword():
    for key, entry in RELEASED["config"].items():
        section, _, name = key.partition(".")
        if section == "models" and name:
            given = [keys[name] for keys in model_keys.MODELS if name in keys]
            assert given and all(word in given for word in entry.get("keywords", ())), key


@pytest.mark.parametrize("command", RUNS)
def test_a_folder_is_redrawn_from_its_tables_alone(command, stored):
    for file in ("prices.csv", "DUNE.csv", "fund.db"):
        Path(file).unlink()
    succeed(f"garchvar report {command}")
    after = contents(command)
    name = {"evaluate": b"Rates", "fit": b"DUNE"}.get(command, b"ACME")
    assert name in after.pop("report.html")
    assert after == contents(STORED / command)


def test_a_folder_gives_a_workbook(stored):
    succeed("garchvar report forecast --out fund.xlsx")
    sheets = pd.read_excel("fund.xlsx", sheet_name=None, engine="calamine")
    total = pd.read_csv("forecast/forecast.csv")["VaR_amount"].iloc[0]
    assert any(sheet.map(pytest.approx(total).__eq__).any(axis=None) for sheet in sheets.values())


def test_the_store_alone_gives_every_row_and_is_not_written_to(stored):
    Path("prices.csv").unlink()
    succeed("garchvar history fund.yaml --out alone")
    for file in ("history.csv", "revisions.csv", "voided.csv"):
        then = pd.read_csv(STORED / "history" / file)
        pd.testing.assert_frame_equal(pd.read_csv(f"alone/{file}")[then.columns], then, rtol=1e-12)
    assert Path("fund.db").read_bytes() == (STORED / "fund.db").read_bytes()


@pytest.mark.parametrize("options", [FILTERED, ""], ids=["filtered", "default method"])
def test_the_history_goes_on_with_its_rows_kept_and_scored_as_before(options, stored):
    before, pinned = stored_rows("fund.db"), pins.read("continued", EXPECTED)
    found = go_on(options)
    assert_same(found, pinned if options else pins.unpinned(pinned, "since"), {"since": 1e-4})
    after = stored_rows("fund.db")
    for name, rows in before.items():
        assert len(rows) and as_set(rows) <= as_set(after[name][rows.columns]), name


def test_unchanged_input_is_not_taken_for_a_revision(stored):
    before = len(stored_rows("fund.db")["editions"])
    succeed(f"garchvar forecast fund.yaml --as-of {LAST_DAY} {FILTERED}")
    # Another processor may give other figures.
    assert set(stored_rows("fund.db")["editions"]["reason"][before:]) <= {"figures"}


def test_a_period_rechecks_the_stored_limits_and_counts_the_days_without_classes(stored):
    go_on(FILTERED)
    succeed("garchvar history fund.yaml --period 2023-01 --out pack --set output.report=true")
    checks = pd.read_csv("pack/period_checks.csv")
    then = pd.read_csv(STORED / "forecast/limits.csv")["used"]
    # Only the desk's limit is on a figure that the release stored.
    found = checks.loc[checks["as_of"] == LAST_DAY, "used"]
    assert found.iloc[0] == pytest.approx(then.iloc[0]) and found.iloc[1:].isna().all()
    assert checks.loc[checks["as_of"] > LAST_DAY, "used"].count() == 2 * 3
    assert "no stress losses for 6 of the 8 days" in Path("pack/report.html").read_text("utf-8")
