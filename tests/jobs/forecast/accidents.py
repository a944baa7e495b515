"""Runs that meet with accidents. A script, so that it can fork safely and import only once.

python -m tests.jobs.forecast.accidents FOLDER
"""

import os
import random
import resource
import shutil
import signal
import sqlite3
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

from garchvar.cli import main
from garchvar.jobs.forecast import recording
from garchvar.storage.schema import OPTIONAL_TABLES, TABLES
from garchvar.storage.store import HistoryStore
from tests.jobs.forecast.desk import Desk


def command(desk, row):
    return ["forecast", str(desk.file), "--as-of", str(desk.days[row].date()), "--json"]


def start(desk, row, prepare=lambda: None):
    child = os.fork()
    if child == 0:
        try:
            prepare()
            os._exit(main(command(desk, row)))
        finally:
            os._exit(70)
    return child


def wait(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def contents(desk):
    """All that is stored but the clock's times, from a copy: recovery is the next run's job."""
    copy = desk.folder.parent / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    for file in desk.folder.glob(f"{desk.store.name}*"):
        shutil.copy(file, copy)
    with closing(sqlite3.connect(copy / desk.store.name)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not connection.execute("PRAGMA foreign_key_check").fetchall()
        if connection.execute("PRAGMA user_version").fetchone() != (0,):
            connection.execute("UPDATE runs SET issued_at = ''")
        return [connection.execute("PRAGMA user_version").fetchone(), *connection.iterdump()]


def to_format_1(desk):
    for table in TABLES[1]:
        desk.query(f"DROP TABLE {table.split()[2]}")
    for name in OPTIONAL_TABLES:
        desk.query(f"DROP TABLE {name}")
    desk.query("PRAGMA user_version = 1")
    desk.query("VACUUM")


class Trial:
    """A run from a known store, and the only two states that it may leave."""

    def __init__(self, folder, kind):
        self.desk = desk = Desk(folder)
        first_run = kind == "first run"
        if not first_run:
            assert main(command(desk, -3)) == 0
        if kind == "migration":
            to_format_1(desk)
        self.saved = None if first_run else desk.store.read_bytes()
        self.before = contents(desk)
        began = time.perf_counter()
        assert main(command(desk, -1)) == 0
        self.seconds = time.perf_counter() - began
        #: How far into the file the run has to write.
        self.size = len(written := desk.store.read_bytes())
        while (
            self.saved
            and self.saved[self.size - 1 : self.size] == written[self.size - 1 : self.size]
        ):
            self.size -= 1
        self.after = contents(desk)

    def reset(self):
        for file in self.desk.folder.glob(f"{self.desk.store.name}*"):
            file.unlink()
        if self.saved:
            self.desk.store.write_bytes(self.saved)

    def recovers(self):
        assert contents(self.desk) in (self.before, self.after)
        assert main(command(self.desk, -1)) == 0
        assert contents(self.desk) == self.after


def in_transaction(at_start=lambda: None, at_commit=lambda: None):
    """Something for a child to do as its transaction begins, or just before it commits."""
    usual = HistoryStore.recording

    @contextmanager
    def recording(*arguments):
        with usual(*arguments) as recorder:
            at_start()
            yield recorder
            at_commit()

    return lambda: setattr(HistoryStore, "recording", recording)


def die_in(seconds):
    # SIGALRM's default action ends the process at once, as SIGKILL does, even inside SQLite.
    return lambda: signal.setitimer(signal.ITIMER_REAL, seconds)


def limit_files(size, fatal=False):
    def limit():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fatal else signal.SIG_IGN)

    return limit


def random_kills(trial):
    """SIGKILL anywhere; then in the transaction and its commit, where chance would seldom land."""
    chance = random.Random(0)
    for _ in range(3):
        trial.reset()
        child = start(trial.desk, -1)
        time.sleep(chance.uniform(0, trial.seconds))
        os.kill(child, signal.SIGKILL)
        assert wait(child) in (0, -signal.SIGKILL)
        trial.recovers()
    killed_in_transaction(trial)


def killed_in_transaction(trial):
    chance = random.Random(1)
    for moment, longest in (("at_start", 0.02), ("at_commit", 0.001)):
        trial.reset()
        killer = in_transaction(**{moment: die_in(chance.uniform(1e-5, longest))})
        assert wait(start(trial.desk, -1, killer)) == -signal.SIGALRM
        trial.recovers()


def torn_commit(trial):
    """Death on the write of the store's last page, with the others already overwritten."""
    trial.reset()
    killer = in_transaction(at_commit=limit_files(trial.size - 1, fatal=True))
    assert wait(start(trial.desk, -1, killer)) == -signal.SIGXFSZ
    assert trial.desk.store.read_bytes() not in (trial.saved, b"")
    trial.recovers()


def full_disk(trial):
    """No room for the run folder, then none for the journal, then none for the last page."""
    for moment, room in (("at_start", 2000), ("at_commit", 50), ("at_commit", trial.size - 1)):
        trial.reset()
        assert wait(start(trial.desk, -1, in_transaction(**{moment: limit_files(room)}))) == 2
        assert contents(trial.desk) == trial.before
    trial.recovers()


def rivals(trial):
    """Whoever is first holds the lock until the others, too, have decided what is missing."""
    linger = in_transaction(at_start=lambda: time.sleep(0.2))
    trial.reset()
    assert [wait(child) for child in [start(trial.desk, -1, linger) for _ in range(2)]] == [0, 0]
    assert contents(trial.desk) == trial.after


def rival_portfolios(trial):
    trial.reset()
    other = Desk(trial.desk.folder, [{"asset": "C", "value": 1000}], name="other")
    linger = in_transaction(at_start=lambda: time.sleep(0.2))
    children = [start(desk, -1, linger) for desk in (trial.desk, other)]
    assert [wait(child) for child in children] == [0, 0]
    held = other.query(
        "SELECT DISTINCT name, asset FROM forecasts JOIN editions e ON e.id = edition"
        " JOIN portfolios p ON p.id = portfolio WHERE asset != 'PORTFOLIO' ORDER BY asset"
    )
    assert held == [("desk.yaml", "A"), ("desk.yaml", "B"), ("other.yaml", "C")]


def in_batches(prepare):
    def both():
        recording.BATCH_SECONDS = 0
        prepare()

    return both


def stopped_catch_up(trial):
    """Death, or a full disk, in a later batch; then two runs at once take up the rest."""
    desk = trial.desk
    stored = (
        "SELECT e.as_of, origin, late, f.*, end_date, realized_amount FROM editions e"
        " JOIN forecasts f ON f.edition = e.id LEFT JOIN outcomes USING (edition, position)"
    )
    trial.reset()
    desk.store.unlink()
    assert main(command(desk, -6)) == 0
    to_format_1(desk)
    trial.saved = desk.store.read_bytes()
    assert main(command(desk, -1)) == 0
    unbroken = desk.query(stored)
    for accident, code in (
        (lambda: os.kill(os.getpid(), signal.SIGKILL), -signal.SIGKILL),
        (limit_files(50), 2),
    ):
        trial.reset()
        turns = iter([lambda: None, lambda: None, accident])
        third = in_transaction(at_commit=lambda turns=turns: next(turns)())
        assert wait(start(desk, -1, in_batches(third))) == code
        contents(desk)
        assert desk.query("SELECT count(*) FROM editions") == [(3,)]
        children = [start(desk, -1, in_batches(lambda: None)) for _ in range(2)]
        assert [wait(child) for child in children] == [0, 0]
        assert desk.query(stored) == unbroken


ACCIDENTS = {
    "first run": [torn_commit, full_disk, rivals, rival_portfolios],
    "later run": [random_kills, torn_commit, full_disk, rivals],
    "migration": [killed_in_transaction, torn_commit, full_disk, rivals, stopped_catch_up],
}

if __name__ == "__main__":
    for kind, accidents in ACCIDENTS.items():
        each = Trial(Path(sys.argv[1]) / kind, kind)
        for accident in accidents:
            accident(each)
            print(f"survived: {kind}, {accident.__name__}", file=sys.stderr)
