"""What made a run: its warnings, data, config and versions."""

import json
from datetime import datetime
from typing import Any

from garchvar.report.page import Block, Column, Glossary, Listing, Rows, Section, Table, only
from garchvar.storage.run import Run
from garchvar.version import __version__

#: So many stand under the answer; where there are more, all are listed at the end.
FIRST_WARNINGS = 5
_LINES_OF_A_LIST = 20


def warnings_of(run: Run) -> list[str]:
    """Failures first, since they mean that a figure is missing."""
    failures = [
        reason if reason.startswith(asset) else f"{asset}: {reason}"
        for asset, reason in run.record["failures"].items()
    ]
    return [*failures, *run.record["warnings"]]


def made_on(run: Run) -> str:
    return f"Run of {datetime.fromisoformat(run.record['created']):%Y-%m-%d %H:%M} UTC"


def provenance(run: Run) -> Section:
    record, warnings = run.record, warnings_of(run)
    blocks: list[Block] = []
    if len(warnings) > FIRST_WARNINGS:
        rows: Rows = [[warning] for warning in warnings]
        blocks.append(
            Table("all-warnings", "All warnings", [Column("Warning", "prose")], only(rows))
        )
    facts = {
        "Command": f"garchvar {run.command}",
        "Input": record["source"],
        "Data": record["data"]["reading"],
        "Seed": str(record["seed"]),
        "Versions": ", ".join(f"{name} {number}" for name, number in record["versions"].items()),
        "Report drawn by": f"garchvar {__version__}",
    }
    blocks.append(Glossary("The run", {name: text for name, text in facts.items() if text}))
    if checksums := record["data"]["checksums"]:
        lines = [f"{checksum}  {file}" for file, checksum in checksums.items()]
        blocks.append(Listing("Data checksums (SHA-256)", "\n".join(lines)))
    blocks.append(Listing("Config, with defaults filled in", _yaml(record["config"])))
    return Section("provenance", "How this was made", blocks)


def _yaml(config: dict[str, Any]) -> str:
    """A section a line in YAML's flow style, which is JSON; settings left unset are left out."""
    lines = []
    for name, section in config.items():
        if isinstance(section, list) and len(section) <= _LINES_OF_A_LIST:
            lines += [f"{name}:", *(f"  - {_flow(item)}" for item in section)]
        elif section is not None:
            lines.append(f"{name}: {_flow(section)}")
    return "\n".join(lines)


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
