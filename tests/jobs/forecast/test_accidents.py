"""Killed, out of disk, or run twice at once: the store stays whole and the next run succeeds."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import garchvar as gv
from garchvar.cli import main
from garchvar.storage import store as database


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX resource limits")
def test_the_store_stays_whole_through_kills_full_disks_and_rivals(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.jobs.forecast.accidents", tmp_path],
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stderr.count("survived:") == 13


def test_a_full_store_is_explained_and_publishes_nothing(desk, monkeypatch):
    def capped(address):
        connection = connect(address)
        connection.execute("PRAGMA max_page_count = 1")  # it is raised to the present size
        return connection

    first = desk.forecast(-12)
    stored, published = desk.store.read_bytes(), (first.directory / "forecast.csv").read_bytes()
    connect = database._connect
    monkeypatch.setattr(database, "_connect", capped)
    with pytest.raises(gv.StorageError, match=r"disk is full.*Nothing was stored"):
        desk.forecast()
    assert desk.store.read_bytes() == stored
    assert (first.directory / "forecast.csv").read_bytes() == published


@pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")
def test_two_threads_issue_a_day_once(desk):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(gv.forecast, [desk.file] * 2))
    assert sorted(r.record["daily"]["action"] for r in results) == ["issued", "unchanged"]


@pytest.mark.parametrize("command", ["forecast", "history"])
def test_a_foreign_store_gives_exit_code_2_and_no_file(desk, command, capsys):
    with closing(sqlite3.connect(desk.store)) as connection:
        connection.execute("CREATE TABLE trades (x)")
    before = {file: file.read_bytes() for file in desk.folder.iterdir()}
    assert main([command, str(desk.file)]) == 2
    assert {file: file.read_bytes() for file in desk.folder.iterdir()} == before
    assert "not a garchvar history" in " ".join(capsys.readouterr().err.split())


@pytest.mark.skipif(not (shutil.which("sqlite3") and shutil.which("sh")), reason="needs sqlite3")
def test_the_manuals_backup_waits_for_a_commit(desk):
    manual = (Path(__file__).parents[3] / "docs/reference/store.md").read_text("utf-8")
    script = re.search(r"## Back it up.*?```sh\n(.*?)```", manual, re.DOTALL)[1]
    desk.forecast()
    with closing(sqlite3.connect(desk.store, isolation_level=None)) as store:
        store.execute("BEGIN EXCLUSIVE")  # the lock that a commit holds
        store.execute("INSERT INTO portfolios (name) VALUES ('last')")
        backup = subprocess.Popen(["sh", "-ec", script], cwd=desk.folder)
        with pytest.raises(subprocess.TimeoutExpired):
            backup.wait(0.5)
        store.execute("COMMIT")
        assert backup.wait(60) == 0
        with closing(sqlite3.connect(next(desk.folder.glob("backup/*")))) as copy:
            assert list(copy.iterdump()) == list(store.iterdump())
