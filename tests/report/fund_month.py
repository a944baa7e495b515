"""The made-up fund's history for June 2021, with a breach, two revisions and a void day.

To write it and its pack::

    python -m tests.report.fund_month FOLDER
"""

import sys
from pathlib import Path

from tests.report.fund import run_fund, write_fund

QUIETLY = ("--set=output.report=false", "--set=output.workbook=false")
#: A share's quantity typed with two zeros too many.
MISTYPED = "--set=portfolio.positions.5.quantity=100000000"


def month_of_fund(folder, first="2021-06-01"):
    """Run the fund from the day ``first`` to the end of June, and give the folder of the pack."""
    write_fund(folder)
    for day, *options in [
        (first,),
        ("2021-06-23",),
        ("2021-06-24", MISTYPED),
        ("2021-06-24", "--confirm=positions"),
        ("2021-06-28",),
        ("2021-06-30",),
        ("2021-06-28", "--set=portfolio.positions.5.quantity=0"),
    ]:
        run_fund(folder, "forecast", "--as-of", day, *QUIETLY, *options)
    run_fund(folder, "history", "--void=2021-06-25", "--why=<b>Wrong</b> fund's file", *QUIETLY)
    return run_fund(folder, "history", "--period=2021-06", out="pack")


if __name__ == "__main__":
    (home := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    month_of_fund(home)
