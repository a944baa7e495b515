"""What each command's report says: a module for each, with ``page(run, focus)``."""

from importlib import import_module

from garchvar.errors import StorageError
from garchvar.report.page import Focus, Page
from garchvar.storage.run import Run

_COMMANDS = ("backtest", "evaluate", "forecast", "history", "fit", "describe")


def build_page(run: Run, focus: Focus) -> Page:
    if run.command not in _COMMANDS:
        raise StorageError(
            f"This garchvar has no report for a '{run.command}' run. Upgrade garchvar."
        )
    return import_module(f"garchvar.report.pages.{run.command}").page(run, focus)
