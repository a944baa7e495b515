"""Arguments and exit codes. Heavy imports wait until a command runs, so that --help is quick."""

import gc
import json
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from inspect import Signature, signature
from pathlib import Path
from typing import Any

import typer
from typer import Argument, Option

from garchvar.errors import GarchvarError
from garchvar.streams import forgiving_streams
from garchvar.version import __version__

EXIT_BUG = 1
EXIT_BAD_INPUT = 2
EXIT_OUTPUT_LOST = 74  # EX_IOERR: the run is saved, but its answer could not be printed
EXIT_INTERRUPTED = 128 + signal.SIGINT

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done; 1 a bug; 2 bad config or input, nothing written; 3 some asset "
    "failed, was stale or is suspect; 4 a risk limit is breached.",
)


def _option(name: str, value: str, text: str) -> Any:
    """An option that takes a value, and is None if it is not given."""
    return Option(None, name, metavar=value, help=text, show_default=False)


# What several commands take.
SOURCES = Argument(
    metavar="CONFIG", help="A YAML config, or data files to run with default settings."
)
SET = _option("--set", "KEY=VALUE", "Change a setting, as rolling.window=500. Repeatable.")
WORKERS = _option("--workers", "N", "Cores to use. Default: all.")
QUIET = Option(False, "--quiet", "-q", help="Print only results, warnings and errors.")
JSON = Option(False, "--json", help="Print the results as JSON.")
AS_OF = _option("--as-of", "DATE", "Use no data after this day: YYYY-MM-DD, today or yesterday.")


def _job(declared: Callable[..., None]) -> None:
    """Add a command that runs a config. It takes the declared arguments, and the common options."""

    def command(
        out: str | None = _option("--out", "DIR", "The folder for the results."),
        overrides: list[str] | None = SET,
        workers: int | None = WORKERS,
        quiet: bool = QUIET,
        as_json: bool = JSON,
        **own: Any,
    ) -> None:
        from garchvar.config import load_config

        flags = {"--out": ("output.directory", out), "--workers": ("run.workers", workers)}
        config = load_config(own.pop("sources"), overrides or [], flags)
        options = {name: value for name, value in own.items() if value is not None}
        sys.exit(_run_job(declared.__name__, config, quiet, as_json, options))

    *common, _ = signature(command).parameters.values()
    # Typer reads a command's options from its signature.
    vars(command)["__signature__"] = Signature([*signature(declared).parameters.values(), *common])
    app.command(declared.__name__, help=declared.__doc__)(command)


def _run_job(name: str, config: Any, quiet: bool, as_json: bool, options: dict[str, Any]) -> int:
    """Run the job of a command, print its answer, and return its exit code."""
    from garchvar.jobs.shared.context import Context
    from garchvar.jobs.shared.result import print_result

    context = Context(config, name, quiet, terminal=True)
    # A command that is a package starts in its job.py.
    job = import_module(f"garchvar.jobs.{name}" + ".job" * (name in ("backtest", "forecast")))
    if compiling := sys.modules.get("garchvar.compiling"):
        compiling.announcer.silent |= quiet
    with (
        context.capturing_warnings(),
        config.locating("data", "rolling", "risk", "portfolio", "run"),
    ):
        result = job.run(context, **options)
    print_result(result, as_json)
    context.say(f"Saved in {result.directory}")
    return result.exit_code


def _print_version(asked: bool) -> None:
    if asked:
        print(f"garchvar {__version__}")
        sys.exit(0)


@app.callback()
def _garchvar(
    version: bool = Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """GARCH volatility forecasts, VaR and CVaR, and their backtests.

    Start with `garchvar backtest prices.csv`, or write a config with `garchvar init`.
    """


@app.command()
def init(
    files: list[str] | None = Argument(
        None, metavar="[FILE]...", help="Data files. Default: the sample data."
    ),
    positions: str | None = _option("--positions", "FILE", "A file of holdings, for a portfolio."),
    out: str | None = _option("--out", "PATH", "The config to write, or its folder."),
    overrides: list[str] | None = SET,
    workers: int | None = WORKERS,
    force: bool = Option(False, "--force", help="Replace a config that exists."),
    quiet: bool = QUIET,
    as_json: bool = JSON,
) -> None:
    """Write a commented starter config, garchvar.yaml."""
    from garchvar.jobs.init import write_starter

    settings = (overrides or []) + ([] if workers is None else [f"run.workers={workers}"])
    _print_path(
        "config", write_starter(files or [], positions, out, settings, force, quiet), as_json
    )


@_job
def check(sources: list[str] = SOURCES) -> None:
    """Show how each column, position and exchange rate is read."""


@_job
def describe(sources: list[str] = SOURCES) -> None:
    """Data quality, moments, and tests on the returns."""


@_job
def fit(sources: list[str] = SOURCES) -> None:
    """Estimates, standard errors and residual checks."""


@_job
def backtest(sources: list[str] = SOURCES) -> None:
    """Backtest models out of sample, and rank them."""


@_job
def forecast(
    sources: list[str] = SOURCES,
    as_of: str | None = AS_OF,
    dry_run: bool = Option(False, "--dry-run", help="Add nothing to the history."),
    confirm: list[str] | None = _option(
        "--confirm",
        "ASSET",
        "Its suspect data is right; 'positions' for the book, '*' for all prices. Repeatable.",
    ),
    trade: str | None = _option("--trade", "FILE", "A dry run with these positions added."),
) -> None:
    """Next-day risk for each asset and the portfolio."""


@_job
def history(
    sources: list[str] = SOURCES,
    as_of: str | None = AS_OF,
    void: str | None = _option(
        "--void", "DAY", "Leave the forecasts as of this day out of the tests."
    ),
    why: str | None = _option("--why", "TEXT", "The reason, which --void needs."),
    period: str | None = _option(
        "--period", "PERIOD", "Report on a month, quarter or year: 2026-05, 2026Q2 or 2026."
    ),
) -> None:
    """Score the issued forecasts against what happened."""


@_job
def evaluate(
    sources: str = Argument(metavar="FILE", help="A table with P&L and VaR columns."),
    pnl: list[str] | None = _option(
        "--pnl",
        "COLUMN",
        "The P&L or returns. Repeat for several, as actual=COLUMN, hypothetical=COLUMN or "
        "theoretical=COLUMN where the name does not tell. Default: by name.",
    ),
    var: list[str] | None = _option(
        "--var", "COLUMN", "The VaR. Repeat for several. Default: by name."
    ),
    cvar: list[str] | None = _option("--cvar", "COLUMN", "The CVaR, one for each --var."),
    pit: list[str] | None = _option(
        "--pit", "COLUMN", "The forecast probability of a lower P&L, one for each --var."
    ),
    level: list[float] | None = _option(
        "--level", "LEVEL", "One, or one for each --var. Default: the file's, or 0.99."
    ),
    side: str | None = _option("--side", "SIDE", "long or short. Default: the file's, or long."),
    var_sign: str | None = _option(
        "--var-sign", "SIGN", "positive or negative: how VaR is written. Default: detected."
    ),
    pnl_sign: str | None = _option(
        "--pnl-sign", "SIGN", "profit or loss: what a positive P&L means."
    ),
    horizon: int | None = _option("--horizon", "DAYS", "Days that each P&L covers. Default: 1."),
    var_dated: str | None = _option(
        "--var-dated", "DAY", "for or made: the day a VaR is dated by. Default: for."
    ),
    skip_holidays: bool = Option(
        False, "--skip-holidays", help="A day with neither P&L nor VaR is no exception."
    ),
    challenger: bool = Option(
        False, "--challenger", help="Also rank garchvar's own model, rolled on each desk's P&L."
    ),
) -> None:
    """Backtest a VaR series that another system produced."""


@app.command()
def report(
    directory: Path = Argument(metavar="DIR", help="A folder that a command wrote."),
    assets: list[str] | None = _option("--asset", "NAME", "Chart this asset. Repeatable."),
    models: list[str] | None = _option("--model", "NAME", "Chart this model. Repeatable."),
    out: Path | None = _option("--out", "FILE", "Write this .html file, or .xlsx workbook."),
    command: str | None = _option(
        "--command", "NAME", "Whose run, of several. Default: the newest."
    ),
    quiet: bool = QUIET,
    as_json: bool = JSON,
) -> None:
    """Redraw a run's report.html from its saved tables."""
    from garchvar.jobs.report import redraw

    _print_path("report", redraw(directory, assets or [], models or [], out, command), as_json)


def _print_path(what: str, path: Path, as_json: bool) -> None:
    print(json.dumps({"exit_code": 0, what: str(path.absolute())}) if as_json else path)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""
    if arguments is not None:
        return _with_streams(list(arguments))
    # Imports make many objects and next to no garbage: searching them takes half a second.
    gc.set_threshold(100_000)
    code = _with_streams(sys.argv[1:])
    gc.freeze()
    return code


def _with_streams(words: list[str]) -> int:
    """Run a command line so that a closed pipe or a full disk cannot stop its work."""
    with forgiving_streams() as output, _exiting_on_sigterm():
        code = _exit_code(words)
        output.flush()
        if output.lost:
            print(f"Error: cannot print the results: {output.lost.strerror}.", file=sys.stderr)
            return code or EXIT_OUTPUT_LOST
    return code


def _exit_code(words: list[str]) -> int:
    """Run a command line, and turn whatever ends it into a message and an exit code."""
    try:
        typer.main.get_command(app).main(words, prog_name="garchvar")
    except SystemExit as stop:
        code = int(stop.code or 0)
    except KeyboardInterrupt:
        code = EXIT_INTERRUPTED
    except GarchvarError as error:
        return _refuse(str(error), words)
    except MemoryError:
        return _refuse("Out of memory. Use fewer assets, paths or workers.", words)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}.", words)
    except Exception:
        sys.excepthook(*sys.exc_info())
        print("This is a bug in garchvar. Please report it with the lines above.", file=sys.stderr)
        return EXIT_BUG
    if code > 128:
        print("Interrupted.", file=sys.stderr)
    return code


def _refuse(message: str, words: list[str]) -> int:
    """Print an error in the input, as JSON too if that was asked for."""
    for line in message.splitlines():
        text = "".join(c if c.isprintable() else " " for c in line)
        # An indented line is YAML to paste.
        print(text if text.startswith("  ") else f"Error: {text}", file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"exit_code": EXIT_BAD_INPUT, "error": message}))
    return EXIT_BAD_INPUT


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Make SIGTERM, as a scheduler sends it, clean up in the same way as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
