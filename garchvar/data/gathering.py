"""All the sources to one panel, with every asset named."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.data.extraction import Extract, extract
from garchvar.data.files import find_files, sample_files, stem_of
from garchvar.data.names import match_names, named_in_stem
from garchvar.data.opening import open_table
from garchvar.data.panel import Panel, join
from garchvar.data.settings import Settings
from garchvar.data.table import naming
from garchvar.errors import ConfigError, DataError, did_you_mean


@dataclass(frozen=True)
class Gathered:
    panel: Panel
    extracts: list[Extract]
    checksums: dict[str, str]
    absent: list[str]  # asked for and in the data, but with no row between start and end


def gather(path: Any, settings: Settings) -> Gathered:
    sources, names = _sources(path, settings)
    extracts, stems, checksums = [], [], {}
    for source, name in zip(sources, names, strict=True):
        table = open_table(source, settings)
        if settings.sample:
            table.source = f"sample {name}"
        with naming(table.source):
            found = extract(table, settings)
        if table.checksum:
            checksums[table.source] = table.checksum
        extracts += found
        stems += [name] * len(found)
    _name_assets(extracts, stems, settings)
    wanted = _wanted(extracts, settings)
    asked = None if wanted is None else set(wanted)
    panels = [_only(each.panel, asked) for each in extracts]
    used = [place for place, panel in enumerate(panels) if panel.assets] or [0]
    panel = join([panels[place] for place in used], [extracts[place].source for place in used])
    if wanted is None:
        return Gathered(panel, extracts, checksums, [])
    places = {asset: place for place, asset in enumerate(panel.assets)}
    order = np.array([places[asset] for asset in wanted if asset in places], dtype=np.int64)
    absent = [asset for asset in wanted if asset not in places]
    return Gathered(panel.keep(order), [extracts[place] for place in used], checksums, absent)


def _sources(path: Any, settings: Settings) -> tuple[list[Path | pd.DataFrame], list[str]]:
    """The files or the frame, and the name that each gives to an asset that has no other."""
    if (path is None) == (settings.sample is None):
        raise ConfigError("Give either `path` or `sample: indices`, and not both.", "path")
    if settings.sample is not None:
        files = sample_files(settings.sample)
        names = _wanted_samples(list(files), settings)
        return [files[name] for name in names], names
    path = path[0] if isinstance(path, list) and len(path) == 1 else path
    if isinstance(path, pd.Series):
        path = path.to_frame("asset" if path.name is None else path.name)
    if isinstance(path, pd.DataFrame):
        return [path], [""]
    found = find_files(path)
    counts = Counter(map(stem_of, found))
    # AAPL/prices.csv and MSFT/prices.csv are told apart by their folders.
    by_folder = len(found) > 1 and len(counts) == 1 and len({f.parent for f in found}) == len(found)
    return list(found), [f.absolute().parent.name if by_folder else stem_of(f) for f in found]


def _wanted_samples(names: list[str], settings: Settings) -> list[str]:
    found = match_names(settings.assets or names, names)
    is_all_known = len(found) == len(settings.assets or names)
    return list(dict.fromkeys(found.values())) if is_all_known else names


def _name_assets(extracts: list[Extract], stems: list[str], settings: Settings) -> None:
    """A file of one asset is named by its ticker column, or its header, or else its own name."""
    singles = [
        pair for pair in zip(extracts, stems, strict=True) if pair[0].choices["layout"] == "single"
    ]
    by_header: dict[str, list[Panel]] = {}
    for each, _ in singles:
        by_header.setdefault(each.present[0], []).append(each.panel)
    shared = {name for name, panels in by_header.items() if not name or _are_different(panels)}
    wanted = settings.assets or []
    named = match_names(wanted, [name for each in extracts for name in each.present])
    by_stem = match_names([name for name in wanted if name not in named], stems)
    unmatched = [name for name in wanted if name not in named and name not in by_stem]
    asked_stems = set(by_stem.values())
    for each, stem in singles:
        name = each.present[0]
        if settings.sample or stem in asked_stems:
            name = stem
        elif name in shared:
            name = named_in_stem(unmatched, stem) or stem or each.label or "asset"
        each.rename(name)


def _are_different(panels: list[Panel]) -> bool:
    """Files with one header that disagree over mostly the same days are not one asset in parts."""
    dated = [panel.days for panel in panels if panel.days is not None]
    if len(dated) < len(panels):
        return len(panels) > 1
    try:
        join(panels, [""] * len(panels))
    except DataError:
        days = np.concatenate(dated)
        return len(days) - len(np.unique(days)) > min(map(len, dated)) / 2
    return False


def _wanted(extracts: list[Extract], settings: Settings) -> list[str] | None:
    if settings.assets is None:
        return None
    present = list(dict.fromkeys(name for each in extracts for name in each.present))
    found = match_names(settings.assets, present)
    if unknown := [name for name in settings.assets if name not in found]:
        source = extracts[0].source if len({each.source for each in extracts}) == 1 else "The data"
        more = f" (nor {len(unknown) - 1:,} more of those named)" if len(unknown) > 1 else ""
        raise DataError(
            f"{source} has no asset '{unknown[0]}'{more}. {did_you_mean(unknown[0], present)}",
            "assets",
        )
    return list(dict.fromkeys(found.values()))


def _only(panel: Panel, names: set[str] | None) -> Panel:
    return panel.keep(np.flatnonzero([names is None or asset in names for asset in panel.assets]))
