"""`garchvar init`: a short commented config that runs as it is."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from garchvar.config import Config, load_config
from garchvar.config.loading import is_config
from garchvar.data.positions.reading import HoldingsFile
from garchvar.errors import ConfigError, GarchvarError
from garchvar.jobs.shared.context import Context
from garchvar.model import MIN_RETURNS
from garchvar.portfolio.positions_file import KEYS
from garchvar.report.advice import RECOMMENDED, RECOMMENDED_IF_SHORT, SHORT_HISTORY
from garchvar.storage.publishing import explained, replacing
from garchvar.streams import as_typed

_NAME = "garchvar.yaml"
_ROOM_FOR_THE_WINDOW = 1250  # the default window, and a year to test on
# WTI is left out. It runs two days longer, so a forecast would call the other two stale.
_SAMPLE_ASSETS = "data.assets=[SP500, NASDAQ]"
_COMMENT_COLUMN = 28
_COMMENTS = {
    "path": "a file, a glob or a list; starts at this file's folder",
    "sample": "SP500, NASDAQ and WTI; for your own, use `path: prices.csv`",
    "assets": "default: all",
    "absolute": "these move by differences, not by log returns",
    "volatility": "uses highs and lows, if any; or garch, gjr, ewma, ...",
    "distribution": "normal, t, skewt, gpd, empirical, ...; a list compares them",
    "window": "returns in each fit, or expanding",
    "refit_every": "days between fits",
    "levels": "confidence levels",
    "sides": "or [short], or [long, short]",
    "horizon": "days",
    "directory": "tables, run.json and report.html",
    "currency": "that of the figures; needed if the positions are in several",
    "value": "net assets; needed if the positions are weights",
    "symbols": "a name in the positions: its column in the data",
    "proxies": "a column to stand in for holdings without prices",
    "limits": "a breach gives exit code 4",
}
_HINTS = {
    "currency": "USD",
    "value": 1_000_000,
    "symbols": {"BRKB": "BRK-B"},
    "proxies": {"*": "SPY"},
    "limits": {"VaR": 50_000},
}
_PORTFOLIO = """\
# portfolio:                # for `garchvar forecast`: risk in money
#   positions:
#     - {{asset: {asset}, value: 100000}}
#   limits: {{VaR: 5000}}
"""


def write_starter(
    files: list[str],
    positions: str | None,
    out: str | None,
    overrides: Sequence[str],
    force: bool,
    quiet: bool,
) -> Path:
    """Write a starter config for data files, or for the sample data. Returns its path.

    The data is read first, so that any error in it shows now, and so that the model and the window
    suit its length. Of several ``files``, one may be the ``positions``. If those cannot be used
    yet, the config is still written, so that the error's cure can go into it.
    """
    target = _target(out, force)
    for file in map(Path, files):
        if file.suffix.casefold() in (".yaml", ".yml") or is_config(file):
            raise ConfigError(
                f"{file} is a config, and init takes a data file. Name one, or none; the config "
                "to write goes after --out."
            )
    positions = positions or next(filter(_holds_positions, files * (len(files) > 1)), None)
    if positions:
        overrides = [f"portfolio.positions={_yaml(positions)}", *overrides]
    source = [file for file in files if file != positions] or {"data": {"sample": "indices"}}
    config = _load(source, RECOMMENDED, overrides)
    if config.data.sample == "indices" and not config.was_set("data.assets"):
        overrides = [*overrides, _SAMPLE_ASSETS]
        config = _load(source, RECOMMENDED, overrides)
    context = Context(config, "init", quiet, terminal=True)
    market = context.market()
    for asset, reason in market.unusable.items():
        context.warn(f"{asset} cannot be used: {reason}")
    counts = market.returns.count()
    if counts.median() < SHORT_HISTORY and "tail_fraction" not in config.models[0]:
        config = _load(source, RECOMMENDED_IF_SHORT, overrides)
    settings = _settings(config, counts.min() >= _ROOM_FOR_THE_WINDOW, target.absolute().parent)
    settings["output"].setdefault("directory", f"runs/{target.stem}")
    command = "forecast" if positions else "backtest"
    lines = [f"# Run it with: garchvar {command} {as_typed(target.name)}"]
    for section, keys in settings.items():
        lines.append(f"{section}:")
        if section == "models":
            for model in keys:
                lines += [
                    _line("    " if n else "  - ", key, model[key]) for n, key in enumerate(model)
                ]
        else:
            lines += [_line("  ", key, value) for key, value in keys.items()]
        if section == "data" and "assets" not in keys:
            lines.append(_line("  # ", "assets", list(counts.index[:3])))
        if section == "portfolio":
            lines += [_line("  # ", key, hint) for key, hint in _HINTS.items() if key not in keys]
        if section == "rolling" and "window" not in keys:
            lines.append(f"  # window: 250{'':13}# default: grows to 1000, as the history is short")
    text = "\n".join(lines) + "\n"
    priced = [asset for asset in counts.index if asset not in market.absolute]
    if "portfolio" not in settings and market.prices is not None and priced:
        text += _PORTFOLIO.format(asset=_yaml(priced[0]))
    with explained(f"write {target}", "Name another place with --out."), replacing(target) as draft:
        draft.write_text(text, "utf-8")
    if counts.max() <= MIN_RETURNS:
        context.warn(f"There are {counts.max()} returns: a backtest needs over {MIN_RETURNS}.")
    try:
        if context.book:
            context.book.converted(market)
    except GarchvarError as error:
        raise ConfigError(f"{target} is written, but needs more. {error}") from error
    context.say(f"Next: garchvar {'check' if positions else command} {as_typed(str(target))}")
    return target


def _holds_positions(file: str) -> bool:
    """Whether a file reads as holdings."""
    with suppress(GarchvarError):
        return bool(HoldingsFile(file, KEYS))
    return False


def _load(source: Any, model: dict[str, str], overrides: Sequence[str]) -> Config:
    """Load the config with this model's settings, and then apply the user's overrides."""
    return load_config(source, [*(f"models.{key}={model[key]}" for key in model), *overrides])


def _target(out: str | None, force: bool) -> Path:
    """The file to write: ``out`` itself, or garchvar.yaml if ``out`` is a folder."""
    target = Path(out or _NAME)
    if target.is_dir() or target.suffix.casefold() not in (".yaml", ".yml", ".json"):
        target /= _NAME
    if os.path.lexists(target) and not force:
        raise ConfigError(f"{target} exists. Name another with --out, or replace it with --force.")
    return target


def _settings(config: Config, is_long: bool, folder: Path) -> dict[str, Any]:
    """The sections to write: the main keys with their values, and all that the user set."""
    window = {"window": config.rolling.windows[0]} if is_long else {}
    settings: dict[str, Any] = {
        "data": {},
        "models": config.models,
        "rolling": window | {"refit_every": 1},
        "risk": {"levels": config.risk.levels, "sides": config.risk.sides, "horizon": 1},
        **({"portfolio": {}} if config.portfolio else {}),
        "output": {},
    }
    for section, keys in config.resolved().items():
        if section != "models" and config.was_set(section):
            given = {key: keys[key] for key in keys if config.was_set(f"{section}.{key}")}
            settings.setdefault(section, {}).update(given)
    if paths := config.data.path:
        relative = [_relative(path, folder) for path in paths]
        settings["data"]["path"] = relative[0] if len(relative) == 1 else relative
    if config.portfolio and isinstance(config.portfolio.positions, str):
        settings["portfolio"]["positions"] = _relative(config.portfolio.positions, folder)
    return settings


def _relative(path: str, folder: Path) -> str:
    """The path from the folder, if the file is near it, so that the two can be moved together."""
    for steps, base in (("", folder.resolve()), ("../", folder.resolve().parent)):
        if Path(path).is_relative_to(base):
            return steps + Path(path).relative_to(base).as_posix()
    return Path(path).as_posix()


def _line(indent: str, key: str, value: Any) -> str:
    """One setting, with the key's comment if it has one."""
    line = f"{indent}{key}: {_yaml(value)}"
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {_COMMENTS[key]}" if key in _COMMENTS else line


def _yaml(value: Any) -> str:
    """A value on one line of YAML, quoted only if it must be."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str) and re.fullmatch(r"(?!null$)[A-Za-z./][\w./-]*", value, re.I):
        return value
    if isinstance(value, str) and value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    return json.dumps(value)
