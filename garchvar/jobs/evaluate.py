"""``garchvar evaluate``: backtest P&L and VaR series that another system produced."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.config import Config
from garchvar.data.forecasts.reading import Choices, ForecastReader
from garchvar.data.settings import Settings
from garchvar.errors import ConfigError, DataError, GarchvarError, listing
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.result import Result
from garchvar.model import Model
from garchvar.model.pipeline import roll_together
from garchvar.model.schedule import RollSettings
from garchvar.notes import gathered, note
from garchvar.statistics.basel import YEAR
from garchvar.statistics.desks import desk_table, quarter_table
from garchvar.statistics.evaluation import COLUMNS, exceptions, vetted_row
from garchvar.statistics.pit_tests import pit_tests
from garchvar.statistics.plausibility import check_frozen, check_together
from garchvar.statistics.ranking import rank_assets
from garchvar.statistics.series import KEYS, ForecastSeries, split
from garchvar.statistics.stability import stability

_NAME_THE_COLUMN = " For a column of another name, give --set data.asset_column=NAME."
_DAY = ["date", *KEYS]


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
        tables |= {"missing": _missing(forecasts), "attribution": _attribution(forecasts)}
        register, remarks = _register(forecasts, tested, reader)
        writer.write("exceptions", exceptions(tested))
        writer.write("register", register)
        absent = [name for name in ("mu", "sigma") if tested[name].isna().all()]
        writer.append("forecasts", tested.drop(columns=absent))
        entrants = _entrants(forecasts, tables["summary"])
        rivals = tested.merge(entrants[KEYS])
        name = "challenger"
        while name in set(forecasts["family"]):
            name = f"garchvar {name}"
        if challenger and (rolled := _challenge(context, forecasts.merge(entrants), name)):
            writer.append("challenger", own := pd.concat(rolled, ignore_index=True))
            rivals = pd.concat([rivals, own], ignore_index=True)
        if rivals.groupby(["asset", "side", "level", "horizon"])["model"].nunique().max() > 1:
            with context.timed("ranking"):
                # In a wide file each model is one desk's own column, so desks are not pooled.
                assets = rivals.groupby(["asset", "horizon"], sort=False)
                each = ((rows, not reader.is_wide) for _, rows in assets)
                tables["ranking"] = rank_assets(each, context.config.run.seed)
        for title, table in tables.items():
            if len(table):
                writer.write(title, table)
        facts: dict[str, Any] = {"file": str(path), "reading": reader.reading, "remarks": remarks}
        facts |= {"has_desks": reader.has_desks, "is_wide": reader.is_wide}
        return context.finish(
            writer, evaluate=facts | {"currency": reader.currency, "challenger": name}
        )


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
    rows, steadiness, distributions, tables = [], [], [], []
    doubts, faults, reasons = defaultdict(list), defaultdict(list), []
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
                doubts[caution].append(_name(series) if is_one_asset else series.asset)
            keys = series.keys | {"horizon": series.horizon, "pnl": series.pnl}
            steadiness.append(keys | stability(series))
            rows.append(row | keys | {"status": steadiness[-1]["status"]})
            tables.append(used.table())
            if not np.isnan(used.pit).all():
                distributions.append(keys | pit_tests(used.pit))
                if any(caution.code == "input.pit" for caution in cautions):
                    reason = "the PIT and the VaR disagree on which days are hits"
                    distributions[-1] |= {"verdict": "untested", "reason": reason}
    if not rows:
        raise DataError(reasons[0])
    # Only the first few warnings are printed, and the rows left out are also in the tables.
    for caution in sorted(doubts, key=lambda caution: caution.kind == "omitted"):
        whose = listing(dict.fromkeys(doubts[caution]), 4)
        context.warn(note("about", whose, note=caution) if len(found) > 1 else caution)
    for asset, (reason, *others) in faults.items():
        context.fail(asset, note("evaluate.untested", reason=reason, more=len(others)))
    return {
        "summary": pd.DataFrame(rows, columns=[*COLUMNS, "pnl", "status"]),
        "stability": pd.DataFrame(steadiness).drop(columns="pnl"),
        # The PITs are the same at every level.
        "distribution": _once(pd.DataFrame(distributions)),
    }, pd.concat(tables, ignore_index=True)


def _once(tests: pd.DataFrame) -> pd.DataFrame:
    """The tests of the whole distribution without those that only repeat another level's."""
    return tests.drop_duplicates(tests.columns.difference(["level"]))


def _name(series: ForecastSeries) -> str:
    """A series of one asset in words, such as "VaR_99 at 99%"."""
    return f"{series.model} at {100 * series.level:.10g}%{', short' * (series.side == 'short')}"


def _lacking(rows: pd.DataFrame) -> np.ndarray:
    """What each row lacks: "P&L", "VaR", "both" or ""."""
    return np.array(["", "P&L", "VaR", "both"])[rows["realized"].isna() + 2 * rows["VaR"].isna()]


def _missing(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of missing.csv: the days that lack a P&L, a VaR or both."""
    rows = forecasts[[*_DAY, "horizon"]].assign(lacks=_lacking(forecasts))
    return rows[rows["lacks"] != ""].sort_values([*KEYS, "date"], ignore_index=True)


def _attribution(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of attribution.csv: the two P&Ls that the last attribution test compares."""
    days = forecasts[_is_recent(forecasts)].dropna(subset=["realized", "theoretical"])
    days = days.drop_duplicates(["asset", "date"]).sort_values("date", kind="stable")
    return days[["date", "asset"]].assign(
        hypothetical=days["realized"], theoretical=days["theoretical"]
    )


def _is_recent(forecasts: pd.DataFrame) -> pd.Series:
    """Whether each row is among its desk's last 250 days of one-day VaR."""
    age = forecasts.groupby(["asset", "side", "family"])["date"].rank("dense", ascending=False)
    return (age <= YEAR) & (forecasts["horizon"] == 1)


def _register(
    forecasts: pd.DataFrame, tested: pd.DataFrame, reader: ForecastReader
) -> tuple[pd.DataFrame, list[str]]:
    """Return register.csv, with each hit and missing day; and the names of its text columns.

    A text column whose header is already taken gains " (file)".
    """
    rows = forecasts.assign(lacks=_lacking(forecasts), recent=_is_recent(forecasts))
    rows = rows.merge(tested.loc[tested["hit"], [*_DAY, "hit"]], how="left")
    rows["hit"] = rows["hit"].notna()
    rows = rows[rows["hit"] | (rows["lacks"] != "")].sort_values(["asset", "date"], kind="stable")
    rows["loss"] = rows["realized"] * np.where(rows["side"] == "long", -1, 1)
    rows["excess"] = rows["loss"] - rows["VaR"]
    own = [*_DAY, "horizon", "pnl", "hit", "lacks", "loss", "VaR", "excess", "recent"]
    register = rows[own].copy()
    for header, cells in reader.remarks(rows).items():
        while header in register:
            header += " (file)"
        register[header] = cells
    return register, list(register)[len(own) :]


def _entrants(forecasts: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the keys of the series to rank. An asset's models are compared on one kind of P&L.

    That is the hypothetical P&L, which is what VaR forecasts, or else the first in the file.
    """
    series = forecasts[[*KEYS, "pnl", "kind"]].drop_duplicates(KEYS).merge(summary[KEYS])
    best = series.sort_values("kind", key=lambda kind: kind != "hypothetical", kind="stable")
    return series.merge(best.drop_duplicates("asset")[["asset", "pnl"]])[KEYS]


def _challenge(context: Context, forecasts: pd.DataFrame, name: str) -> list[pd.DataFrame]:
    """Roll the recommended model on each desk's P&L, and return its forecasts for each side.

    Its window starts at 250 days and grows to 1,000. A day without P&L is skipped.
    """
    model, rolled, refusals, doubts = Model("blend", "gpd", name=name), [], defaultdict(list), []
    desks = forecasts.groupby(["asset", "side", "horizon"], sort=False)
    with context.timed("challenger"), context.progress(len(desks), "Challenger") as advance:
        for (asset, side, horizon), rows in desks:
            advance()
            pnl = rows.groupby("date")["realized"].first().dropna().rename(asset)
            settings = RollSettings(tuple(rows["level"].unique()), (side,), grow=True)
            if horizon > 1:
                refusals[f"it forecasts one day, and not the {horizon}-day VaR."].append(asset)
            elif len(pnl) <= YEAR:
                refusals[f"it needs over {YEAR} days of P&L."].append(asset)
            else:
                try:
                    (roll,) = roll_together([model], pnl, settings, context.workers, absolute=True)
                except GarchvarError as error:
                    refusals[str(error)].append(asset)
                    continue
                rolled.append(roll.forecasts[[*_DAY, "horizon", "realized", "VaR", "CVaR", "hit"]])
                doubts += [(asset, note("about", "Challenger", note=text)) for text in roll.notes]
    for why, assets in refusals.items():
        context.warn(note("evaluate.challenger", assets=dict.fromkeys(assets), why=why))
    for doubt in gathered(doubts):
        context.warn(doubt)
    return rolled
