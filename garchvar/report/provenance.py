"""The appendix of a report: the run's warnings, data, config and versions.

A report gets mailed, so it names files without the folders of the machine that made it.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Iterator
from datetime import datetime
from functools import partial
from pathlib import PurePath
from typing import Any

import pandas as pd

from garchvar.portfolio.spec import Position
from garchvar.report.blocks import Glossary, Listing, Outline, ReportSection, ReportTable
from garchvar.report.columns import OutputColumn
from garchvar.storage.run import Run
from garchvar.version import __version__

#: At most this many warnings are shown under the headline. The appendix lists all.
FIRST_WARNINGS = 5
CAVEATS = "What the figures leave out or approximate"
_POSITION_DEFAULTS = {name: field.default for name, field in Position.model_fields.items()}
_ELSEWHERE = f"...{os.sep}"


def warnings_of(run: Run) -> list[str]:
    """The run's failures and then its warnings, with paths shortened."""
    # Releases before 0.3.0 began some reasons with the asset's name.
    reasons = run.record["failures"].items()
    failures = [f"{asset}: {why.removeprefix(f'{asset}: ')}" for asset, why in reasons]
    return without_folders(run.record)([*failures, *run.record["warnings"]])


def made_on(run: Run) -> str:
    """The time of the run as text: 'Run of 2020-12-31 06:30 UTC'."""
    return f"Run of {datetime.fromisoformat(run.record['created']):%Y-%m-%d %H:%M} UTC"


def appendix(run: Run, unread: Collection[str]) -> Outline:
    """Yield the sections "Notes on the data" and "How this was made".

    ``unread`` names the sections of the config that the command does not read.
    """
    record = run.record
    shorten = without_folders(record)
    yield ReportSection("notes", "Notes on the data")
    frame, column = pd.DataFrame({"text": warnings_of(run)}), OutputColumn("text", "Note", "remark")
    yield ReportTable("all-warnings", "Every warning of the run", frame, [column], whole=True)
    caveats = pd.DataFrame({"text": record.get("caveats", [])})
    yield ReportTable("caveats", CAVEATS, caveats, [column])
    # A warning on many assets names only the first few.
    flagged = record["data"]["choices"].get("flagged", {})
    if any(len(assets) > FIRST_WARNINGS for assets in flagged.values()):
        names = {kind.replace("_", " ").capitalize(): ", ".join(flagged[kind]) for kind in flagged}
        yield Glossary("Assets whose data drew a warning", names)
    yield ReportSection("provenance", "How this was made")
    facts = {
        "Command": f"garchvar {run.command}",
        "Input": shorten(record["source"]),
        "Data": shorten(record["data"]["reading"]),
        "Seed": str(record["seed"]),
        "Versions": ", ".join(f"{name} {number}" for name, number in record["versions"].items()),
        "Report drawn by": f"garchvar {__version__}",
    }
    yield Glossary("The run", {name: text for name, text in facts.items() if text})
    if checksums := record["data"]["checksums"]:
        lines = [f"{checksum}  {shorten(file)}" for file, checksum in checksums.items()]
        yield Listing("Data checksums (SHA-256)", "\n".join(lines))
    config = {name: section for name, section in record["config"].items() if name not in unread}
    yield Listing("Config", "\n".join(_yaml(shorten(config))))
    if models := record.get("models"):
        lines = [f"{m['name']}: {_flow(m['settings'] | {'window': m['window']})}" for m in models]
        yield Listing("Models, with every setting", "\n".join(lines))


def without_folders(record: dict[str, Any]) -> Callable[[Any], Any]:
    """A function that shortens the run's paths, in a text or in nested settings.

    A path below the folder of the run's input (the config or the data file) becomes relative to
    that folder. Any other path keeps only its last part.
    """
    source = PurePath(record["source"] or "")
    known = list(record["data"]["checksums"])
    _each_text(known.append, record["config"])
    folders = {path.parent: _ELSEWHERE for path in map(PurePath, known) if path.is_absolute()}
    if source.is_absolute():
        folders = {each: _ELSEWHERE for each in folders if not each.is_relative_to(source.parent)}
        folders[source.parent] = ""
    shown = {f"{folder}{os.sep}": text for folder, text in folders.items() if folder.name}
    longest_first = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
    if not shown:
        return lambda value: value
    pattern = re.compile(rf"(?<![\w.])(?:{longest_first})")
    return partial(_each_text, partial(pattern.sub, lambda match: shown[match[0]]))


def _each_text(change: Callable[[str], Any], value: Any) -> Any:
    """A text or nested settings, with ``change`` applied to every string."""
    if isinstance(value, dict):
        return {key: _each_text(change, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_each_text(change, item) for item in value]
    return change(value) if isinstance(value, str) else value


def _yaml(settings: dict[str, Any], indent: str = "") -> Iterator[str]:
    """The settings that are set, as lines of YAML. A YAML library is much slower at this."""
    for name, value in settings.items():
        if isinstance(value, dict) and not indent:
            yield f"{name}:"
            yield from _yaml(value, "  ")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            # A saved position has the keys of every type of instrument.
            usual = _POSITION_DEFAULTS if name in ("positions", "benchmark") else {}
            yield f"{indent}{name}:"
            for item in value:
                own = {key: each for key, each in item.items() if each != usual.get(key)}
                yield f"{indent}  - {_flow(own)}"
        elif value is not None:
            yield f"{indent}{name}: {_flow(value)}"


def _flow(value: Any) -> str:
    """A value as YAML on one line."""
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    pairs = (
        f"{key if key.isidentifier() else _flow(key)}: {_flow(item)}"
        for key, item in value.items()
        if item is not None
    )
    return f"{{{', '.join(pairs)}}}"
