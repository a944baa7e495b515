"""The one line that says what was read, and how."""

from pathlib import Path
from typing import Any

import numpy as np

from garchvar.data.panel import Panel

_PHRASES = {
    "sheet": "sheet '{}'",
    "first_line": "from line {}",
    "column": "column '{}'",
    "asset_column": "assets in '{}'",
    "date_format": "dates {}",
    "newest_first": "newest first",
    "transposed": "dates across",
    "separator": "separator '{}'",
    "decimal": "decimal '{}'",
    "encoding": "{}",
}


def listing(names: list[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def reading_line(panel: Panel, choices: dict[str, Any]) -> str:
    files = choices["files"]
    source = Path(next(iter(files))).name if len(files) == 1 else f"{len(files):,} files"
    source = f"sample {choices['sample']}" if "sample" in choices else source
    count = len(panel.assets)
    assets = panel.assets[0] if count == 1 else f"{count:,} assets ({listing(panel.assets)})"
    kind = choices["kind"].replace("_", " ") + (" in percent" if choices["percent"] else "")
    rows = np.flatnonzero(~np.isnan(panel.values).all(axis=1))
    span = f"{len(rows):,} rows without dates"
    if panel.days is not None:
        span = f"{len(rows):,} days, {panel.days[rows[0]]} to {panel.days[rows[-1]]}"
    details = "" if "sample" in choices else _details(list(files.values()))
    return f"Read {source}: {kind} of {assets}, {span}{details}."


def _details(files: list[dict[str, Any]]) -> str:
    phrases = []
    for key, phrase in _PHRASES.items():
        values = dict.fromkeys(file[key] for file in files if key in file)
        phrases += [phrase.format(value) for value in list(values)[:3]]
    if unused := list(dict.fromkeys(n for file in files for n in file.get("other_columns", []))):
        phrases.append(f"not used: {listing(unused)}")
    return f"; {', '.join(phrases)}" if phrases else ""
