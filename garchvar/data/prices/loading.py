"""Load the data that a config's ``data`` keys name into a ``Market``: prices, returns and notes.

``sources.read_panel`` reads the files into one panel. The steps in ``_STEPS`` then clean it and
take returns, and ``_to_market`` turns it into DataFrames.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Indices
from garchvar.data.prices import kinds
from garchvar.data.prices.adjustment import adjust, take_traded
from garchvar.data.prices.market import Market, condensed, reading_line
from garchvar.data.prices.measures import NONE, Measure, source_of
from garchvar.data.prices.panel import Panel, filled, moves_of
from garchvar.data.prices.quality import check_quality
from garchvar.data.prices.sources import no_values, read_panel, read_regressors
from garchvar.data.settings import PNL, PRICES, SIMPLE_RETURNS, UNCHANGED, Settings
from garchvar.data.tables.dates import date_index
from garchvar.data.tables.vocabulary import Quantity, match_names, matched
from garchvar.errors import DataError, warn
from garchvar.notes import note

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)  # as in Kenneth French's library
_BACKFILL = 20  # equal values in a row


def read_prices(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Prices by date, one column an asset, NaN on days when an asset has none.

    Parameters
    ----------
    path : path, glob, list of them, DataFrame or Series
    **keys
        Those of a config's ``data`` section. Whatever is not given is detected, and notes on
        quality come as warnings.

    Examples
    --------
    >>> import garchvar as gv
    >>> gv.read_prices(sample="indices", assets=["SP500"], start="2018-01-01").shape
    (251, 1)
    """
    market = _load(_without_bars(path, keys))
    if market.prices is None:
        held = "P&L" if market.choices["kind"] == PNL else "returns"
        raise DataError(f"The data holds {held}, not prices. Use read_returns.", "kind")
    _announce(market)
    return _without_blank_rows(market.prices)


def read_returns(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Log returns as fractions, from prices or returns, one column an asset.

    Parameters
    ----------
    path, **keys
        As in `read_prices`. The columns listed in ``absolute`` give their differences, and
        ``kind="pnl"`` gives the numbers as they are.

    Examples
    --------
    >>> import garchvar as gv
    >>> print(f"{gv.read_returns(sample='indices')['SP500'].min():.4f}")
    -0.0947
    """
    market = _load(_without_bars(path, keys))
    _announce(market)
    return _without_blank_rows(market.returns)


def read_measures(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Each day's variance measure, shaped like ``read_returns``, and from the same arguments.

    From bars it is the squared overnight return plus the variance of Garman and Klass (1980).
    ``measure`` names a column of realised variance instead, and intraday prices give their own.
    Where there is no usable measure the squared return stands in, and a warning counts those days.

    Parameters
    ----------
    path, **keys
        As in `read_prices`.

    Examples
    --------
    >>> import garchvar as gv
    >>> returns, measure = gv.read_returns(sample="sp500"), gv.read_measures(sample="sp500")
    >>> gv.Model("gjrx").fit(returns, measure=measure).aic < gv.Model("gjr").fit(returns).aic
    True
    """
    settings = Settings.of({"path": path, **keys})
    market = _load(settings)
    _announce(market)
    if settings.measure is not False:
        warn(*market.measure_notes())
    return _without_blank_rows(market.measures.fillna(market.returns**2))


def _without_bars(path: Any, keys: dict[str, Any]) -> Settings:
    """The settings for a caller that needs no variance measure, so that bars are not read."""
    settings = Settings.of({"path": path, **keys})
    return settings.changed(measure=settings.measure_column or False)


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    is_undated = isinstance(frame.index, pd.RangeIndex)
    return frame.dropna(how="all", ignore_index=is_undated).rename_axis("date")


def _announce(market: Market) -> None:
    """Issue the market's notes as warnings, or raise the error of its first bad cell.

    A bad cell is an error here, because Python callers get no exit code.
    """
    if market.faults:
        raise market.faults[0]
    unusable = [note("unusable", asset, reason=why) for asset, why in market.unusable.items()]
    warn(*market.notes, *condensed(unusable))


def load(
    path: Any = None,
    *,
    yields: Collection[str] = (),
    regressors: Sequence[str] = (),
    held: Collection[str] = (),
    **keys: Any,
) -> Market:
    """Read the data as a ``Market``. No warning is issued: the notes are in the result.

    The assets named in ``yields`` get differences in place of log returns, as those in ``absolute``
    do, but need not be in the data. Other yields get differences if they are recognised. A name in
    ``regressors`` is also an asset only if it is in ``held`` or in ``assets``.
    """
    return _load(Settings.of({"path": path, **keys}), yields, regressors, held)


def _load(
    settings: Settings,
    yields: Collection[str] = (),
    regressors: Sequence[str] = (),
    held: Collection[str] = (),
) -> Market:
    """Read the files into a panel, clean it, take returns, and return the ``Market``."""
    panel = read_panel(settings, yields, [n for n in regressors if not match_names([n], held)])
    pa.default_memory_pool().release_unused()
    for source in panel.sources:
        for name in matched(regressors, source.choices.get("other_columns", ())):
            source.choices["other_columns"].remove(name)
    for each in list(panel.notes):  # a dummy is no asset, but as a regressor it is not left out
        said = each.values.get("note", each)
        if said.code == "table.flag_column" and matched(regressors, [said.values["column"]]):
            panel.notes.remove(each)
    for step in _STEPS:
        step(panel, settings)
    return _to_market(panel, settings, regressors)


def _drop_faulty(panel: Panel) -> None:
    """Leave out the assets that have a bad cell. If all of them do, raise the first error."""
    if faults := {asset.name: asset.fault for asset in panel.assets if asset.fault}:
        panel.unusable |= {name: str(error) for name, error in faults.items()}
        panel.faults += faults.values()
        panel.drop(faults)
        if not panel.assets:
            raise panel.faults[0]


def _clean(panel: Panel, settings: Settings) -> None:
    """Leave out the assets with a bad cell or no values, and set codes for no value to NaN.

    Such codes are -99.99 and -999. A yield written with a percent sign is restored to percent.
    """
    _drop_faulty(panel)
    panel.leave_out(lambda _, values: np.isnan(values).all(), no_values(settings))
    for asset, values in panel.columns():
        has_codes = not asset.is_absolute or asset.quantity is Quantity.YIELD
        if has_codes and (values < -99).any():
            panel.blank(asset, values, np.isin(values, _MISSING_CODES), "missing_code")
        if asset.is_absolute and asset.has_percent_signs:  # a yield written as 4.25% is 4.25
            values[:], asset.has_percent_signs = np.round(100 * values, 12), False


def _take_returns(panel: Panel, settings: Settings) -> None:
    """Set ``panel.returns`` to log returns, or to differences for the absolute assets."""
    for source in panel.sources:
        if "intraday" in source.choices and (panel.kind != PRICES or settings.measure_column):
            raise DataError(
                f"{source.name}: The data is intraday, and only prices can be made daily, not "
                "returns, P&L or a `measure`. Give the prices alone, or one row a day.",
                "path",
            )
    _drop_backfill(panel)
    if panel.kind == PRICES:
        _clean_prices(panel)
        adjust(panel)
        panel.returns = np.empty(panel.values.shape, order="F")
        for place, (asset, prices) in enumerate(panel.columns()):
            panel.returns[:, place] = moves_of(prices, asset.is_absolute)
        return
    if panel.kind not in UNCHANGED:
        _clean_returns(panel, settings)
    panel.returns = np.log1p(panel.values) if panel.kind == SIMPLE_RETURNS else panel.values


def _drop_backfill(panel: Panel) -> None:
    """Leave out a long run of equal values at the start of a series that then moves daily.

    A spreadsheet fills the days before a listing with the first price, or with zero returns.
    """
    for asset, values in panel.columns():
        if asset.is_absolute or len(rows := filled(values)) <= _BACKFILL:
            continue
        run = (values[rows] != values[rows[0]]).argmax()
        if run >= _BACKFILL and np.mean(np.diff(values[rows[run - 1 :]]) != 0) > 0.5:
            run -= panel.kind == PRICES
            values[: rows[run]] = np.nan
            panel.notes.append(
                note("backfilled", asset.name, count=run, first=panel.when(rows[run]))
            )


def _clean_prices(panel: Panel) -> None:
    """Set prices at or below zero to NaN, and leave out the assets that give no return.

    Assets that move by differences keep such prices.
    """
    panel.leave_out(
        lambda asset, _: asset.stats.like_returns and not asset.is_absolute,
        "it looks like returns, while the other columns are prices. If it is a level, such as a "
        "spread, list it in `absolute`.",
    )
    for asset, prices in panel.columns():
        if not asset.is_absolute and (cells := prices <= 0).any():
            asset.non_positive = pd.Series(prices, name=asset.name)[cells]
            panel.blank(asset, prices, cells, "non_positive")
    panel.leave_out(
        lambda asset, x: asset.is_absolute and len(filled(x)) < 2, "it has only one value."
    )
    panel.leave_out(
        lambda _, prices: len(filled(prices)) < 2,
        "it has fewer than two prices above zero. If it is a spread, list it in `absolute`.",
    )
    if panel.days is None:
        panel.notes.append(note("undated"))


def _clean_returns(panel: Panel, settings: Settings) -> None:
    """Bring returns to fractions, and leave out the assets that cannot be returns."""
    notes = kinds.check_units(panel, settings)
    panel.leave_out(
        lambda asset, x: (
            (asset.stats.like_prices and not asset.has_percent_signs) or np.isnan(x).all()
        ),
        "it is hardly ever below zero, like prices or interest rates rather than returns.",
    )
    for asset, returns in panel.columns():
        if settings.percent and not asset.has_percent_signs:
            returns /= 100
        if panel.kind == SIMPLE_RETURNS and (returns <= -1).any():
            row = int((returns <= -1).argmax())
            asset.fault = DataError(
                f"{asset.name} has a simple return of {returns[row]:.0%} on {panel.when(row)}, a "
                "loss of everything or more. Correct the cell or leave it blank; if the returns "
                "are in percent, set `percent: true`.",
                "percent",
            )
    _drop_faulty(panel)
    panel.notes += [each for each in notes if each.asset not in panel.unusable]


#: What is done to a panel, in order. Each step changes it in place.
_STEPS = (
    _clean,
    take_traded,
    kinds.add_statistics,
    kinds.drop_redundant,
    kinds.check_differences,
    kinds.settle_kind,
    _take_returns,
    check_quality,
)


def _to_market(panel: Panel, settings: Settings, regressors: Sequence[str]) -> Market:
    """Build the ``Market`` from the cleaned panel: DataFrames, and a record of how it was read."""
    returns, rows = _frame(panel, panel.returns)
    prices, priced = _frame(panel, panel.values) if panel.kind == PRICES else (None, rows)
    days, unit = panel.day_numbers, 1e-4 if settings.percent else 1.0
    measures, non_positive, traded = {}, {}, {}
    for (asset, values), moves in zip(panel.columns(), panel.returns.T, strict=True):
        name = asset.name
        if (
            asset.traded is not None
            and not asset.is_absolute
            and (abs(asset.traded - values) > 0).any()
        ):
            traded[name] = asset.traded[priced]
        if parts := [part for part in asset.auxiliary if source_of(part) != NONE]:
            measures[name] = Measure(
                parts, days, moves, returns.index, rows, asset.is_absolute, unit, prices is not None
            )
            measures[name].check_units(name)
        if (low := asset.non_positive) is not None:
            non_positive[name] = low.set_axis(returns.index[rows.searchsorted(low.index)])
    choices = _choices(panel, settings) | ({"traded": list(traded)} if traded else {})
    return Market(
        returns,
        prices,
        panel.notes,
        reading_line(panel, choices),
        choices,
        panel.checksums,
        panel.unusable,
        panel.faults,
        frozenset(choices["absolute"]),
        non_positive,
        panel.sources,
        measures,
        read_regressors(settings, regressors, panel, rows) if regressors else pd.DataFrame(),
        panel.file_columns,
        {asset.name: asset.quantity for asset in panel.assets if asset.is_absolute},
        (pd.DataFrame(traded, prices.index), prices) if traded and prices is not None else None,
    )


def _frame(panel: Panel, values: Array) -> tuple[pd.DataFrame, Indices]:
    """Return ``values`` as a DataFrame without its empty rows, and the indexes of the rows kept.

    A row on which some asset had a price at or below zero is kept.
    """
    has_value = np.asarray(~np.isnan(values).all(axis=1))
    for asset in panel.assets:
        if asset.non_positive is not None:
            has_value[asset.non_positive.index] = True
    rows = np.flatnonzero(has_value)
    is_one_stretch = rows[-1] - rows[0] + 1 == len(rows)  # then no copy is needed
    values = values[rows[0] : rows[-1] + 1] if is_one_stretch else values[rows]
    index = (
        pd.RangeIndex(len(rows), name="date")
        if panel.days is None
        else date_index(panel.days[rows])
    )
    return pd.DataFrame(values, index, panel.names, copy=False), rows


def _choices(panel: Panel, settings: Settings) -> dict[str, Any]:
    """``data.choices`` in run.json: how each file was read, and which assets have notes."""
    files: dict[str, dict[str, Any]] = {}
    for source in panel.sources:  # a file of series side by side gives several
        files[source.name] = source.choices | files.get(source.name, {})
    flagged: dict[str, list[str]] = {}
    for each in panel.notes:
        if each.asset is not None:
            flagged.setdefault(each.kind, []).append(each.asset)
    in_percent = settings.percent or all(asset.has_percent_signs for asset in panel.assets)
    return {
        **({"sample": settings.sample} if settings.sample else {}),
        "kind": panel.kind,
        "percent": panel.kind not in (PRICES, *UNCHANGED) and in_percent,
        "absolute": [asset.name for asset in panel.assets if asset.is_absolute],
        "files": files,
        "flagged": flagged,
    }
