"""``garchvar evaluate``: backtest P&L and VaR series that another system produced."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.config import Config
from garchvar.data.forecasts.reading import Choices, ForecastReader
from garchvar.data.settings import Settings
from garchvar.errors import ConfigError, DataError, GarchvarError
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.result import Result
from garchvar.model import Model
from garchvar.model.pipeline import roll_together
from garchvar.model.schedule import RollSettings
from garchvar.notes import gathered, note
from garchvar.report.advice import RECOMMENDED
from garchvar.statistics.basel import YEAR
from garchvar.statistics.desks import absent_days, desk_table, quarter_table
from garchvar.statistics.evaluation import COLUMNS, exceptions, vetted_row
from garchvar.statistics.pit_tests import pit_tests
from garchvar.statistics.plausibility import check_frozen, check_together
from garchvar.statistics.ranking import rank_assets
from garchvar.statistics.series import KEYS, ForecastSeries, split
from garchvar.statistics.stability import stability

_NAME_THE_COLUMN = " For a column of another name, give --set data.asset_column=NAME."
_DAY = ["date", *KEYS]
_ATTRIBUTION = ["date", "asset", "hypothetical", "theoretical"]
#: What the report needs to know from the reader.
_FACTS = ("reading", "has_desks", "is_wide", "currency", "labels")
#: The file's own text columns follow the last of these.
_REGISTER = [*_DAY, "horizon", "pnl", "hit", "lacks", "loss", "VaR", "excess", "recent"]


def run(context: Context, challenger: bool = False, **options: Any) -> Result:
    """Read the file, test each of its series and desks, and rank its models.

    With ``challenger``, the recommended model is ranked beside them. ``options`` are the others
    that were given on the command line, named as in ``Choices``.
    """
    choices = _choices(context.config, options)
    with context.writer() as writer:
        with context.timed("read"):
            path, reader, forecasts = _read(context, choices)
        with context.timed("testing"):
            found = split(forecasts, allow_repeats=True)
            tables, tested = _test(context, found)
            tables["desks"] = desks = desk_table(found)
            if forecasts["date"].dtype.kind == "M":
                tables["quarters"] = quarter_table(found, forecasts["date"])
        for desk in desks[desks["status"] == "suspect"].itertuples():
            context.fail(desk.asset, note("evaluate.suspect", reason=desk.reason), "Suspect")
        days = _marked(_with_absent(forecasts, found), tested)
        missing = days.loc[days["lacks"] != "", [*_DAY, "horizon", "lacks"]]
        tables["missing"] = missing.sort_values([*KEYS, "date"])
        pairs = days[days["recent"]].rename(columns={"realized": "hypothetical"})[_ATTRIBUTION]
        tables["attribution"] = pairs.dropna().drop_duplicates(["date", "asset"])
        writer.write("exceptions", exceptions(tested))
        writer.write("register", _register(days, reader))
        absent = [name for name in ("mu", "sigma") if tested[name].isna().all()]
        writer.append("forecasts", tested.drop(columns=absent))
        entrants = _entrants(forecasts, tables["summary"])
        rivals, name = tested.merge(entrants), "challenger"
        while name in set(forecasts["family"]):
            name = f"garchvar {name}"
        for rolled in _challenge(context, forecasts.merge(entrants), name) if challenger else ():
            writer.append("challenger", rolled)
            rivals = pd.concat([rivals, rolled])
        if rivals.groupby(["asset", "side", "level", "horizon"])["model"].nunique().max() > 1:
            with context.timed("ranking"):
                # In a wide file each model is one desk's own column, so desks are not pooled.
                assets = rivals.groupby(["asset", "horizon"], sort=False)
                each = ((rows, not reader.is_wide) for _, rows in assets)
                tables["ranking"] = rank_assets(each, context.config.run.seed)
        for title, table in tables.items():
            if len(table):
                writer.write(title, table)
        facts = {key: getattr(reader, key) for key in _FACTS}
        return context.finish(writer, evaluate=facts | {"file": str(path), "challenger": name})


def _choices(config: Config, options: dict[str, Any]) -> Choices:
    """The command's options, with the ``risk`` settings in place of those that were not given."""
    risk = config.risk
    if len(risk.sides) > 1 and "side" not in options:
        raise ConfigError("A column of VaR is for one side. Name it with --side.", "risk.sides")
    settings: dict[str, tuple[str, Any]] = {
        "risk.levels": ("level", risk.levels),
        "risk.horizon": ("horizon", risk.horizons[0]),
        "risk.sides": ("side", risk.sides[0]),
    }
    return Choices(**dict(settings[key] for key in filter(config.was_set, settings)) | options)


def _read(context: Context, choices: Choices) -> tuple[Path, ForecastReader, pd.DataFrame]:
    """The file's path, its reader, and its forecasts with a row for each series and day."""
    keys = context.config.data.keys()
    if not isinstance(keys.get("path"), str | Path):
        raise ConfigError("evaluate takes one file, with columns of P&L and VaR.", "data.path")
    path = Path(keys["path"])
    reader = ForecastReader(path, Settings.of(keys | {"kind": None}), choices)
    context.checksums[str(path)] = reader.checksum
    forecasts = reader.forecasts()
    cautions: list[Any] = [*reader.cautions, *check_together(forecasts)]
    for caution in cautions:
        context.warn(caution)
    return path, reader, forecasts


def _test(
    context: Context, found: list[ForecastSeries]
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Backtest each series. One that cannot be tested fails alone, unless all do.

    Returns the tables ``summary``, ``stability`` and ``distribution``, and the rows tested.
    """
    rows, steadiness, tables = [], [], []
    distributions: dict[Any, dict[str, Any]] = {}
    doubts, faults, reasons = [], defaultdict(list), []
    is_one_asset = len({series.asset for series in found}) == 1
    with context.progress(len(found), "Testing") as advance:
        for series in found:
            advance()
            try:
                row, used, cautions = vetted_row(
                    series, context.config.run.seed, check_frozen(series)
                )
            except DataError as error:
                repeats = series.dates.has_duplicates
                reasons.append(f"{error}{_NAME_THE_COLUMN * repeats}")
                # The error for a repeated date names the series itself.
                faults[series.asset].append(reasons[-1] if repeats else f"{_name(series)}: {error}")
                continue
            for caution in cautions:
                doubts.append((_name(series) if is_one_asset else series.asset, caution))
            keys = series.keys | {"pnl": series.pnl}
            steadiness.append(keys | stability(series))
            rows.append(row | keys | {"status": steadiness[-1]["status"]})
            tables.append(used.table())
            if not np.isnan(used.pit).all():
                # The same PITs may serve several levels, and then have one row.
                same = series.asset, series.model, series.side, used.pit.tobytes()
                whole = distributions.setdefault(same, keys | pit_tests(used.pit))
                if any(caution.code == "input.pit" for caution in cautions):
                    reason = "the PIT and the VaR disagree on which days are hits"
                    whole |= {"verdict": "untested", "reason": reason}
    if not rows:
        raise DataError(reasons[0])
    # Only the first few warnings are printed, and the rows left out are also in the tables.
    doubts.sort(key=lambda doubt: doubt[1].kind == "omitted")
    for caution in gathered(doubts) if len(found) > 1 else [each for _, each in doubts]:
        context.warn(caution)
    for asset, (reason, *others) in faults.items():
        context.fail(asset, note("evaluate.untested", reason=reason, more=len(others)))
    return {
        "summary": pd.DataFrame(rows, columns=[*COLUMNS, "pnl", "status"]),
        "stability": pd.DataFrame(steadiness).drop(columns="pnl"),
        "distribution": pd.DataFrame(distributions.values()),
    }, pd.concat(tables, ignore_index=True)


def _name(series: ForecastSeries) -> str:
    """A series of one asset in words, such as "VaR_99 at 99%"."""
    return f"{series.model} at {100 * series.level:.10g}%{', short' * (series.side == 'short')}"


def _with_absent(forecasts: pd.DataFrame, found: list[ForecastSeries]) -> pd.DataFrame:
    """The forecasts, and a row without VaR for each day that a desk's backtest finds absent."""
    pnl = forecasts.groupby(["date", "asset", "side", "pnl"])[["realized", "row", "desk"]].first()
    added = [days.join(pnl, on=pnl.index.names) for days in absent_days(found)]
    return pd.concat([forecasts, *added])


def _marked(forecasts: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
    """The forecasts with the register's columns: ``hit``, ``lacks``, ``loss`` and so on."""
    rows = forecasts.merge(tested.loc[tested["hit"], [*_DAY, "hit"]], how="left")
    age = rows.groupby(["asset", "side", "family"])["date"].rank("dense", ascending=False)
    loss = rows["realized"].mask(rows["side"] == "long", -rows["realized"])
    return rows.assign(
        hit=rows["hit"].notna(),
        lacks=np.array(["", "P&L", "VaR", "both"])[loss.isna() + 2 * rows["VaR"].isna()],
        loss=loss,
        excess=loss - rows["VaR"],
        recent=(age <= YEAR) & (rows["horizon"] == 1),
    )


def _register(days: pd.DataFrame, reader: ForecastReader) -> pd.DataFrame:
    """Each hit and missing day, with the file's text. A header that is taken gains " (file)"."""
    rows = days[days["hit"] | (days["lacks"] != "")].sort_values(["asset", "date"], kind="stable")
    register = dict(rows[_REGISTER].items())
    for cells in reader.remarks(rows):
        while cells.name in register:
            cells.name += " (file)"
        register[cells.name] = cells
    return pd.DataFrame(register)


def _entrants(forecasts: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the keys of the series to rank. An asset's models are compared on one kind of P&L.

    That is the hypothetical P&L, which is what VaR forecasts, or else the first in the file.
    """
    series = forecasts.drop_duplicates(KEYS).merge(summary[KEYS])
    best = series.sort_values("kind", key=lambda kind: kind != "hypothetical", kind="stable")
    return series.merge(best.drop_duplicates("asset")[["asset", "pnl"]])[KEYS]


def _challenge(context: Context, forecasts: pd.DataFrame, name: str) -> Iterator[pd.DataFrame]:
    """Yield the forecasts of the recommended model, rolled on each desk's P&L for each side.

    Its window starts at 250 days and grows to 1,000. A day without P&L is skipped.
    """
    model, doubts = Model(**RECOMMENDED, name=name), []
    desks = forecasts.groupby(["asset", "side", "horizon"], sort=False)
    with context.timed("challenger"), context.progress(len(desks), "Challenger") as advance:
        for (asset, side, horizon), rows in desks:
            advance()
            pnl = rows.groupby("date")["realized"].first().dropna().rename(asset)
            settings = RollSettings(tuple(rows["level"].unique()), (side,), grow=True)
            try:
                if horizon > 1:
                    raise DataError(f"it forecasts one day, and not the {horizon}-day VaR.")
                if len(pnl) <= YEAR:
                    raise DataError(f"it needs over {YEAR} days of P&L.")
                (roll,) = roll_together([model], pnl, settings, context.workers, absolute=True)
            except GarchvarError as error:
                doubts.append((asset, note("about", "No challenger", note=str(error))))
            else:
                doubts += [(asset, note("about", "Challenger", note=text)) for text in roll.notes]
                yield roll.forecasts[[*_DAY, "horizon", "realized", "VaR", "CVaR", "hit"]]
    for doubt in gathered(doubts):
        context.warn(doubt)
