"""What made a run: its warnings, data, config and versions."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from garchvar.report.page import Block, Column, Glossary, Listing, Rows, Section, Table, only
from garchvar.report.pages.folders import without_folders
from garchvar.storage.run import Run
from garchvar.version import __version__

#: So many stand under the answer; where there are more, all are listed at the end.
FIRST_WARNINGS = 5
_LINES_OF_A_LIST = 20
# The defaults of a section that a command does not read would pass for what it did.
_IDLE_SECTIONS = {
    "fit": ("rolling", "risk"),
    **dict.fromkeys(("evaluate", "history", "describe"), ("models", "rolling", "risk")),
}


def warnings_of(run: Run) -> list[str]:
    """Failures first, since they mean that a figure is missing."""
    failures = [
        reason if reason.startswith(asset) else f"{asset}: {reason}"
        for asset, reason in run.record["failures"].items()
    ]
    return without_folders(run.record)([*failures, *run.record["warnings"]])


def made_on(run: Run) -> str:
    return f"Run of {datetime.fromisoformat(run.record['created']):%Y-%m-%d %H:%M} UTC"


def provenance(run: Run) -> Section:
    record, warnings = run.record, warnings_of(run)
    shorten = without_folders(record)
    blocks: list[Block] = []
    if len(warnings) > FIRST_WARNINGS:
        rows: Rows = [[warning] for warning in warnings]
        blocks.append(
            Table("all-warnings", "All warnings", [Column("Warning", "prose")], only(rows))
        )
    # A warning on many assets names only the first few.
    flagged = record["data"]["choices"].get("flagged", {})
    if any(len(assets) > FIRST_WARNINGS for assets in flagged.values()):
        names = {kind.replace("_", " ").capitalize(): ", ".join(flagged[kind]) for kind in flagged}
        blocks.append(Glossary("Assets whose data drew a warning", names))
    facts = {
        "Command": f"garchvar {run.command}",
        "Input": shorten(record["source"]),
        "Data": shorten(record["data"]["reading"]),
        "Seed": str(record["seed"]),
        "Versions": ", ".join(f"{name} {number}" for name, number in record["versions"].items()),
        "Report drawn by": f"garchvar {__version__}",
    }
    blocks.append(Glossary("The run", {name: text for name, text in facts.items() if text}))
    if checksums := record["data"]["checksums"]:
        lines = [f"{checksum}  {shorten(file)}" for file, checksum in checksums.items()]
        blocks.append(Listing("Data checksums (SHA-256)", "\n".join(lines)))
    idle = _IDLE_SECTIONS.get(run.command, ())
    config = {name: section for name, section in record["config"].items() if name not in idle}
    blocks.append(Listing("Config", "\n".join(_yaml(shorten(config)))))
    if models := record.get("models"):
        lines = [f"{m['name']}: {_flow(m['settings'] | {'window': m['window']})}" for m in models]
        blocks.append(Listing("Models, with every setting", "\n".join(lines)))
    return Section("provenance", "How this was made", blocks)


def _yaml(settings: dict[str, Any], indent: str = "") -> Iterator[str]:
    """Lines of YAML, less the settings left unset. A YAML library would take too long."""
    for name, value in settings.items():
        short = isinstance(value, list) and 0 < len(value) <= _LINES_OF_A_LIST
        if isinstance(value, dict) and not indent:
            yield f"{name}:"
            yield from _yaml(value, "  ")
        elif short and isinstance(value[0], dict):
            yield f"{indent}{name}:"
            yield from (f"{indent}  - {_flow(item)}" for item in value)
        elif value is not None:
            yield f"{indent}{name}: {_flow(value)}"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isidentifier() else _flow(key)}: {_flow(item)}"
            for key, item in value.items()
            if item is not None
        )
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return json.dumps(value, ensure_ascii=False)
