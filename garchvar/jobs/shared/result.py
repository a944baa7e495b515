"""What a command gives back: a `Result` in Python, or text on standard output."""

from pathlib import Path
from typing import Any

import pandas as pd

from garchvar.errors import did_you_mean
from garchvar.report import terminal
from garchvar.report.findings import findings_of
from garchvar.storage.run import Run, UnsavedRun
from garchvar.storage.tables import to_json

#: The main tables of each command, which --json prints. The others are only saved.
_ANSWERS = {
    "backtest": ["summary", "ranking", "volatility"],
    "evaluate": ["desks", "summary", "ranking"],
    "forecast": ["forecast", "limits", "groups", "change", "benchmark", "trade", "track_summary"],
    "history": ["summary", "history", "groups", "voided", "period"],
    "check": ["columns", "holdings"],
    "fit": ["fits", "estimates", "checks"],
    "describe": ["moments", "tests", "dof", "distributions"],
}


class Result:
    """A finished run. Each table that it saved is an attribute: ``result.summary``.

    Examples
    --------
    >>> import garchvar as gv
    >>> result = gv.forecast({"data": {"sample": "sp500"}}, as_of="2018-12-28", dry_run=True)
    >>> "VaR" in result.forecast, result.record["command"]
    (True, 'forecast')
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def directory(self) -> Path | None:
        """The folder that holds the run's files. None where nothing was written."""
        return None if isinstance(self._run, UnsavedRun) else self._run.directory

    @property
    def record(self) -> dict[str, Any]:
        """The contents of run.json."""
        return self._run.record

    @property
    def exit_code(self) -> int:
        """0 done; 3 some asset failed or was stale; 4 a limit is breached."""
        return self.record["exit_code"]

    def plot(self, **selection: Any) -> Any:
        """The run's main chart, as a Plotly figure. Choose with ``asset=``, ``model=``, ..."""
        from garchvar.report.plot import main_figure

        return main_figure(self._run, **selection)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        if not self._run.has(name):
            raise AttributeError(
                f"This {self._run.command} result has no table '{name}'. "
                f"{did_you_mean(name, self._run.table_names)}"
            )
        return vars(self).setdefault(name, self._run.table(name))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._run.table_names})

    def __repr__(self) -> str:
        saved = f" Saved in {self.directory}" if self.directory else ""
        tables = f"Tables: {', '.join(self._run.table_names)}.{saved}"
        return "\n".join([*findings_of(self._run).headline, tables])

    def _repr_html_(self) -> str:
        from garchvar.report.html import notebook_html

        return notebook_html(findings_of(self._run))


def print_result(result: Result, as_json: bool) -> None:
    """Print a command's findings for a reader, or as the one object of --json."""
    run, record = result._run, result.record
    findings = findings_of(run)
    if not as_json:
        terminal.show(findings, terminal.make_console())
        return
    answer = {key: record[key] for key in ("command", "exit_code", "warnings", "failures")}
    # The standing warnings come last in the record, and are left out here.
    answer["warnings"] = record["warnings"][: -len(record["standing"]) or None]
    answer |= {"directory": run.directory, "headline": findings.headline}
    tables = {name: run.table(name) for name in _ANSWERS[run.command] if run.has(name)}
    print(to_json(answer | tables), end="")
