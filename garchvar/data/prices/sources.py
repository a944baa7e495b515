"""Read all the files, or the DataFrame or the sample, into one panel, and name every asset."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Indices
from garchvar.data.prices.extraction import extract
from garchvar.data.prices.kinds import mark_yields
from garchvar.data.prices.panel import Asset, Panel, Source, join
from garchvar.data.prices.tickers import name_securities, named_in_stem
from garchvar.data.settings import PRICES, UNCHANGED, Settings
from garchvar.data.tables.dates import date_index
from garchvar.data.tables.files import find_files, stem_of
from garchvar.data.tables.reading import read_table
from garchvar.data.tables.table import naming
from garchvar.data.tables.vocabulary import find_names, match_names, matched
from garchvar.errors import DataError, did_you_mean

_SAMPLES = {"indices": ("sp500", "nasdaq", "wti"), "markets": ("sp500", "nasdaq", "wti", "vix")}


def read_panel(
    settings: Settings, yields: Collection[str] = (), regressors: Collection[str] = ()
) -> Panel:
    """Read the requested assets into one panel, joined on their dates, with values as written.

    The assets in ``yields`` are marked as moving by differences, and so are those whose header or
    stated unit is a yield's. ``regressors`` are left out, unless ``settings.assets`` lists them.
    """
    panels, checksums, headers = [], {}, []
    # A column named Spread would otherwise be taken for a field of the prices beside it.
    listed = settings.absolute is True or [*settings.absolute_names, *yields]
    reading = (
        settings.changed(absolute=listed) if yields and not settings.wants_returns else settings
    )
    files = _files(settings)
    prefixes = _prefixes(
        [file for file, _ in files if isinstance(file, Path)], settings.prefix or {}
    )
    for file, stem in files:
        table = read_table(file, settings.dialect)
        if settings.sample:
            table.source = f"sample {stem}"
        with naming(table.source):
            for panel in extract(table, _unprefixed(reading, prefixes.get(table.source, ""))):
                panel.source.stem = stem
                panels.append(panel)
        if table.checksum:
            checksums[table.source] = table.checksum
        headers += table.columns
    sources = [panel.source for panel in panels]
    if (measure := settings.measure_column) and not any("measure" in s.choices for s in sources):
        hint = did_you_mean(measure, headers)
        raise DataError(
            f"`measure` names '{measure}', and no column is so headed. {hint}", "measure"
        )
    # All the files are named at once, as a ticker may pass to another company between two of them.
    tickers, notes = name_securities([p for s in sources for p in s.ticker_periods], settings)
    for panel, source in zip(panels, sources, strict=True):
        if source.ticker_periods:
            panel.notes += [notes.pop(code) for code in panel.names if code in notes]
            panel.rename(tickers)
        if prefix := prefixes.get(source.name):
            panel.rename({name: f"{prefix} {name}" for name in source.present if name})
            source.stem = f"{prefix} {source.stem}"
    _name_single_assets(panels, [*(settings.assets or ()), *regressors], bool(settings.sample))
    wanted = _wanted(sources, settings.assets, regressors)
    absolute = _absolute(sources, settings, yields)
    file_columns = [column for panel in panels for column in panel.file_columns]
    if wanted:
        others = {name for source in sources for name in source.assets} - set(wanted)
        for panel in panels:
            panel.drop(others)
        panels = [panel for panel in panels if panel.assets] or panels[:1]
    panel = join(panels)
    panel.checksums, panel.file_columns = checksums, file_columns
    places = {name: place for place, name in enumerate(panel.names)}
    panel.keep([places[name] for name in wanted or places if name in places])
    panel.unusable = {name: no_values(settings) for name in wanted if name not in places}
    for asset in panel.assets:
        asset.is_absolute = asset.name in absolute
    mark_yields(panel, sources, matched(yields, absolute), settings)
    return panel


def no_values(settings: Settings) -> str:
    """The reason for leaving out an asset that has no value from ``start`` to ``end``."""
    limits = (("from", settings.start), ("up to", settings.end))
    return f"it has no values{''.join(f' {word} {day}' for word, day in limits if day)}."


def _files(settings: Settings) -> list[tuple[Any, str]]:
    """Return each file (or the DataFrame) to read, with the default name of its asset."""
    if settings.path is None:
        files = _sample_files(str(settings.sample))
        asked = match_names(settings.assets or (), files)
        is_all_known = list(asked) == settings.assets
        return [
            (files[name], name) for name in dict.fromkeys(asked.values() if is_all_known else files)
        ]
    path: Any = settings.path[0]
    if isinstance(path, pd.Series):
        path = path.to_frame("asset" if path.name is None else path.name)
    if isinstance(path, pd.DataFrame):
        return [(path, "")]
    found = find_files(settings.path)
    # AAPL/prices.csv and MSFT/prices.csv are told apart by their folders.
    by_folder = (
        len(set(map(stem_of, found))) == 1 and len({f.parent for f in found}) == len(found) > 1
    )
    return [(f, f.absolute().parent.name if by_folder else stem_of(f)) for f in found]


def _prefixes(paths: list[Path], given: Mapping[str, str]) -> dict[str, str]:
    """Return the prefix of each file that a key of `prefix` matches, by the file's path."""
    found: dict[str, str] = {}
    for key, prefix in given.items():
        ending = re.sub(r"^[.~]+[/\\](\.\.[/\\])*", "", key) or key
        named = [f for f in paths if f.name == key or (key != "." and f.absolute().match(ending))]
        if not named:
            hint = did_you_mean(key, [file.name for file in paths])
            raise DataError(f"`prefix` names '{key}', which is no file of `path`. {hint}", "prefix")
        for file in named:
            if found.setdefault(str(file), prefix) != prefix:
                raise DataError(f"`prefix` gives {file} two prefixes. Keep one.", "prefix")
    return found


def _unprefixed(settings: Settings, prefix: str) -> Settings:
    """Return the settings with the names in `assets` and `absolute` as a prefixed file has them."""
    start = re.compile(f"^{re.escape(prefix)} +", re.IGNORECASE)
    lists = {
        key: [start.sub("", name) for name in names]
        for key in ("assets", "absolute")
        if prefix and isinstance(names := getattr(settings, key), list)
    }
    return settings.changed(**lists)


def _sample_files(sample: str) -> dict[str, Path]:
    """Return the paths of a sample's files, by asset.

    They are in the arch package, which is located but not imported, as its import is slow.
    """
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise DataError("The sample comes with the arch package: install arch.", "sample")
    folder = Path(package.origin).parent / "data"
    names = _SAMPLES.get(sample, [sample])
    return {name.upper(): folder / name / f"{name}.csv.gz" for name in names}


def _name_single_assets(panels: list[Panel], wanted: list[str], is_sample: bool) -> None:
    """Name the asset of each file that holds only one: by its header, or else by the file."""
    by_header = defaultdict(list)
    for panel in panels:
        if panel.source.choices["layout"] == "single":
            by_header[panel.names[0]].append(panel)
    named = match_names(wanted, [name for panel in panels for name in panel.source.present])
    wanted = [name for name in wanted if name not in named]
    by_stem = match_names(wanted, [panel.source.stem for panel in panels])
    unmatched, asked_stems = set(wanted).difference(by_stem), set(by_stem.values())
    for name, parts in by_header.items():
        is_shared = not name or _are_different(parts)
        for panel in parts:
            stem = panel.source.stem
            if is_sample or stem in asked_stems:
                panel.rename({name: stem})
            elif is_shared:
                found = named_in_stem(unmatched, stem)
                panel.rename({name: found or stem or panel.source.label or "asset"})


def _are_different(parts: list[Panel]) -> bool:
    """Whether files with the same header hold different assets, and not parts of one series.

    They do if they share most of their days, and disagree on some.
    """
    dated = [part.days for part in parts if part.days is not None]
    if len(dated) < len(parts):
        return len(parts) > 1
    try:
        join(parts)
    except DataError:
        days = np.concatenate(dated)
        return len(days) - len(np.unique(days)) > min(map(len, dated)) / 2
    return False


def _absolute(sources: list[Source], settings: Settings, yields: Collection[str]) -> set[str]:
    """Return the names of all assets declared to move by differences, even those not in `assets`.

    The only asset of a file may also be named by its header, or by the file's name.
    """
    present = [name for source in sources for name in source.present]
    if settings.wants_returns:
        return set()
    if settings.absolute is True or settings.kind in UNCHANGED:
        return set(present)
    present += _sample_files(settings.sample) if settings.sample else []
    meanings = {name: {name} for name in present}
    for source in sources:
        if source.choices["layout"] == "single":
            for alias in {source.label, source.stem}.difference([""], present):
                meanings.setdefault(alias, set()).update(source.present)
    found = match_names(settings.absolute_names, meanings)
    if unknown := [name for name in settings.absolute_names if name not in found]:
        raise DataError(
            f"`absolute` names '{unknown[0]}', and the data has no such asset. "
            f"{did_you_mean(unknown[0], present)}",
            "absolute",
        )
    return matched(yields, present).union(*map(meanings.__getitem__, found.values()))


def _wanted(
    sources: list[Source], assets: list[str] | None, regressors: Collection[str]
) -> list[str]:
    """The assets to keep, as the data spells them. An empty list stands for all."""
    if assets:
        present = [name for source in sources for name in source.present]
        where = sources[0].name if len({source.name for source in sources}) == 1 else "The data"
        return find_names(assets, present, f"{where} has no asset", "assets")
    read = dict.fromkeys(name for source in sources for name in source.assets)
    found = matched(regressors, read)
    if found and found == read.keys():
        raise DataError(
            "The data holds only regressors. Add the assets, or list these in `assets`.", "path"
        )
    return [name for name in read if found and name not in found]


def read_regressors(
    settings: Settings, names: Sequence[str], assets: Panel, rows: Indices
) -> pd.DataFrame:
    """Read the named regressors as a DataFrame, untransformed and on their own dates.

    They are read separately, so that they change neither the assets' days nor how the assets are
    read. Without dates, they are matched by ``rows``: the rows of ``assets`` with a return.
    """
    settings = settings.changed(kind=PRICES, absolute=True, percent=None, measure=False)
    found = join([_read_regressor(settings, name) for name in names])
    if found.days is not None and assets.days is not None:
        return pd.DataFrame(found.values, date_index(found.days), found.names)
    if len(found.values) != len(assets.values) or found.days is not assets.days:
        raise DataError(
            "The regressors cannot be lined up with the returns. Give both dates, or the same "
            "number of rows.",
            "path",
        )
    return pd.DataFrame(found.values[rows], columns=found.names)


def _read_regressor(settings: Settings, name: str) -> Panel:
    """Read one regressor as a panel of one column.

    It may be a series of its own or, in a long file, a column beside each asset's price.
    """
    try:
        panel = read_panel(settings.changed(assets=[name]))
    except DataError as error:
        if error.key != "assets":
            raise
        try:
            panel = read_panel(settings.changed(assets=None, column=name))
        except DataError:
            message = f"A model has the regressor {name}: add it to the data. {error}"
            raise DataError(message, "path") from None
    for asset in panel.assets:
        if asset.fault:
            raise asset.fault
    if np.isnan(panel.values).all():
        raise DataError(f"The regressor {name} has no value on the days that are read.", "path")
    values = np.fmax.reduce(panel.values, axis=1, keepdims=True)
    if (panel.values < values).any():
        raise DataError(
            f"The regressor {name} differs from one asset to another, but must be one series for "
            "all. Give each asset a config of its own, with data.where.",
            "path",
        )
    return Panel(panel.days, [Asset(name)], values, panel.sources, [])
