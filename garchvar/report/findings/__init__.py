"""What each command found: a module for each, holding a class of the same name."""

from importlib import import_module

from garchvar.errors import StorageError
from garchvar.report.blocks import Findings, Focus
from garchvar.storage.run import Run

_COMMANDS = ("backtest", "evaluate", "forecast", "history", "fit", "describe")


def findings_of(run: Run, focus: Focus | None = None) -> Findings:
    if run.command not in _COMMANDS:
        raise StorageError(
            f"This garchvar has no report for a '{run.command}' run. Upgrade garchvar."
        )
    module = import_module(f"{__name__}.{run.command}")
    return getattr(module, run.command.capitalize())(run, focus or Focus())
