"""The commands that wrote stored/, and the next ones that a user would give."""

import shutil
from pathlib import Path

import pandas as pd

from tests.released.pins import plain
from tests.released.program import desk
from tests.released.user import succeed

STORED = Path(__file__).parent / "stored"
LAST_DAY = "2023-01-06"
FEW_DAYS = "--set data.assets=ACME --set data.end=2021-07-30"
BOOK = "book.yaml --set risk.levels=0.99"
SAME_STORE = "--set output.store=book.db"
# Each writes the folder of its name.
RUNS = {
    "describe": f"describe assets.yaml {FEW_DAYS}",
    "fit": f"fit assets.yaml {FEW_DAYS}",
    "backtest": "backtest hedged.yaml",
    "evaluate": "evaluate desk.csv --set output.format=csv",
    "forecast": f"forecast {BOOK} --as-of {LAST_DAY}",
    "history": f"history {BOOK} --as-of {LAST_DAY}",
}
# The histories in book.db: one named, and two that go by their config's file.
HISTORIES = {
    "book": BOOK,
    "five_days": f"linear.yaml --set risk.horizon=5 --set risk.paths=1000 {SAME_STORE}",
    "assets": f"assets.yaml {SAME_STORE}",
}


def write(target):
    """Run everything in the working folder, which holds the inputs, and keep what it wrote."""
    desk().tail(60).to_csv("desk.csv")
    _write_the_store()
    for folder, line in RUNS.items():
        succeed(f"garchvar {line} --out {folder} --set output.report=true")
    for command in ("fit", "describe"):
        succeed(f"garchvar {RUNS[command]} --out shared")
    shutil.rmtree(target, ignore_errors=True)
    for folder in (*RUNS, "shared"):
        shutil.copytree(folder, target / folder, ignore=shutil.ignore_patterns("*.html"))
    for file in ("book.db", "desk.csv"):
        shutil.copy(file, target)


def _write_the_store():
    def forecast(day, options="", history="book"):
        succeed(f"garchvar forecast {HISTORIES[history]} --as-of {day} {options}")

    misprinted = pd.read_csv("prices.csv", index_col=0)
    misprinted.loc["2022-12-29", "ACME"] += 2
    misprinted.to_csv("misprinted.csv")
    other_book = "--set portfolio.positions.0.quantity=1200"
    forecast("2022-12-26")
    for day, mistake in [
        ("2022-12-29", "--set data.path=misprinted.csv"),
        ("2022-12-30", other_book),
        ("2023-01-02", "--set rolling.window=300"),
    ]:
        forecast(day, mistake)
        forecast(day)
    forecast("2022-12-30", other_book)  # late: the next day is stored
    for history in ("five_days", "assets"):
        forecast("2022-12-26", history=history)
        forecast(LAST_DAY, history=history)


def go_on(history):
    """A week later: the scores of all that was stored, and the days since."""
    succeed(f"garchvar forecast {HISTORIES[history]} --as-of 2023-01-13 --out next")
    succeed(f"garchvar history {HISTORIES[history]} --as-of 2023-01-13 --out next")
    rows = pd.read_csv("next/history.csv")
    old = rows[rows["as_of"] <= LAST_DAY]
    scores = ["end_date", "VaR", "realized", "realized_amount", "hit", "standing", "counted"]
    days = pd.read_csv("next/revisions.csv")[["as_of", "revision", "origin", "reason", "late"]]
    return plain(
        {
            "stored": old[scores].to_dict("list"),
            "days": days.to_dict("list"),
            "previous": pd.read_csv("next/forecast.csv")[["previous_as_of", "previous_VaR"]],
        }
    )
